package publish

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
	"github.com/smsdispatch/smsdispatch/sms"
)

var noon = time.Date(2026, 12, 21, 12, 0, 0, 0, time.UTC)

func TestStatusIsWrittenAsItsTypeReadsIt(t *testing.T) {
	b := correlation.New(testenv.RedisClient(t), correlation.Config{Worker: 1}).NewBatch()
	m := &correlation.Message{ID: `an "id"`}
	b.Claim(&correlation.Claim{
		Message: m, Origin: 1, Keep: time.Hour, Plan: &correlation.Plan{Route: "main", Encoding: "gsm7", Parts: 3},
		Envelope: correlation.Envelope{To: "+447700900123", From: "ACME", Metadata: `{"a":[1]}`, Warnings: []string{"one", "t\nwo"}},
	})
	must(t, b.Commit(t.Context()))
	b.Accept(m, correlation.Answer{Part: 1, SMSCID: "\xff\x1b", Time: noon, Keep: time.Hour})
	b.Accept(m, correlation.Answer{Part: 3, Time: noon, Keep: time.Hour})
	must(t, b.Commit(t.Context()))
	tlvs := sms.NewTLVs(map[uint16][]byte{0x1403: []byte("23415"), 0x1404: nil})
	b.Receive(m, 1, &correlation.Report{
		State: codec.StateDelivered, Final: true, HasErr: true, Err: "000", SubmitDate: noon, DoneDate: noon.Add(time.Minute),
		Submitted: 1, NetworkError: "27", MCCMNC: "23415", TLVs: tlvs,
	})
	b.End(m, correlation.Ending{Status: "failed", Code: "smsc_refused", Reason: "no", SMPPStatus: 0x450})
	must(t, b.Commit(t.Context()))
	e := m.Final()
	e.Time = noon.Add(20 * time.Millisecond)

	written := AppendStatus(nil, m, e)
	var got sms.Status
	decoder := json.NewDecoder(bytes.NewReader(written))
	decoder.DisallowUnknownFields()
	must(t, decoder.Decode(&got))
	want := sms.Status{
		V: 1, ID: `an "id"`, Seq: 1, Status: sms.Failed, Final: true, Time: e.Time,
		To: "+447700900123", From: "ACME", Route: "main", Encoding: "gsm7", Segments: 3,
		Parts: []sms.Part{
			{
				N: 1, SMSCID: "\ufffd\x1b", State: sms.Delivered, Err: "000", DoneAt: noon.Add(time.Minute), SubmittedAt: noon,
				Sub: new(1), Dlvrd: new(0), NetworkError: "27", MCCMNC: "23415", TLVs: tlvs,
			},
			{N: 3, State: sms.Submitted},
		},
		Error: &sms.Failure{Code: "smsc_refused", Message: "no", SMPPStatus: 0x450}, Warnings: []string{"one", "t\nwo"}, Metadata: []byte(`{"a":[1]}`),
	}
	if !reflect.DeepEqual(got, want) || !bytes.Contains(written, []byte(`"time":"2026-12-21T12:00:00.020Z"`)) {
		t.Errorf("wrote %s", written)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

package receipts

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
	"github.com/smsdispatch/smsdispatch/sms"
)

var (
	storedAt      = time.UnixMilli(time.Date(2026, 12, 21, 12, 0, 0, 0, time.UTC).UnixMilli())
	storedIDs     = []string{"order-1", "0b52c7e4-6d1a-4f38-9c07-52ae81d4f6b3"}
	storedTimeout = job.Timeout{Due: storedAt, Route: "main", Quiet: true, Query: true, Source: codec.Address{TON: 5, Value: "ACME"}}
	storedPark    = &receipts{
		origin: origin{route: "main", account: correlation.Account{Name: "acct", Format: correlation.Auto, IgnoreRecipient: true}, patience: time.Minute},
		keys: []correlation.Receipt{{
			TLVID: "a", TextID: "10", Source: "447700900123", Destination: "ACME", Final: true,
			DoneDate: storedAt, Arrived: storedAt, Retried: true, Counted: true,
		}},
		notes: []note{{at: storedAt, text: []byte("id:10"), pdu: []byte{0, 0xff}, report: correlation.Report{
			State: codec.StateExpired, Final: true, Err: "027", HasErr: true, SubmitDate: storedAt, DoneDate: storedAt,
			Submitted: 1, Delivered: -1, NetworkError: "27", MCCMNC: "23415", Code: "unclassified", Reason: "why",
		}}},
	}
)

func TestStoredAgendaEntriesAreRead(t *testing.T) {
	g := entry{timeout: storedTimeout}
	for _, id := range storedIDs {
		g.add(id, nil)
	}
	for _, value := range []string{testenv.Fixture(t, "deadline"), g.encode()} {
		if w, ids, err := decodeEntry(value); w != storedTimeout || !slices.Equal(ids, storedIDs) {
			t.Errorf("the time-out is %+v for %q (%v)", w, ids, err)
		}
	}
	for _, value := range []string{testenv.Fixture(t, "parked"), storedPark.encode()} {
		if rs, err := decodeReceipts(value); !reflect.DeepEqual(rs, storedPark) {
			t.Errorf("the parked receipts are %+v (%v)", rs, err)
		}
	}
}

func TestParkedReceiptKeepsItsTLVs(t *testing.T) {
	rs := &receipts{origin: storedPark.origin}
	rs.add(&storedPark.keys[0], &storedPark.notes[0])
	if got, released := len(rs.encode()), len(testenv.Fixture(t, "parked")); got > released+1 { // the login's length came later
		t.Errorf("without TLVs it takes %d bytes, and took %d", got, released)
	}
	rs.notes[0].report.TLVs = sms.NewTLVs(map[uint16][]byte{0x1403: []byte("23415")})
	for _, value := range []string{testenv.Fixture(t, "parked-tlvs"), rs.encode()} {
		if got, err := decodeReceipts(value); !reflect.DeepEqual(got, rs) {
			t.Errorf("the parked receipts are %+v (%v)", got, err)
		}
	}
}

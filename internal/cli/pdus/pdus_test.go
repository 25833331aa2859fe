package pdus

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/capture"
)

var (
	noon = time.Date(2030, 1, 31, 12, 0, 0, 123456000, time.UTC)
	link = capture.Connection{Worker: "1f", Host: "pod-1", Route: "main", Number: 3, Local: "192.0.2.1:44818", Remote: "192.0.2.2:443"}
)

func pduOf(command codec.Command, status codec.Status, body codec.Body) capture.PDU {
	return capture.PDU{Time: noon, Connection: link, Bytes: codec.AppendPDU(nil, codec.Header{Command: command, Status: status, Sequence: 7}, body)}
}

func written(t *testing.T, writer func(io.Writer) Writer, pdus ...capture.PDU) string {
	t.Helper()
	var out bytes.Buffer
	w := writer(&out)
	for i := range pdus {
		w.Add(&pdus[i])
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestAPDUIsShownDecodedAndInHex(t *testing.T) {
	const udh, text = "\x05\x00\x03\x2A\x02\x01", "Код \"1\"\n\x1b[2J\u202e"
	data, _ := codec.UCS2.Append([]byte(udh), text)
	part := pduOf(codec.SubmitSM, 0, &codec.ShortMessage{
		Destination: codec.Address{TON: 1, NPI: 1, Value: "447700900123"}, ESMClass: codec.ESMUDH, DataCoding: 8, Message: data,
		TLVs: codec.TLVs{{Tag: 0x1400, Value: []byte{0xCA, 0xFE}}},
	})
	part.Sent, part.Content = true, capture.Content{Header: len(udh), Alphabet: codec.UCS2}

	for _, c := range []struct {
		pdu        capture.PDU
		text, json string
	}{
		{part, "2030-01-31T12:00:00.123456Z 1f main#3 sent submit_sm sequence=7\n", `"direction":"sent","command":"submit_sm","status":0,"sequence":7,`},
		{part, `data_coding=0x08 0x1400="cafe" udh="0500032a0201" text="Код \"1\"\n\x1b[2J\u202e"`, `"tlvs":{"0x1400":"cafe"},"udh":"0500032a0201","text":"Код \"1\"\n\u001b[2J\u202e"`},
		{pduOf(codec.GenericNack, codec.StatusThrottled, nil), "received generic_nack sequence=7 ESME_RTHROTTLED (0x58)", `"status":88`},
		{pduOf(codec.SubmitSM.Response(), 0, codec.Answer{ID: "7f"}), `message_id="7f"`, `"message_id":"7f"`},
		{pduOf(codec.BindReceiver, 0, codec.Bind{SystemID: "acme", Version: 0x34}), `system_id="acme" interface_version=0x34`, `"interface_version":52`},
		{pduOf(codec.QuerySM.Response(), 0, codec.QueryAnswer{State: codec.StateExpired}), `message_state="expired"`, `"message_state":"expired"`},
		{pduOf(codec.DeliverSM, 0, codec.Answer{ID: "CMT"}), `error="reading deliver_sm: the body ends`, `"service_type":"CMT"`},
		{capture.PDU{Bytes: []byte("HTTP/1.1 400\xFF")}, `not_smpp` + "\n" + `  text="HTTP/1.1 400." error=`, "seems to speak HTTP"},
	} {
		inHex := hex.EncodeToString(c.pdu.Bytes)
		if got := written(t, Text, c.pdu); !strings.Contains(got, c.text) || !strings.HasSuffix(got, "\n  "+inHex+"\n") {
			t.Errorf("want %s in:\n%s", c.text, got)
		}
		var line struct{ Hex string }
		if got := written(t, JSON, c.pdu); !strings.Contains(got, c.json) || json.Unmarshal([]byte(got), &line) != nil || line.Hex != inHex {
			t.Errorf("want %s in:\n%s", c.json, got)
		}
	}
}

func TestWorkersPDUsAreMergedInOrderOfTime(t *testing.T) {
	at := func(ms int) []capture.PDU {
		return []capture.PDU{{Time: noon.Add(time.Duration(ms) * time.Millisecond)}}
	}
	var m merger
	m.add(at(2), noon)
	if due := m.due(noon.Add(mergeWithin / 2)); len(due) != 0 {
		t.Fatal("a PDU did not wait for earlier ones")
	}
	m.add(append(at(1), at(3)...), noon.Add(mergeWithin/2))
	if due := m.due(noon.Add(mergeWithin)); len(due) != 2 || due[0].pdu.Time != at(1)[0].Time || len(m.held) != 1 {
		t.Errorf("%v are due, and %v held", due, m.held)
	}
}

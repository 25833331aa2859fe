//go:build real

package interop

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

// What only some providers ask for: national numbers, flash as 0xF0, a protocol_id, and TLVs.

const (
	templateID = "1107160000000012345"
	rareRoute  = "recipient: {national: true}, data_codings: [0, 1, 3, 4, 8, 0xF0]"
	rareRegion = "default_region: GB"
)

var fullOfData = bytes.Repeat([]byte("0123456789"), 14)

func rareRecords() []record {
	records := []record{
		{"to": "+447700900011", "text": "Silent", "protocol_id": 0x40},
		{"to": "+447700900012", "text": "Templated", "tlvs": record{"0x1401": record{"text": templateID}}},
		{"to": "+447700900013", "text": "Flash", "flash": true},
		{"to": "+447700900014", "data": fullOfData, "data_coding": 4, "tlvs": record{"0x020A": "23f0", "0x020B": "0b84"}},
		{"to": "+14155550115", "text": "Abroad"},
	}
	for _, r := range records {
		r["id"], r["from"] = r["to"], "+"+sender
	}
	return records
}

func converseOfRareFields(t *testing.T, smsc *peer) {
	w := startWorker(t, smsc.addr, rareRoute, rareRegion)
	records := rareRecords()
	finals, inbound := w.send(t, records, len(records))
	w.stop(t)

	for _, line := range []string{
		"part 7700900011 2 64 0 6",
		fmt.Sprintf("part 7700900012 2 0 0 9 1401=%x", templateID),
		"part 7700900013 2 0 240 5",
		// The SMSC adds 6 octets of ports to each part's header, which makes 140 of the first.
		"part 7700900014 2 0 4 134 020a=23f0 020b=0b84",
		"part 7700900014 2 0 4 18 020a=23f0 020b=0b84",
		fmt.Sprintf("message %s 7700900014 4 2 %x", sender, fullOfData),
		"part 14155550115 1 0 0 6",
	} {
		smsc.await(t, line, 1)
	}

	own := map[string]string{"0x1403": "cafe"}
	for id, final := range finals {
		if final.Status != "delivered" || !maps.Equal(final.Parts[0].TLVs, own) {
			t.Errorf("the message to %s ended %+v, want delivered with %v", id, final, own)
		}
	}
	for from, echo := range inbound {
		if !maps.Equal(echo.TLVs, own) {
			t.Errorf("the echo from %s has the TLVs %v, want %v", from, echo.TLVs, own)
		}
	}
}

// wantRead checks what tshark reads in the PDUs that have a command, in any order.
func wantRead(t *testing.T, pdus []pdu, command uint32, fields string, want ...string) {
	t.Helper()
	pdus = slices.DeleteFunc(slices.Clone(pdus), func(p pdu) bool { return p.command() != command })
	var got []string
	for _, row := range readFields(t, pdus, strings.Fields(fields+" _ws.malformed _ws.expert.message")...) {
		got = append(got, strings.Join(strings.Fields(row), " "))
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		t.Errorf("tshark reads %s as\n%q, want\n%q", fields, got, want)
	}
}

func TestWiresharkReadsTheRareFieldsAsTheyWereMeant(t *testing.T) {
	t.Parallel()
	tap := startTap(t, startSimulator(t))
	startWorker(t, tap.addr, rareRoute, rareRegion).send(t, rareRecords(), 0)
	wantRead(t, tap.recorded(), submitSM,
		"smpp.destination_addr smpp.dest_addr_ton smpp.protocol_id smpp.data_coding smpp.sm_length smpp.source_port smpp.destination_port smpp.vendor_op",
		"7700900011 0x02 0x40 0x00 6",
		fmt.Sprintf("7700900012 0x02 0x00 0x00 9 %x", templateID),
		"7700900013 0x02 0x00 0xf0 5",
		"7700900014 0x02 0x00 0x04 134 0x23f0 0x0b84",
		"7700900014 0x02 0x00 0x04 18 0x23f0 0x0b84",
		"14155550115 0x01 0x00 0x00 6",
	)
}

func TestWiresharkReadsSMPP33WithNoTLV(t *testing.T) {
	t.Parallel()
	tap := startTap(t, startSimulator(t))
	startWorker(t, tap.addr, "smpp_version: 3.3").send(t, []record{
		{"to": "+447700900123", "id": "long", "from": "ACME", "text": strings.Repeat("x", 161), "receipt": "success"},
	}, 0)
	wantRead(t, tap.recorded(), bindReceiver, "smpp.interface_version", "51")
	wantRead(t, tap.recorded(), submitSM, "smpp.regdel.receipt smpp.sm_length smpp.opt_param_tag", "0x01 159", "0x01 14")
}

//go:build real

package interop

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

const (
	bindReceiver = 0x00000001
	submitSM     = 0x00000004
	deliverSM    = 0x00000005
	unbind       = 0x00000006
	enquireLink  = 0x00000015
	response     = 0x80000000
)

// A dissection is what tshark makes of one PDU.
type dissection struct {
	command   string
	complaint string // empty for a sound PDU
}

// readFields has tshark read the PDUs, each as a TCP segment of its own. It returns a row for
// each, with tabs between the fields.
func readFields(t *testing.T, pdus []pdu, fields ...string) []string {
	t.Helper()
	var dump strings.Builder
	for _, p := range pdus {
		direction := "O"
		if p.toServer {
			direction = "I"
		}
		fmt.Fprintf(&dump, "%s\n000000 % x\n", direction, p.bytes)
	}
	text := writeFile(t, "traffic.txt", dump.String())
	capture := text + ".pcapng"
	_, err := output("text2pcap", "-q", "-D", "-T", "40000,2775", text, capture)
	check(t, err)
	args := []string{"-n", "-r", capture, "-d", "tcp.port==2775,smpp", "-T", "fields"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	table, err := output("tshark", args...)
	check(t, err)
	rows := slices.Collect(strings.Lines(table))
	if len(rows) != len(pdus) {
		t.Fatalf("tshark read %d packets of %d", len(rows), len(pdus))
	}
	return rows
}

func dissect(t *testing.T, pdus []pdu) (dissections []dissection) {
	t.Helper()
	for _, line := range readFields(t, pdus, "smpp.command_id", "_ws.malformed", "_ws.expert.message") {
		command, complaint, _ := strings.Cut(line, "\t")
		dissections = append(dissections, dissection{command, strings.TrimSpace(complaint)})
	}
	return dissections
}

func holds(pdus []pdu, command uint32) bool {
	return slices.ContainsFunc(pdus, func(p pdu) bool { return p.command() == command })
}

// recordTraffic returns all that the worker and the simulator say to each other,
// from bind to unbind, over messages of every kind.
func recordTraffic(t *testing.T, routeKeys string) []pdu {
	t.Helper()
	records := sampleRecords()
	for i, r := range []record{
		{"text": "Code 4821", "flash": true, "from": "ACME"},
		{"text": "Código 4821", "encoding": "latin1", "from": "60123"},
		{"text": "Soon stale", "valid_for": "10m", "from": "ACME"},
		{"text": "Tagged", "tlvs": record{"0x0204": "002a", "0x1400": "cafe"}, "from": "ACME"},
		{"data": "AQIDBA==", "udh": "BgUEPoA+gA==", "data_coding": 4, "from": "ACME"},
	} {
		r["id"], r["to"] = fmt.Sprint("extra-", i), "+447700900123"
		records = append(records, r)
	}

	tap := startTap(t, startSimulator(t, "--echo", "--fail", "30%", "--seed", "1"))
	w := startWorker(t, tap.addr, "enquire_link: 1s, "+routeKeys)
	finals, _ := w.send(t, records, 0)
	for id, final := range finals {
		if final.Status == "failed" {
			t.Errorf("message %s was not sent", id)
		}
	}
	check(t, w.process.Await(t.Context(), "an enquire_link", func(context.Context) error {
		if !holds(tap.recorded(), enquireLink|response) {
			return errors.New("none was answered")
		}
		return nil
	}))
	w.stop(t)
	return tap.recorded()
}

func TestWiresharkFindsNoMalformedPDU(t *testing.T) {
	for name, routeKeys := range map[string]string{
		"udh":                     "long_messages: udh",
		"udh16 on a pair":         "long_messages: udh16, bind_mode: pair",
		"sar, with intermediates": "long_messages: sar, intermediate: true",
		"payload in SMPP 5.0":     `long_messages: payload, smpp_version: "5.0"`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pdus := recordTraffic(t, routeKeys)
			for _, command := range []uint32{submitSM, deliverSM, unbind} {
				if !holds(pdus, command) || !holds(pdus, command|response) {
					t.Errorf("the traffic lacks command %#x or its answer", command)
				}
			}
			for i, got := range dissect(t, pdus) {
				if want := fmt.Sprintf("0x%08x", pdus[i].command()); got.command != want || got.complaint != "" {
					t.Errorf("tshark reads %+v in % x", got, pdus[i].bytes)
				}
			}
		})
	}
}

func TestWiresharkFindsAPDUThatIsBrokenOnPurpose(t *testing.T) {
	pdus := recordTraffic(t, "long_messages: udh")
	// Cutting a submit_sm short leaves its sm_length pointing past the end.
	broken := slices.IndexFunc(pdus, func(p pdu) bool { return p.command() == submitSM })
	cut := pdus[broken].bytes[:len(pdus[broken].bytes)-3]
	binary.BigEndian.PutUint32(cut, uint32(len(cut)))
	pdus[broken].bytes = cut

	for i, got := range dissect(t, pdus) {
		if malformed := strings.Contains(got.complaint, "Malformed"); malformed != (i == broken) {
			t.Errorf("PDU %d is broken, and tshark says %q of PDU %d", broken, got.complaint, i)
		}
	}
}

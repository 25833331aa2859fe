//go:build real

package pdus

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/capture"
)

func TestWiresharkReadsAnyConnectionAsSMPP(t *testing.T) {
	message := func(command codec.Command, size int) capture.PDU {
		return pduOf(command, 0, &codec.ShortMessage{Destination: codec.Address{Value: "447700900123"}, Message: []byte(strings.Repeat("a", size))})
	}
	// The real ports of link are those of EtherNet/IP and TLS.
	pdus := []capture.PDU{message(codec.DeliverSM, 5), message(codec.DeliverSM, 65100)}
	for range 30 { // more than a window that is not scaled
		pdus = append(pdus, message(codec.DeliverSM, 3000))
	}
	for i := range clientPorts {
		p := []capture.PDU{message(codec.SubmitSM, 5), pduOf(codec.EnquireLink, 0, nil), pduOf(codec.SubmitSM.Response(), 0, codec.Answer{ID: "7f"})}[i%3]
		p.Sent, p.Connection = i%2 == 0, capture.Connection{Number: i, Local: "[2001:db8::1]:50000", Remote: "[2001:db8::2]:3550"}
		pdus = append(pdus, p)
	}
	var want []string
	for _, p := range pdus {
		h, _, _, _ := codec.Frame(p.Bytes)
		want = append(want, fmt.Sprintf("0x%08x", uint32(h.Command)))
	}
	brokenOff := pdus[0]
	brokenOff.Bytes = brokenOff.Bytes[:20]
	pdus = slices.Insert(pdus, 2, brokenOff)

	tshark := exec.CommandContext(t.Context(), "tshark", "-n", "-r", "-", "-o", "tcp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE", "-T", "fields",
		"-e", "smpp.command_id", "-e", "_ws.malformed", "-e", "tcp.analysis.flags", "-e", "tcp.checksum_bad.expert", "-e", "ip.checksum_bad.expert")
	tshark.Stdin = strings.NewReader(written(t, Pcap, pdus...))
	table, err := tshark.Output()
	if err != nil {
		t.Fatal(err)
	}
	if got := strings.Fields(string(table)); !slices.Equal(got, want) {
		t.Errorf("tshark reads %d commands and complaints, for %d PDUs: %v", len(got), len(want), slices.Compact(slices.Sorted(slices.Values(got))))
	}
}

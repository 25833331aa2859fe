//go:build real

package main

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func TestWiresharkDecodesACaptureWithNoOptions(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{Echo: true}, "window: 200", "bind_mode: pair").createTopics()
	pcap := filepath.Join(t.TempDir(), "ticket.pcap")
	c := s.capture(0, "--redact", "--pcap", pcap)
	s.work()
	for _, text := range []string{"Code 4821", strings.Repeat("Код ", 50)} {
		s.run(exitDone, "send", "--to", alice, "--text", text, "--wait")
	}
	var want []string
	for _, p := range c.stop() {
		want = append(want, "0x"+p.Hex[8:16])
	}

	table, err := exec.CommandContext(t.Context(), "tshark", "-n", "-r", pcap, "-T", "fields",
		"-e", "smpp.command_id", "-e", "_ws.malformed", "-e", "tcp.analysis.flags").Output()
	if got := strings.Fields(string(table)); err != nil || !slices.Equal(got, want) || !slices.Contains(got, "0x00000005") {
		t.Errorf("tshark reads %v (%v), want %v", got, err, want)
	}
}

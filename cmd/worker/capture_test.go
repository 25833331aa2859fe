package main

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

// captured is a line of `worker capture --json`.
type captured struct {
	Worker, Route, Direction, Command, Password, Text, Hex string
}

// capture starts one, and returns once so many workers take part.
func (s shell) capture(workers int, flags ...string) *command {
	s.t.Helper()
	c := s.start(append([]string{"capture", "--json"}, flags...)...)
	c.err.await(s.t, 1, "Ctrl-C stops.")
	for n := range workers + 1 { // on a slow machine, some begin after that line
		if n == 0 && strings.Contains(c.err.String(), "No worker is capturing") || strings.Contains(c.err.String(), fmt.Sprint("Capturing on ", n)) {
			c.err.await(s.t, workers-n, "has begun capturing")
		}
	}
	return c
}

// stop ends a capture, and returns its PDUs.
func (c *command) stop() []captured {
	c.t.Helper()
	c.interrupt()
	return lines[captured](c.exits(exitDone).says("and dropped 0."))
}

func commandsOf(pdus []captured) (commands []string) {
	for _, p := range pdus {
		commands = append(commands, p.Command)
	}
	return commands
}

func TestCaptureShowsAWorkerFromItsBindToItsUnbindAndNoSecret(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}, "window: 200", `tlvs: {0x1400: "6170692d6b6579"}`).createTopics()
	pcap := writeFile(t, "old.pcap", "")
	if err := os.Chmod(pcap, 0o644); err != nil {
		t.Fatal(err)
	}
	plain, redacted := s.capture(0, "--route", "main", "--pcap", pcap), s.capture(0, "--redact")
	worker := s.work()
	s.run(exitDone, "send", "--to", alice, "--text", "Code 4821", "--wait")
	s.run(exitDone, "capture", "--for", "1ms").says("Captured 0 PDUs")
	s.run(exitUsage, "capture", "--route", "mian").says(`--route is "mian", and the routes are main`)
	s.run(exitUsage, "capture", "--pcap", filepath.Join(pcap, "x")).says("--pcap:", "not a directory")
	worker.interrupt()
	if log := worker.exits(exitDone).says("a capture begins", "a capture ends").err.String(); strings.Contains(log, alice[1:]) {
		t.Errorf("the log has the number:\n%s", log)
	}

	pdus := plain.stop()
	want := "bind_transceiver bind_transceiver_resp submit_sm submit_sm_resp deliver_sm deliver_sm_resp unbind unbind_resp"
	pdus = slices.DeleteFunc(pdus, func(p captured) bool { return strings.HasPrefix(p.Command, "enquire_link") })
	if got := strings.Join(commandsOf(pdus), " "); got != want {
		t.Fatalf("captured %s", got)
	}
	if p := pdus[2]; p.Text != "Code 4821" || p.Direction != "sent" || p.Route != "main" || pdus[0].Password != "********" {
		t.Errorf("the bind is %+v, and the submit %+v", pdus[0], p)
	}
	file, _ := os.ReadFile(pcap)
	if info, err := os.Stat(pcap); err != nil || info.Mode().Perm() != 0o600 || !strings.Contains(hex.EncodeToString(file), pdus[2].Hex) {
		t.Errorf("the pcap is %v (%v), with %q", info, err, file)
	}
	redacted.stop()
	redacted.says(`"text":"*********"`, "stat:DELIVRD")
	for secret, where := range map[string]string{
		"secret": plain.out.String() + string(file), "api-key": plain.out.String() + string(file), "Code 4821": redacted.out.String(),
	} {
		if strings.Contains(where, secret) || strings.Contains(where, hex.EncodeToString([]byte(secret))) {
			t.Errorf("%q is in:\n%q", secret, where)
		}
	}
}

func TestCaptureFollowsARecipientWhoseReceiptsHaveOnlyAnID(t *testing.T) {
	t.Parallel()
	provider, err := smsc.Start(smsc.Config{Password: "secret", Ledger: true, OnSubmit: func(_ *smsc.Submit, r *smsc.Reply) { r.NoReceipt = true }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(provider.Close)
	s := newSite(t, smsc.Config{})
	s.shell = s.edited(s.smsc.Addr(), provider.Addr(), "routes:", "default_region: GB\nroutes:")
	s.createTopics().work()
	s.work()
	send := func(id, to string) {
		s.run(exitDone, "send", "--id", id, "--to", to, "--text", id)
		s.awaitStatus(id, "submitted")
	}
	send("before", alice)
	c := s.capture(2, "--to", "07700 900123")
	send("hers", alice)
	send("his", bob)

	var hers []string
	for _, e := range provider.Submits() {
		provider.Deliver(provider.Receipt(smsc.Receipt{ID: e.ID, Outcome: smsc.Outcome{State: codec.StateDelivered}}))
		if string(e.Message.Message) != "his" {
			hers = append(hers, e.ID)
		}
	}
	for _, from := range []string{bob, alice} {
		parts, _ := provider.Inbound(from, "60123", "from "+from)
		provider.Deliver(parts...)
	}
	if err := provider.Await(t.Context(), func(s smsc.Stats) bool { return s.Acknowledged == 5 }); err != nil {
		t.Fatal(err)
	}

	got := commandsOf(c.stop())
	slices.Sort(got)
	if want := strings.Repeat("deliver_sm ", 3) + strings.Repeat("deliver_sm_resp ", 3) + "submit_sm submit_sm_resp"; strings.Join(got, " ") != want {
		t.Errorf("captured:\n%s", c.out)
	}
	c.says("id:"+hers[0], "id:"+hers[1], `"text":"from `+alice, "from 2 workers")
}

func TestCaptureStopsAtItsLimitAndNamesAWorkerThatCannot(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	s.work()
	_, rdb, err := (&target{Config: s.cfg.Files[0]}).redis(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer rdb.Close()
	rdb.HSet(t.Context(), "sms:workers", "1f", `9999999999999 {"v":1,"settled":9999999999999}`)

	c := s.capture(1, "--limit", "2")
	s.run(exitDone, "send", "--to", alice, "--text", "a")
	c.exits(exitDone).says("Worker 1f cannot capture", "Stopped at the --limit of 2 PDUs")
	if got := lines[captured](c); len(got) != 2 || len(rdb.Keys(t.Context(), "*capture*").Val()) != 0 {
		t.Errorf("captured %v, and left %v", got, rdb.Keys(t.Context(), "*capture*").Val())
	}
}

package main

import (
	"errors"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

func TestSMSCFlagsAreReadAsPeopleTypeThem(t *testing.T) {
	cmd := new(smscCmd)
	_, err := kong.Must(cmd).Parse(strings.Fields("--fail 10% --refuse 0.5 --refuse-status 0x45 --receipt-delay 1s..5s --failures UNDELIV:61,expired --count-ids"))
	if err != nil {
		t.Fatal(err)
	}
	got, err := cmd.config()
	want := smsc.Config{
		Listen: "127.0.0.1:2775", Provider: "generic", CountIDs: true,
		FailureRate: 0.1, RefusalRate: 0.5, RefusalStatus: 0x45, ReceiptMin: time.Second, ReceiptMax: 5 * time.Second,
		Failures: []smsc.Outcome{{State: codec.StateUndelivered, Err: 61}, {State: codec.StateExpired}},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestBadSMSCFlagsSayWhatToWrite(t *testing.T) {
	for flags, want := range map[string]string{
		"--fail 10":             "0% to 100%",
		"--receipt-delay 5s-1s": "rising range",
		"--receipt-delay 300":   "such as 300ms",
		"--refuse-status 0":     "above 0",
		"--failures lost":       "undelivered",
		"--failures expired:x":  "must be a number",
		"--provider nope":       "twilio",
		"--outage-every 0s":     "more than 0",
	} {
		shell{t: t}.run(exitUsage, strings.Fields("smsc --listen 127.0.0.1:0 "+flags)...).says(want)
	}
}

func TestSMSCCommandServesUntilItIsInterrupted(t *testing.T) {
	sh := shell{t: t}
	simulator := sh.start("smsc", "--listen", "127.0.0.1:0", "--password", "right", "--quiet")
	simulator.out.await(t, 1, "provider=")
	cfg := smppconn.Config{Address: regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(simulator.out.String()), Password: "wrong"}
	if err := smppconn.Probe(t.Context(), cfg); !errors.As(err, new(*smppconn.BindError)) {
		t.Errorf("a wrong password gave %v", err)
	}
	cfg.Password = "right"
	if err := smppconn.Probe(t.Context(), cfg); err != nil {
		t.Error(err)
	}
	sh.run(exitOther, "smsc", "--listen", cfg.Address).says("in use")
	simulator.interrupt()
	simulator.exits(exitDone).says("peak_binds=1")
}

func TestDropOnPicksItsRecipientWithOrWithoutAPlus(t *testing.T) {
	cfg, err := (&smscCmd{DropOn: "+447700900123", OutageEvery: time.Second}).config()
	if err != nil {
		t.Fatal(err)
	}
	for to, want := range map[string]bool{"447700900123": true, "+447700900123": true, "447700900124": false} {
		var reply smsc.Reply
		cfg.OnSubmit(&smsc.Submit{Message: codec.ShortMessage{Destination: codec.Address{Value: to}}}, &reply)
		if reply.Drop != want {
			t.Errorf("%s: dropped is %v", to, reply.Drop)
		}
	}
}

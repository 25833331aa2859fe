package e2e

import (
	"crypto/tls"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

func certificates(t *testing.T) *server.Certificates {
	t.Helper()
	c, err := server.NewCertificates(t.TempDir())
	must(t, err)
	return c
}

// everyKind is one of each kind of message that both Twilio and Instasent take.
var everyKind = []string{
	`"from": "ACME", "text": "Parcel €"`,
	`"from": "60123", "text": "Ж😀"`,
	`"from": "ACME", "text": "œuf €", "encoding": "latin9"`,
	`"from": "ACME", "text": "` + strings.Repeat("€a", 200) + `"`,
	`"from": "ACME", "text": "` + strings.Repeat("😀", 100) + `", "valid_for": "2d"`,
	`"from": "ACME", "text": "a", "receipt": "success"`,
}

func TestTwilio(t *testing.T) {
	certs := certificates(t)
	var gathering once
	r, c, _ := start(t, smsc.Config{Provider: "twilio", TLS: certs.ServerConfig(), OnSubmit: func(s *smsc.Submit, reply *smsc.Reply) {
		switch id := idOf(s); {
		case id == "accepted":
			reply.Outcome.State = codec.StateAccepted
		case id == "refused":
			reply.Status = 0x402
		case id == "retried" && gathering.first():
			reply.Status = 0x405
		}
	}}, keys{"profile": "twilio", "tls.ca_file": certs.CAFile, "system_id": "AC" + strings.Repeat("0", 32)})
	for _, fields := range everyKind {
		c.submit(fields)
	}
	equal(t, "refusals", c.Stats().Refused, 0)
	equal(t, "validity", c.submit(`"from": "ACME", "text": "a", "valid_for": "36h"`)[0].Message.Validity, "000000100000000R")

	r.send(sms("accepted"), sms("refused"), sms("retried"), dispatch.Message{ID: "binary", To: alice, From: "ACME", Data: []byte{1}})
	r.ends("accepted", dispatch.Accepted, "")
	contains(t, "the error", r.ends("refused", dispatch.Failed, "smsc_refused").Error.Message, "data_coding")
	r.ends("retried", dispatch.Delivered, "")
	r.ends("binary", dispatch.Failed, "invalid_field")

	reply := c.text(alice, shop, "Parcel arrived")[0]
	reply.ESMClass = codec.ESMDeliveryAck // a receipt's mark elsewhere, but not here
	c.tell(reply)
	r.inboundFrom(alice)
}

func TestInstasent(t *testing.T) {
	t.Parallel()
	for version, unbinds := range map[string]int{"3.4": 0, "5.0": 1} {
		t.Run(version, func(t *testing.T) {
			r, c, _ := start(t, smsc.Config{Provider: "instasent"}, keys{"profile": "instasent", "smpp_version": version})
			for _, fields := range everyKind {
				parts := c.submit(fields)
				equal(t, "submits and recipient", []any{len(parts), parts[0].Message.Destination.Value}, []any{1, alice})
			}
			latin9 := c.Submits()[2].Message
			equal(t, "Latin-9", []any{latin9.DataCoding, string(latin9.Message)}, []any{byte(3), "\xbduf \xa4"})

			r.send(sms("short-sender", func(m *dispatch.Message) { m.From = "AB" }))
			r.ends("short-sender", dispatch.Failed, "invalid_sender")
			r.finish()
			equal(t, "refusals and unbinds", []int{c.Stats().Refused, c.Stats().Unbinds}, []int{0, unbinds})
		})
	}
}

func TestEachProfileWorksWithItsProvider(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		limits   keys              // a new account's, which the simulator holds the worker to
		failures map[uint16]string // error codes, and their classes
		network  string
	}{
		"twilio":    {keys{"tls": false}, map[uint16]string{1: "absent_subscriber", 2: "handset_error"}, ""},
		"instasent": {nil, map[uint16]string{1: "unclassified"}, ""},
		"vonage":    {keys{"max_binds": 2, "rate": 30}, map[uint16]string{1: "unclassified", 2: "absent_subscriber", 3: "unknown_subscriber"}, ""},
		"sinch":     {keys{"max_binds": 2, "bind_rate": 10}, map[uint16]string{1: "network_error", 61: "barred", 150: "unknown_subscriber"}, "23415"},
		"infobip":   {keys{"max_binds": 4}, map[uint16]string{1: "unknown_subscriber", 2: "network_error"}, ""},
		"8x8":       {keys{"max_binds": 4, "bind_rate": 50}, map[uint16]string{1: "absent_subscriber", 59: "unknown_subscriber"}, "23415"},
	} {
		t.Run(name, func(t *testing.T) {
			r, c, _ := start(t, smsc.Config{Provider: name, OnSubmit: func(s *smsc.Submit, reply *smsc.Reply) {
				if code, err := strconv.ParseUint(idOf(s), 10, 16); err == nil {
					reply.Outcome = smsc.Outcome{State: codec.StateUndelivered, Err: uint16(code)}
				}
			}}, keys{"profile": name, "binds": 2}, tc.limits)
			for code := range tc.failures {
				r.send(sms(fmt.Sprint(code)))
			}
			r.deliver(sms("plain", to(bob)), sms("long", threeParts, to(bob)),
				dispatch.Message{ID: "emoji", To: handset(1), From: "60123", Text: strings.Repeat("😀", 40), ValidFor: "2d"})
			equal(t, "mcc_mnc", r.final("plain").Parts[0].MCCMNC, tc.network)
			for code, class := range tc.failures {
				status := r.ends(fmt.Sprint(code), dispatch.Undelivered, class)
				equal(t, "err", status.Parts[0].Err, fmt.Sprintf("%03d", code))
			}
			r.finish()
			equal(t, "refused submits and binds, and strays", []int{c.Stats().Refused, c.Stats().RefusedBinds, len(r.records(unmatchedTopic))}, []int{0, 0, 0})
		})
	}
}

func TestVonageTakes153CharactersOfLatin1InAPart(t *testing.T) {
	_, c, _ := start(t, smsc.Config{Provider: "vonage"}, keys{"profile": "vonage"})
	equal(t, "parts", len(c.submit(`"from": "ACME", "encoding": "latin1", "text": "`+strings.Repeat("é", 2*153)+`"`)), 2)
}

func TestSinchTakesAFlashMessageAs0xF0(t *testing.T) {
	_, c, _ := start(t, smsc.Config{Provider: "sinch"}, keys{"profile": "sinch"})
	equal(t, "data_coding", c.submit(`"from": "ACME", "text": "a", "flash": true`)[0].Message.DataCoding, 0xF0)
}

func TestAStopToAShortCodeAtSinchOptsOut(t *testing.T) {
	r := newRig(t)
	c := r.carrier(smsc.Config{Provider: "sinch", TextBack: "STOP"})
	r.worker(routes(c.route("main", keys{"profile": "sinch"})), keys{"opt_out": true, "default_region": "GB"})
	fromShortCode := func(m *dispatch.Message) { m.From = "60123" }
	r.deliver(sms("a", fromShortCode))
	equal(t, "sender", c.submitOf("a").Message.Source, codec.Address{TON: 0, NPI: 1, Value: "60123"})
	equal(t, "the reply's recipient", r.inboundFrom(alice).To, "60123")
	r.send(sms("b", fromShortCode))
	r.ends("b", dispatch.Failed, "opted_out")
}

func TestMessagesFailOverFromInfobipWithNoBalance(t *testing.T) {
	r, _, _, _ := tiers(t, smsc.Config{Provider: "infobip", RefusalRate: 1, RefusalStatus: 0xFF}, keys{"profile": "infobip"})
	messages := campaign("a", 5)
	r.send(messages...)
	r.deliveredVia("backup", messages...)
}

func TestAt8x8APendingCodeEndsNothingAndDataCoding1IsGSM7(t *testing.T) {
	r, c, _ := start(t, smsc.Config{Provider: "8x8", LossRate: 1}, keys{"profile": "8x8"})
	r.send(sms("a"))
	part := c.awaitSubmits(1)[0]
	r.reaches("a", dispatch.Submitted)
	c.tell(c.receipt(part, codec.StateUnknown, 5))
	r.reaches("a", dispatch.Enroute)
	c.tell(c.receipt(part, codec.StateDelivered))
	r.ends("a", dispatch.Delivered, "")

	reply := c.text(alice, shop, "é_£")[0]
	reply.DataCoding = 1
	c.tell(reply)
	equal(t, "data_coding sent, and the reply", []any{part.Message.DataCoding, r.inboundFrom(alice).Text}, []any{byte(0), "é_£"})
	contains(t, "the reply's event", string(r.records(inboundTopic)[0].Value), `"0x1502":"`)
}

func TestAPairSubmitsOnOneConnectionAndReceivesOnAnother(t *testing.T) {
	r, c, _ := start(t, smsc.Config{TextBack: "Thanks"}, keys{"bind_mode": "pair"})
	r.deliver(sms("a"))
	r.inboundFrom(alice)
	equal(t, "bind", c.submitOf("a").Bind.Command, codec.BindTransmitter)
	equal(t, "connections", c.Stats().Connections, 2)
}

func TestOnATransmitterSubmittedIsFinal(t *testing.T) {
	r, c, _ := start(t, smsc.Config{}, keys{"bind_mode": "transmitter"})
	r.send(sms("a"))
	r.ends("a", dispatch.Submitted, "")
	equal(t, "bind", c.submitOf("a").Bind.Command, codec.BindTransmitter)
}

func TestTLSIsVerifiedBothWays(t *testing.T) {
	r := newRig(t)
	certs, strangers := certificates(t), certificates(t)
	listener := certs.ServerConfig()
	listener.ClientAuth = tls.RequireAndVerifyClientCert
	c := r.carrier(smsc.Config{TLS: listener})
	trusting := func(authority string) keys {
		return routes(c.route("main", keys{"tls.ca_file": authority, "tls.cert_file": certs.ClientCertFile, "tls.key_file": certs.ClientKeyFile}))
	}
	w := r.worker(trusting(strangers.CAFile))
	r.send(sms("a"))
	w.awaitLog("certificate")
	equal(t, "binds", c.Stats().PeakBinds, 0)

	w.reload(trusting(certs.CAFile))
	r.ends("a", dispatch.Delivered, "")
}

func TestRecipientsAreSpreadOverBindsAndEachKeepsToOne(t *testing.T) {
	r, c, w := start(t, smsc.Config{}, keys{"binds": 3, "window": 5})
	w.awaitMetric("binds_bound route=main", 3)
	messages := append(campaign("a", 40, threeParts), campaign("b", 40)...)
	r.deliver(messages...)

	bindOf, used := map[string]int{}, map[int]bool{}
	for _, e := range c.Submits() {
		recipient := e.Message.Destination.Value
		if bind, seen := bindOf[recipient]; seen && bind != e.Bind.Number {
			t.Errorf("%s was sent to on binds %d and %d", recipient, bind, e.Bind.Number)
		}
		bindOf[recipient], used[e.Bind.Number] = e.Bind.Number, true
	}
	equal(t, "binds used", len(used), 3)
	c.keptOrder(messages)
	if peak := c.Stats().PeakWindow; peak > 5 {
		t.Errorf("%d submits were open on a bind", peak)
	}
}

func TestAWorkerBeyondMaxBindsStandsByAndThenTakesOver(t *testing.T) {
	limit := keys{"max_binds": 1}
	r, c, first := start(t, smsc.Config{}, limit)
	c.awaitBinds(1)
	second := r.worker(routes(c.route("main", limit)))
	second.awaitMetric("standby", 1)
	r.deliver(campaign("a", 10)...)
	first.stop()
	r.deliver(campaign("b", 10)...)
	equal(t, "connections", c.Stats().Connections, 2)
}

func TestRatesCountParts(t *testing.T) {
	t.Parallel()
	const rate, count = 30, 20
	for setting, workers := range map[string]int{"rate": 2, "bind_rate": 1} {
		t.Run(setting, func(t *testing.T) {
			r := newRig(t)
			c := r.carrier(smsc.Config{})
			for range workers {
				r.worker(routes(c.route("main", keys{setting: rate}))).awaitPartitions()
			}
			began := time.Now()
			r.deliver(campaign("a", count, threeParts)...)
			// A slow machine can only lengthen this. The tenth is for the burst that a limiter may start with.
			least := 3 * count * time.Second / rate * 9 / 10
			if took := c.Submits()[3*count-1].Time.Sub(began); took < least {
				t.Errorf("%d parts at %d a second took %v", 3*count, rate, took)
			}
		})
	}
}

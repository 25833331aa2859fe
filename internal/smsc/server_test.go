package smsc_test

import (
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func silentPart() *codec.ShortMessage {
	m := part()
	m.RegisteredDelivery = codec.RegisterNone
	return m
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, cfg := range map[string]smsc.Config{
		"generic, infobip, instasent": {Provider: "twillio"},
		"unknown id format":           {IDFormat: "octal"},
		"both, text, tlv":             {ReceiptForm: "json"},
		"less than the shortest":      {ReceiptMin: 2, ReceiptMax: 1},
		"latency is -1s":              {Latency: -time.Second},
		"failure rate is 10":          {FailureRate: 10},
		"at most 255":                 {TextBack: strings.Repeat("a", 40000)},
	} {
		if _, err := smsc.Start(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestBindsAreRefusedForCredentialsTheLimitOrTheScript(t *testing.T) {
	s := start(t, smsc.Config{SystemID: "acme", Password: "right", MaxBinds: 1, OnBind: func(b *smsc.Bind, r *smsc.BindReply) {
		if b.SystemType == "scripted" {
			r.Status = codec.StatusBindFailed
		}
	}})
	good := codec.Bind{SystemID: "acme", Password: "right"}
	first := dial(t, s)
	equal(t, "first bind", first.ask(codec.BindTransceiver, good).Status, codec.StatusOK)
	equal(t, "bind on a bound connection", first.ask(codec.BindTransceiver, good).Status, codec.StatusAlreadyBound)

	for want, request := range map[codec.Status]codec.Bind{
		codec.StatusInvalidSystemID: {SystemID: "other", Password: "right"},
		codec.StatusInvalidPassword: {SystemID: "acme", Password: "wrong"},
		codec.StatusBindFailed:      {SystemID: "acme", Password: "right", SystemType: "scripted"},
		codec.StatusAlreadyBound:    good,
	} {
		c := dial(t, s)
		equal(t, "status", c.ask(codec.BindTransceiver, request).Status, want)
		c.expectClosed()
	}

	first.ask(codec.Unbind, nil)
	equal(t, "bind after an unbind", dial(t, s).ask(codec.BindTransceiver, good).Status, codec.StatusOK)
	equal(t, "stats", s.Stats(), smsc.Stats{Connections: 6, Binds: 1, PeakBinds: 1, RefusedBinds: 4, Unbinds: 1})
}

func TestSubmitNeedsATransmittingBind(t *testing.T) {
	s := start(t, smsc.Config{})
	for _, c := range []*client{dial(t, s), bindAs(t, s, codec.BindReceiver, "acme")} {
		equal(t, "status", c.ask(codec.SubmitSM, part()).Status, codec.StatusNotBound)
	}
}

func TestUnknownAndBrokenRequestsAreRefused(t *testing.T) {
	c := bind(t, start(t, smsc.Config{}))
	equal(t, "unknown request", c.ask(codec.CancelSM, nil).Command, codec.GenericNack)
	equal(t, "empty submit", c.ask(codec.SubmitSM, nil).Status, codec.StatusInvalidCommandLength)
	_, err := c.Write([]byte("GET / HTTP/1.1\r\n\r\n"))
	must(t, err)
	c.expectClosed()
}

func TestAnswersAndReceiptsWaitTheirTimeAndKeepTheirOrder(t *testing.T) {
	const latency, delay = 30 * time.Millisecond, 40 * time.Millisecond
	s := start(t, smsc.Config{Latency: latency, ReceiptMin: delay})
	c := bind(t, s)
	sent := time.Now()
	c.send(codec.SubmitSM, part(), silentPart(), silentPart())
	var answers []uint32
	for range 4 {
		p, earliest := c.next(), latency+delay
		if p.Command.IsResponse() {
			answers, earliest = append(answers, p.Sequence), latency
		}
		if took := time.Since(sent); took < earliest {
			t.Errorf("%v came after %v", p.Command, took)
		}
	}
	equal(t, "answers", answers, []uint32{2, 3, 4})
	equal(t, "peak window", s.Stats().PeakWindow, 3)
}

func TestRateIsCountedInEachSecondAcrossBinds(t *testing.T) {
	s := start(t, smsc.Config{Rate: 10, Ledger: true})
	for _, c := range []*client{bind(t, s), bind(t, s)} {
		for range 50 {
			c.ask(codec.SubmitSM, silentPart())
		}
	}
	seen := make(map[int64]int)
	for _, e := range s.Submits() {
		seen[e.Time.Unix()]++
		equal(t, "throttled", e.Status == codec.StatusThrottled, seen[e.Time.Unix()] > 10)
	}
	if stats := s.Stats(); stats.Throttled == 0 || stats.Throttled+stats.Accepted != 100 || stats.PeakRate <= 10 {
		t.Errorf("stats: %+v", stats)
	}
}

func TestSharesAreMetAndRepeatWithTheSeed(t *testing.T) {
	run := func() (replies []smsc.Reply) {
		s := start(t, smsc.Config{Seed: 7, RefusalRate: 0.1, FailureRate: 0.2, LossRate: 0.3, ReceiptMin: time.Second, ReceiptMax: 2 * time.Second, Ledger: true})
		bind(t, s).send(codec.SubmitSM, slices.Repeat([]codec.Body{silentPart()}, 1000)...)
		await(t, s, func(s smsc.Stats) bool { return s.Submits == 1000 })
		for _, e := range s.Submits() {
			replies = append(replies, e.Reply)
		}
		return replies
	}
	replies := run()
	equal(t, "second run", run(), replies)

	for want, is := range map[int]func(smsc.Reply) bool{
		100:  func(r smsc.Reply) bool { return r.Status == codec.StatusSystemError },
		200:  func(r smsc.Reply) bool { return r.Outcome.State != codec.StateDelivered },
		300:  func(r smsc.Reply) bool { return r.NoReceipt },
		500:  func(r smsc.Reply) bool { return r.ReceiptDelay < 1500*time.Millisecond },
		1000: func(r smsc.Reply) bool { return r.ReceiptDelay >= time.Second && r.ReceiptDelay <= 2*time.Second },
	} {
		if got := len(replies) - len(slices.DeleteFunc(slices.Clone(replies), is)); got < want-45 || got > want+45 {
			t.Errorf("got %d in 1000, want about %d", got, want)
		}
	}
}

func TestScriptDecidesEachSubmit(t *testing.T) {
	s := start(t, smsc.Config{Ledger: true, OnSubmit: func(s *smsc.Submit, r *smsc.Reply) {
		r.ID = string(s.Message.Message)
		switch r.ID {
		case "nack":
			r.Nack, r.Status = true, codec.StatusThrottled
		case "congested":
			r.Congestion, r.NoReceipt = 95, true
		case "early":
			r.ReceiptFirst = true
		case "lost":
			r.NoAnswer, r.ReceiptID = true, "other"
		case "held":
			r.Hold = true
		case "drop":
			r.Drop = true
		}
	}})
	c := bind(t, s)
	saying := func(text string) *codec.ShortMessage {
		m := part()
		m.Message = []byte(text)
		return m
	}

	equal(t, "nack", c.ask(codec.SubmitSM, saying("nack")).Header, codec.Header{Command: codec.GenericNack, Status: codec.StatusThrottled, Sequence: 2})
	congestion, _ := codec.ParseAnswer(c.ask(codec.SubmitSM, saying("congested")).body).TLVs.Uint(codec.TagCongestionState)
	equal(t, "congestion", congestion, 95)

	c.send(codec.SubmitSM, saying("early"), saying("lost"), saying("held"))
	equal(t, "receipt ahead of its answer", c.receipt().TextID, "early")
	equal(t, "that answer", codec.ParseAnswer(c.next().body).ID, "early")
	equal(t, "receipt with no answer", c.receipt().TextID, "other")
	c.expectNothing()
	s.Release()
	equal(t, "held answer", codec.ParseAnswer(c.next().body).ID, "held")
	equal(t, "its receipt", c.receipt().TextID, "held")

	c.send(codec.SubmitSM, saying("drop"), saying("unseen"))
	_, _ = io.Copy(io.Discard, c) // the receipt may or may not get out before the close
	equal(t, "receipt on the next bind", bind(t, s).receipt().TextID, "drop")
	last := s.Submits()[len(s.Submits())-1]
	equal(t, "last submit seen", []any{last.Number, last.ID, last.Bind.SystemID, last.Bind.Number}, []any{6, "drop", "acme", 1})
}

func TestSilenceHoldsEverythingUntilResume(t *testing.T) {
	s := start(t, smsc.Config{})
	c := bind(t, s)
	s.Silence()
	s.Deliver(*part())
	c.send(codec.SubmitSM, silentPart())
	c.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
	if p, err := c.read(); !os.IsTimeout(err) {
		t.Fatalf("got %+v, %v", p.Header, err)
	}
	equal(t, "submits", s.Stats().Submits, 0)

	s.Resume()
	c.SetReadDeadline(time.Now().Add(time.Minute))
	equal(t, "after Resume", []codec.Command{c.next().Command, c.next().Command}, []codec.Command{codec.DeliverSM, codec.SubmitSM.Response()})
}

func TestOutagesEndBindsAndThePortComesBack(t *testing.T) {
	s := start(t, smsc.Config{})
	c := bind(t, s)
	s.StopListening()
	if conn, err := net.Dial("tcp", s.Addr()); err == nil {
		conn.Close()
		t.Fatal("connected while not listening")
	}
	c.expectNothing()
	s.DropConnections()
	c.expectClosed()

	must(t, s.Listen())
	c = bind(t, s)
	s.Unbind()
	unbind := c.next()
	equal(t, "command", unbind.Command, codec.Unbind)
	c.respond(unbind, codec.StatusOK)
	c.expectClosed()
	equal(t, "binds", s.Stats().Binds, 0)
}

func TestAnswerGapSpacesAConnectionsAnswersInOrder(t *testing.T) {
	const gap = 20 * time.Millisecond
	c := bind(t, start(t, smsc.Config{AnswerGap: gap}))
	sent := time.Now()
	c.send(codec.SubmitSM, silentPart(), silentPart(), silentPart())
	for i := range uint32(3) {
		equal(t, "answer", c.next().Sequence, i+2)
		if took := time.Since(sent); took < time.Duration(i+1)*gap {
			t.Errorf("answer %d came after %v", i+1, took)
		}
	}
}

func TestSilencedBindLosesEverythingAndTheOthersGoOn(t *testing.T) {
	s := start(t, smsc.Config{})
	silent := bind(t, s)
	s.Deliver(s.Receipt(smsc.Receipt{ID: "1"}))
	silent.next()
	sound := bind(t, s)
	equal(t, "found", []bool{s.SilenceBind(0), s.SilenceBind(3)}, []bool{true, false})

	silent.send(codec.SubmitSM, part())
	silent.send(codec.EnquireLink, nil)
	equal(t, "the receipt that was not acknowledged", sound.receipt().TextID, "1")
	sound.submit(silentPart())
	equal(t, "binds", s.Stats().Binds, 2)

	must(t, silent.Conn.(*net.TCPConn).CloseWrite())
	silent.expectClosed()
	equal(t, "binds and submits", []int{s.Stats().Binds, s.Stats().Submits}, []int{1, 1})
}

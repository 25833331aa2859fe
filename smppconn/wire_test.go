package smppconn

import (
	"slices"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

var submitResp = codec.SubmitSM.Response()

func TestAnswerIsTakenByItsStatusAndKeepsTheBind(t *testing.T) {
	congested := codec.Answer{ID: "a", TLVs: codec.TLVs{{Tag: 0x1400, Value: []byte("x")}, {Tag: codec.TagCongestionState, Value: []byte{90}}}}
	for name, tc := range map[string]struct {
		command codec.Command
		status  codec.Status
		body    codec.Body
		want    Result
	}{
		"a refusal with no body":     {submitResp, 0x0B, nil, Result{Status: 0x0B}},
		"a refusal with a lone NUL":  {submitResp, 0x58, raw("\x00"), Result{Status: 0x58}},
		"a refusal with an id":       {submitResp, 0x14, raw("abc\x00"), Result{Status: 0x14}},
		"status 0x22":                {submitResp, 0x22, nil, Result{Status: 0x22}},
		"status 0x450":               {submitResp, 0x450, nil, Result{Status: 0x450}},
		"status 0x55F":               {submitResp, 0x55F, nil, Result{Status: 0x55F}},
		"an empty id":                {submitResp, 0, raw("\x00"), Result{}},
		"no id at all":               {submitResp, 0, nil, Result{}},
		"a broken optional tail":     {submitResp, 0, raw("a\x00\x14\x00\xff\xffx"), Result{ID: "a"}},
		"congestion_state":           {submitResp, 0, congested, Result{ID: "a", Congestion: 90}},
		"generic_nack":               {codec.GenericNack, 0x03, nil, Result{Status: 0x03}},
		"generic_nack with status 0": {codec.GenericNack, 0, nil, Result{Status: codec.StatusSystemError}},
	} {
		t.Run(name, func(t *testing.T) {
			playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
				c.submit(b, 1)
				p.write(encode(tc.command, tc.status, p.expect(codec.SubmitSM).Sequence, tc.body))
				tc.want.Tag, tc.want.Outcome = 1, Answered
				c.wantResults(tc.want)
				p.expectNothing()
				equal(t, "room", b.Room(), 10)
			})
		})
	}
}

func TestWindowSlotIsTakenAtSubmitAndFreeBeforeResults(t *testing.T) {
	playBound(t, Config{Window: 2}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1, 2)
		equal(t, "a third submit taken", b.Submit(part, 3), false)
		first, second := p.expect(codec.SubmitSM), p.expect(codec.SubmitSM)
		equal(t, "body", first.body, part.Append(nil))

		c.afterResults(func() {
			if !b.Submit(part, 4) {
				t.Error("no room inside Results")
			}
		})
		pass(50 * time.Millisecond)
		p.accept(second, "b")
		equal(t, "results", take(c, &c.results), []Result{{Tag: 2, Outcome: Answered, ID: "b", Latency: 50 * time.Millisecond}})
		c.afterResults(nil)
		equal(t, "room", b.Room(), 0)
	})
}

func TestPDUsAreFramedByLengthAlone(t *testing.T) {
	for _, size := range []int{1, 7, 45} { // 45 is two and a half answers
		playBound(t, Config{}, func(_ *testing.T, c *carrier, b *Bind, p *peer) {
			c.submit(b, 1, 2, 3)
			var stream []byte
			for _, id := range []raw{"a\x00", "b\x00", "c\x00"} {
				stream = append(stream, encode(submitResp, 0, p.next().Sequence, id)...)
			}
			for piece := range slices.Chunk(stream, size) {
				p.write(piece)
				pass(tick) // a read times out in the middle of a PDU
			}
			c.wantResults(accepted(1, "a"), accepted(2, "b"), accepted(3, "c"))
		})
	}
}

func TestAnswerDoesNotQueueBehindABurstOfDeliveries(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		p.write(slices.Repeat(encode(codec.DeliverSM, 0, 7, part), 500), encode(submitResp, 0, p.next().Sequence, raw("a\x00")))
		equal(t, "calls", take(c, &c.calls), []string{"results", "deliveries"})
		equal(t, "deliveries", len(take(c, &c.deliveries)), 500)
	})
}

func TestHarmlessPDUsLeaveTheBindAndItsSubmitsAlone(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1, 2)
		first, second := p.next(), p.next()
		p.accept(first, "a")
		p.accept(first, "twice")
		p.write(
			encode(submitResp, 0, 999, raw("for nothing\x00")),
			encode(codec.GenericNack, 0x03, 0, nil),
			encode(codec.EnquireLink.Response(), 0, second.Sequence, nil),
			encode(codec.Unbind.Response(), 0, 0, nil),
			encode(0x80010200, 0, second.Sequence, raw("vendor")),
			encode(codec.AlertNotification, 0, 5, raw("\x01\x011\x00\x01\x012\x00")),
		)
		p.expectNothing()

		p.write(encode(0x00010200, 0, 6, raw("vendor")))
		equal(t, "answer to an unknown request", p.next().Header, codec.Header{Command: codec.GenericNack, Status: codec.StatusInvalidCommand, Sequence: 6})
		p.accept(second, "b")
		c.wantResults(accepted(1, "a"), accepted(2, "b"))
	})
}

func TestEnquireLinkIsAnsweredWithItsSequenceNumberAndNoBody(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, _ *carrier, _ *Bind, p *peer) {
		for _, sequence := range []uint32{0, 1, 1, 0x80000000, 0xFFFFFFFF} {
			p.write(encode(codec.EnquireLink, 0, sequence, raw("\x14\x00\x00\x01x")))
			equal(t, "answer", p.next(), pdu{codec.Header{Command: codec.EnquireLink.Response(), Sequence: sequence}, []byte{}})
		}
	})
}

func TestSequenceNumbersGoOnAtOne(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		conn := b.sender()
		conn.mu.Lock()
		conn.window.sequence = codec.MaxSequence - 1
		conn.mu.Unlock()

		c.submit(b, 1, 2)
		equal(t, "sequence numbers", []uint32{p.next().Sequence, p.next().Sequence}, []uint32{0x7FFFFFFF, 1})
		p.Close()
		c.wantResults(cut(1), cut(2))
	})
}

func TestWhatGathersDuringAWriteLeavesInOne(t *testing.T) {
	playBound(t, Config{Window: 100}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		// With its queue full, the peer takes one more write and then holds up the next.
		for len(p.in) < cap(p.in) {
			p.in <- pdu{}
		}
		c.submit(b, "taken")
		c.submit(b, "held up")
		before := p.reads.Load()
		for i := range 98 {
			c.submit(b, i)
		}
		for range cap(p.in) + 100 {
			<-p.in
		}
		equal(t, "writes", p.reads.Load()-before, 2)
	})
}

func TestImpossibleLengthClosesOnlyItsConnection(t *testing.T) {
	for _, length := range []string{"\x00\x00\x00\x0f", "\xff\xff\xff\xff"} {
		play(t, Config{}, func(t *testing.T, c *carrier) {
			c.Resize(1)
			broken := c.bound()
			c.Resize(2)
			sound := c.bound()
			c.submit(c.Binds()[0], 1, 2)

			broken.write(encode(submitResp, 0, broken.next().Sequence, raw("a\x00")), []byte(length), make([]byte, 12))
			c.wantResults(accepted(1, "a"), cut(2))
			broken.expectClosed()
			sound.expectNothing()
			c.wantLogged("not SMPP")
			c.bound()
			equal(t, "bound again", c.Binds()[0].Bound(), true)
		})
	}
}

func TestUnbindFromTheSMSCIsAnsweredAndTheBindComesBack(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		for _, open := range [][]any{nil, {1, 2}} {
			c.submit(b, open...)
			var want []Result
			for _, tag := range open {
				p.expect(codec.SubmitSM)
				want = append(want, cut(tag))
			}
			p.write(encode(codec.Unbind, 0, 77, nil))
			equal(t, "sequence number", p.expect(codec.Unbind.Response()).Sequence, 77)
			if open != nil {
				pass(parting + tick)
			}
			p.expectClosed()
			c.wantResults(want...)
			p = c.bound()
			equal(t, "bound again", b.Bound(), true)
		}
	})
}

func TestNotBoundAnswerRebindsAfterAMomentForTheOtherSubmits(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1, 2, 3)
		first, second := p.next(), p.next()
		c.afterResults(func() {
			if b.Bound() || b.Submit(part, "retry") {
				t.Error("the bind takes submits after ESME_RINVBNDSTS")
			}
		})
		p.answer(first, codec.StatusNotBound, nil)
		pass(time.Second)
		p.accept(second, "b")
		pass(parting + tick)
		c.wantResults(Result{Tag: 1, Outcome: Answered, Status: codec.StatusNotBound}, accepted(2, "b"), uncertain(3))
		p.expectClosed()
		c.bound()
		equal(t, "bound again", b.Bound(), true)
	})
}

func TestSubmitThatNeverReachedAWriteIsNotWritten(t *testing.T) {
	playBound(t, Config{}, func(_ *testing.T, c *carrier, b *Bind, p *peer) {
		p.stopReading()
		c.submit(b, 1)
		c.submit(b, 2, 3)
		p.Close()
		c.wantResults(cut(1), Result{Tag: 2, Outcome: NotWritten}, Result{Tag: 3, Outcome: NotWritten})
	})
}

package smppconn

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// faulty is our end of a connection, of which one direction can fail alone.
type faulty struct {
	net.Conn
	halfClosed, unwritable atomic.Bool
}

func (f *faulty) Read(p []byte) (int, error) {
	if f.halfClosed.Load() {
		return 0, io.EOF
	}
	return f.Conn.Read(p)
}

func (f *faulty) Write(p []byte) (int, error) {
	if f.unwritable.Load() {
		return 0, io.ErrClosedPipe
	}
	return f.Conn.Write(p)
}

func (p *peer) unbind() { p.write(encode(codec.Unbind, 0, 77, nil)) }

func TestAnswersThatCrossAnEndingAreUsedWhileTheyKeepComing(t *testing.T) {
	for name, end := range map[string]func(*carrier, *Bind, *peer){
		"the SMSC unbinds": func(_ *carrier, _ *Bind, p *peer) { p.unbind() },
		"a drain":          func(c *carrier, _ *Bind, _ *peer) { c.Resize(0) },
		"a rebind":         func(_ *carrier, b *Bind, _ *peer) { b.Rebind() },
		"a write fails": func(_ *carrier, _ *Bind, p *peer) {
			p.client.unwritable.Store(true)
			p.write(encode(codec.EnquireLink, 0, 1, nil))
		},
	} {
		for _, gap := range []time.Duration{20 * time.Millisecond, 900 * time.Millisecond} {
			t.Run(name+", "+gap.String(), func(t *testing.T) {
				playBound(t, Config{ResponseTimeout: time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
					var open []pdu
					for i := range 10 {
						c.submit(b, i)
						open = append(open, p.next())
					}
					end(c, b, p)
					for i, submit := range open {
						pass(gap)
						p.expectNothing() // many an SMSC closes as soon as it is told
						equal(t, "takes submits", b.Submit(part, "more"), false)
						p.accept(submit, "a")
						c.wantResults(accepted(i, "a"))
					}
				})
			})
		}
	}
}

func TestAnswerThatWaitsForTheUnbindsAnswerIsUsedAndTheWaitIsBounded(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1, 2)
		first, _, start := p.next(), p.next(), time.Now()
		p.unbind()
		p.expect(codec.Unbind.Response())
		p.accept(first, "a")
		c.bound()
		c.wantResults(accepted(1, "a"), cut(2))
		if took := time.Since(start); took > 2*parting+5*tick {
			t.Errorf("bound again after %v", took)
		}
	})
}

func TestSubmitThatWaitsToBeWrittenIsWithdrawnAtTheSMSCsUnbind(t *testing.T) {
	playBound(t, Config{}, func(_ *testing.T, c *carrier, b *Bind, p *peer) {
		p.stopReading()
		c.submit(b, 1)
		c.submit(b, 2)
		p.unbind()
		c.bound()
		c.wantResults(cut(1), Result{Tag: 2, Outcome: NotWritten})
	})
}

func TestUnbindsThatCrossAreBothAnswered(t *testing.T) {
	playBound(t, Config{}, func(_ *testing.T, c *carrier, _ *Bind, p *peer) {
		c.Resize(0)
		p.expect(codec.Unbind)
		p.unbind()
		p.expect(codec.Unbind.Response())
		p.expectClosed()
	})
}

func TestDrainReadsAnswersThatAreBehindABacklogOfDeliveries(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		submit := p.next()
		p.flood(maxUnacked+50, encode(codec.DeliverSM, 0, 1, part))
		c.Resize(0)
		pass(tick)
		p.accept(submit, "a")
		c.wantResults(accepted(1, "a"))
		equal(t, "deliveries", len(take(c, &c.deliveries)), maxUnacked)
	})
}

// endings are the ways to end after which the SMSC may still read acks. Each has
// how long they are waited for, and what is written after them.
var endings = map[string]struct {
	start func(*carrier, *Bind, *peer)
	wait  time.Duration
	then  []codec.Command
}{
	"a resize":         {func(c *carrier, _ *Bind, _ *peer) { c.Resize(0) }, ackWaitToResize, []codec.Command{codec.Unbind}},
	"the SMSC unbinds": {func(_ *carrier, _ *Bind, p *peer) { p.unbind() }, ackWaitToRebind, []codec.Command{codec.Unbind.Response()}},
	"a rebind":         {func(_ *carrier, b *Bind, _ *peer) { b.Rebind() }, ackWaitToRebind, nil},
	"a half-close":     {func(_ *carrier, _ *Bind, p *peer) { p.client.halfClosed.Store(true) }, parting, nil},
	"garbage":          {func(_ *carrier, _ *Bind, p *peer) { p.write(make([]byte, 16)) }, parting, nil},
	"a half-close after an unbind": {func(_ *carrier, _ *Bind, p *peer) {
		p.unbind()
		p.client.halfClosed.Store(true)
	}, parting, []codec.Command{codec.Unbind.Response()}},
}

func TestAckIsWrittenBeforeTheLastWordOfEveryEnding(t *testing.T) {
	for name, tc := range endings {
		t.Run(name, func(t *testing.T) {
			playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
				p.alive.Store(true)
				p.deliver(1)
				tc.start(c, b, p)
				pass(tc.wait - tick)
				p.expectNothing()
				take(c, &c.deliveries)[0].Ack()
				pass(parting + 2*tick)
				commands, closed := p.sent()
				equal(t, "written", commands, append([]codec.Command{codec.DeliverSM.Response()}, tc.then...))
				equal(t, "closed", closed, true)
			})
		})
	}
}

func TestAckThatNeverComesHoldsUpNoEndingForGood(t *testing.T) {
	for name, tc := range endings {
		t.Run(name, func(t *testing.T) {
			playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
				p.alive.Store(true)
				p.deliver(1)
				tc.start(c, b, p)
				pass(tc.wait + parting + 3*tick)
				commands, closed := p.sent()
				equal(t, "written", commands, tc.then)
				c.wantLogged("deliveries unacknowledged")
				equal(t, "closed", closed, true)
			})
		})
	}
}

func TestInboundMessageThatIsTooLateForItsAckIsLeftToTheSMSC(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, _ *Bind, p *peer) {
		c.Resize(0)
		p.expect(codec.Unbind)
		p.deliver(1)
		equal(t, "inbound messages", len(take(c, &c.deliveries)), 0)
		p.report(2)
		equal(t, "receipts", len(take(c, &c.deliveries)), 1)
	})
}

func TestDrainThatRunsOutOfTimeStillWritesAnAckThatIsAboutToCome(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		p.expect(codec.SubmitSM)
		ctx, cancel := context.WithCancel(t.Context())
		done := c.startDrain(ctx)
		p.deliver(1)
		cancel()
		c.wantResults(uncertain(1))
		pass(ackWaitOverdue / 2)
		take(c, &c.deliveries)[0].Ack()
		p.expect(codec.DeliverSM.Response())
		p.expectClosed()
		equal(t, "cancelled", errors.Is(<-done, context.Canceled), true)
	})
}

func TestUnansweredQueryDoesNotHoldUpADrain(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, _ *Bind, p *peer) {
		go func() {
			if _, err := c.Query(t.Context(), codec.Query{ID: "a"}); !errors.Is(err, errQueryUnanswered) {
				t.Errorf("the query ended with %v", err)
			}
		}()
		p.expect(codec.QuerySM)
		c.Resize(0)
		pass(parting + 2*tick)
		commands, _ := p.sent()
		equal(t, "written", commands, []codec.Command{codec.Unbind})
	})
}

package smppconn

import (
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

func TestAnswerJustAfterTheTimeOutIsUsed(t *testing.T) {
	for timeout, grace := range map[time.Duration]time.Duration{
		200 * time.Millisecond: time.Second,
		3 * time.Second:        3 * time.Second,
		30 * time.Second:       5 * time.Second,
	} {
		playBound(t, Config{ResponseTimeout: timeout}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
			p.alive.Store(true)
			c.submit(b, "lost", "late")
			lost, late := p.next(), p.next()
			pass(timeout + grace - time.Millisecond)
			equal(t, "room during the grace", b.Room(), 8)
			p.accept(late, "a")
			c.wantResults(accepted("late", "a"))

			pass(3 * tick)
			c.wantResults(uncertain("lost"))
			p.accept(lost, "too late")
			pass(time.Minute)
			c.wantResults()
			p.expectNothing()
			equal(t, "room", b.Room(), 10)
		})
	}
}

func TestSilenceIsNoticedLongBeforeTheTimeOut(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		pass(10 * time.Second) // an idle bind owes nothing
		c.submit(b, 1)
		p.expect(codec.SubmitSM)
		pass(probeAfter - tick)
		p.expectNothing()
		pass(2 * tick)
		probe := p.expect(codec.EnquireLink)
		pass(silentAfter - 2*tick)
		equal(t, "silent too soon", b.Silent(), false)

		take(c, &c.changes)
		pass(3 * tick)
		equal(t, "silent", b.Silent(), true)
		equal(t, "changes", take(c, &c.changes), 1)
		c.wantLogged("gone silent")

		p.answer(probe, codec.StatusOK, nil)
		equal(t, "silent after an answer", b.Silent(), false)
		equal(t, "changes", take(c, &c.changes), 1)
	})
}

func TestSlowSMSCThatAnswersEnquireLinkIsNotSilent(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		p.alive.Store(true)
		c.submit(b, 1)
		take(c, &c.changes)
		pass(20 * time.Second)
		equal(t, "changes", take(c, &c.changes), 0)
	})
}

func TestSMSCThatGoesSilentWithSubmitsOpenIsReconnected(t *testing.T) {
	playBound(t, Config{ResponseTimeout: 2 * time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		pass(3 * time.Second)
		c.submit(b, 2)
		c.wantResults()
		pass(time.Second + 2*tick)
		c.wantResults(uncertain(1), uncertain(2))
		p.expectClosed()
		c.bound()
		equal(t, "bound and not silent", b.Bound() && !b.Silent(), true)
	})
}

func TestIdleBindIsKeptAliveAndClosedWhenThatGoesUnanswered(t *testing.T) {
	playBound(t, Config{EnquireLink: 10 * time.Second, ResponseTimeout: 2 * time.Second}, func(t *testing.T, _ *carrier, _ *Bind, p *peer) {
		start := time.Now()
		for range 3 {
			p.answer(p.expect(codec.EnquireLink), codec.StatusOK, nil)
		}
		equal(t, "time for three", time.Since(start), 30*time.Second)

		p.expect(codec.EnquireLink)
		pass(4*time.Second - tick)
		p.expectNothing()
		pass(2 * tick)
		p.expectClosed()
	})
}

// chatter has the SMSC deliver twice a second, for as long as it can up to limit.
func chatter(p *peer, limit time.Duration) time.Duration {
	start := time.Now()
	for time.Since(start) < limit {
		if _, err := p.Write(encode(codec.DeliverSM, 0, 1, part)); err != nil {
			break
		}
		pass(500 * time.Millisecond)
	}
	return time.Since(start)
}

func TestSMSCThatStopsReadingButGoesOnDeliveringIsReconnected(t *testing.T) {
	playBound(t, Config{ResponseTimeout: 2 * time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		p.stopReading()
		c.submit(b, 1)
		c.submit(b, 2)
		if lasted := chatter(p, time.Minute); lasted > 5*time.Second {
			t.Errorf("the connection lasted %v", lasted)
		}
		c.wantResults(uncertain(1), Result{Tag: 2, Outcome: NotWritten})
		c.wantLogged("stopped reading")
	})
}

func TestSMSCWhoseBuffersSwallowEverythingIsReconnected(t *testing.T) {
	playBound(t, Config{ResponseTimeout: 2 * time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		if lasted := chatter(p, time.Minute); lasted < 6*time.Second+parting || lasted > 7*time.Second+parting {
			t.Errorf("the connection lasted %v, want the time-out, two graces and the wait for acks", lasted)
		}
		c.wantResults(uncertain(1))
	})
}

func TestRepliesToAnSMSCThatDoesNotReadAreBounded(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, _ *carrier, b *Bind, p *peer) {
		p.stopReading()
		var burst []byte
		for range 1024 {
			burst = append(burst, encode(codec.EnquireLink, 0, 1, nil)...)
		}
		taken := p.flood(1000, burst)
		pass(time.Second)
		// One buffer is stuck in the write, and one fills behind it.
		if got := int(taken.Load()) * len(burst); got > 2*(maxReplyBytes+len(burst)) {
			t.Errorf("read %d bytes of requests", got)
		}
		pass(35 * time.Second)
		equal(t, "bound", b.Bound(), false)
	})
}

func TestAnswersThatWaitedWhileTheProcessWasFrozenAreRead(t *testing.T) {
	playBound(t, Config{ResponseTimeout: time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		p.alive.Store(true)
		c.submit(b, 1, 2)
		first, second := p.next(), p.next()
		pass(2*time.Second + tick/2) // the next check would give up on both

		c.afterResults(func() { time.Sleep(time.Hour) }) // to the reader, the same as SIGSTOP
		p.accept(first, "a")
		c.afterResults(nil)
		p.accept(second, "b")
		c.wantResults(accepted(1, "a"), accepted(2, "b"))
		equal(t, "bound", b.Bound(), true)
	})
}

package simulation

import (
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// burst is how far ahead of its limit a provider lets submits come.
const burst = 200 * time.Millisecond

// latency returns the mean time in which a bind's submits are answered.
func (w *world) latency(b *bind) time.Duration {
	if f := w.faultOn(b, slow); f != nil {
		return f.delay
	}
	return b.sender.route.latency
}

// arrive is the SMSC's handling of a submit.
func (sub *submit) arrive() {
	c, s := sub.conn, sub.job.sender
	w := s.world
	if c.reset || c.bind.conn != c {
		return
	}
	if c.unanswered++; c.unanswered > c.window {
		w.fail("window", "%v has %d submits open on bind %d, whose window is %d", s, c.unanswered, c.bind.number, c.window)
	}
	w.figures.mostOpen = max(w.figures.mostOpen, c.unanswered)

	delay := w.about(w.latency(c.bind))
	if w.faultFor(sub, fatal) != nil {
		sub.awaitTimeout()
		w.after(delay/2, nil, func() {
			if !c.reset && c.bind.conn == c {
				w.checkKill(sub)
				c.cut()
			}
		})
		return
	}
	if sub.answer = w.decide(sub); sub.answer.Outcome == scheduler.Accepted {
		w.receipts++
		w.after(time.Duration(w.random.Int64N(int64(3*delay))), nil, func() {
			w.receipts--
			w.receipt(sub)
		})
	}
	if w.faultFor(sub, lost) != nil {
		sub.awaitTimeout()
		return
	}
	if f := w.faultOn(c.bind, inOrder); f != nil {
		c.busyUntil = max(c.busyUntil, w.now) + f.delay
		delay = c.busyUntil - w.now
	} else if f := w.faultFor(sub, late); f != nil {
		delay += f.delay
		sub.awaitTimeout()
	} else if delay > s.route.timeout {
		sub.awaitTimeout()
	}
	w.after(delay, s.worker, sub.answered)
}

func (w *world) decide(sub *submit) scheduler.Answer {
	if f := w.faultOn(sub.conn.bind, limited); f != nil {
		r := sub.job.sender.route
		if r.allowed > w.now+burst {
			return scheduler.Answer{Outcome: f.outcome}
		}
		r.allowed = max(r.allowed, w.now) + time.Duration(sub.job.Cost)*time.Second/time.Duration(f.rate)
	}
	if f := w.faultFor(sub, refusing); f != nil {
		return scheduler.Answer{Outcome: f.outcome, Status: uint32(f.outcome)}
	}
	return scheduler.Answer{}
}

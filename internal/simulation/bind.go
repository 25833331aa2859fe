package simulation

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

const (
	listedFor   = 2 * time.Second // a bind that is down
	silentAfter = 3 * time.Second
	rebindAfter = 200 * time.Millisecond
	// noticeAfter is how long the worker goes on writing to a connection that has been reset.
	noticeAfter = 5 * time.Millisecond
)

// bind is the worker's end of a bind, as smppconn keeps it.
type bind struct {
	sender *sender
	number int
	conn   *conn // or nil
	// draining means that it takes no more submits, and since is when it stopped taking them.
	draining           bool
	since, rebindAt    time.Duration
	pacedUntil, wakeAt time.Duration
	useful             time.Duration // when it was last seen to have any capacity
}

// conn is one connection, from both its ends.
type conn struct {
	bind   *bind
	window int
	open   []*submit // that the worker waits for
	// timedOut counts the slots that it has stopped waiting for, and cannot use.
	timedOut int
	// held is what a silent network has kept back, either way, and heldSince when it began to.
	held      []func()
	heldSince time.Duration

	unanswered int           // as the SMSC counts
	reset      bool          // by the SMSC
	busyUntil  time.Duration // of an SMSC that answers in order
}

// submit is one try of a part.
type submit struct {
	job       *job
	scheduled *scheduler.Part
	part      *part
	conn      *conn
	at        time.Duration
	answer    scheduler.Answer

	told, timedOut, refused, lost bool
	// overdue means that a fault keeps its answer, and so its slot, for longer than the bind's latency.
	overdue   bool
	receipted bool
	linked    *part // the part that Redis has for its SMSC id
}

func (b *bind) up() bool { return b.conn != nil && !b.draining }

func (b *bind) state() (state scheduler.Bind, listed bool) {
	now, c := b.sender.world.now, b.conn
	if !b.up() {
		return scheduler.Bind{Number: b.number}, now-b.since < listedFor
	}
	used := len(c.open) + c.timedOut
	return scheduler.Bind{Number: b.number, Room: c.window - used, Silent: len(c.held) > 0 && now-c.heldSince >= silentAfter}, true
}

func (b *bind) tick() {
	s := b.sender
	w := s.world
	if c := b.conn; c != nil && len(c.held) > 0 {
		if w.faultOn(b, silent) == nil {
			for _, do := range c.held {
				w.after(0, s.worker, do)
			}
			c.held = nil
		} else if w.now-c.heldSince >= s.route.timeout {
			b.close(scheduler.Lost)
		}
	}
	if b.draining && len(b.conn.open) == 0 {
		b.close(scheduler.Lost)
	}
	if b.conn == nil && w.now >= b.rebindAt && b.number < s.route.binds {
		if s.rebinding = false; w.faultOn(b, unreachable) == nil && w.faultOn(b, silent) == nil {
			b.conn = &conn{bind: b, window: s.cfg.Window}
			w.log("%v/b%d is bound", s, b.number)
		}
	}
}

// drain closes the connection once nothing is open on it.
func (b *bind) drain() {
	if b.up() {
		b.draining, b.since = true, b.sender.world.now
	}
}

// hold keeps something back, and reports true, if the network is silent.
func (c *conn) hold(sub *submit, do func()) bool {
	w := c.bind.sender.world
	if len(c.held) == 0 {
		if w.faultOn(c.bind, silent) == nil {
			return false
		}
		c.heldSince = w.now
	}
	c.held, sub.overdue, sub.job.record.message.to.troubled = append(c.held, do), true, true
	return true
}

func (b *bind) close(open scheduler.Outcome) {
	w, c := b.sender.world, b.conn
	w.log("%v/b%d is closed", b.sender, b.number)
	b.drain()
	b.conn, b.draining, b.rebindAt = nil, false, w.now+w.about(rebindAfter)
	for len(c.open) > 0 {
		if sub := c.open[0]; sub.answer.Outcome == scheduler.NotWritten {
			sub.tell(sub.answer)
		} else {
			sub.tell(scheduler.Answer{Outcome: open})
		}
	}
}

// cut resets a connection from the SMSC's end.
func (c *conn) cut() {
	b := c.bind
	s := b.sender
	c.reset = true
	s.world.after(noticeAfter, s.worker, func() {
		if b.conn == c {
			b.close(scheduler.Cut)
			s.step()
		}
	})
}

func (b *bind) write(p *scheduler.Part) {
	s, j := b.sender, jobOf(p.Message)
	w, c := s.world, b.conn
	if !b.up() {
		w.fail("window", "%v writes %v on bind %d, which is down", s, j, b.number)
	}
	sub := &submit{job: j, scheduled: p, part: &j.record.message.parts[p.N-1], conn: c, at: w.now}
	w.digest(j.record.message.id, p.N, s.worker.number, s.route.number, b.number)
	if w.trace != nil {
		w.log("%v/b%d write %v part=%d/%d", s, b.number, j, p.N, j.Count)
	}
	w.checkWrite(sub)
	c.open = append(c.open, sub)
	if s.cfg.BindRate > 0 {
		b.pacedUntil = w.now + time.Duration(j.Cost)*time.Second/time.Duration(s.cfg.BindRate)
	}
	if c.reset {
		sub.answer.Outcome = scheduler.NotWritten
	} else if len(w.faults)+len(c.held) == 0 || !c.hold(sub, sub.arrive) {
		sub.arrive()
	}
}

// answered takes an answer that the SMSC has sent.
func (sub *submit) answered() {
	c, s := sub.conn, sub.job.sender
	if c.reset || c.bind.conn != c || c.hold(sub, sub.answered) {
		return
	}
	if c.unanswered--; sub.timedOut {
		c.timedOut--
	} else {
		sub.tell(sub.answer)
	}
	s.step()
}

func (sub *submit) awaitTimeout() {
	c, s := sub.conn, sub.job.sender
	sub.overdue, sub.job.record.message.to.troubled = true, true
	s.world.after(sub.at+s.route.timeout-s.world.now, s.worker, func() {
		if sub.told {
			return
		}
		sub.timedOut = true
		if c.timedOut++; 5*c.timedOut >= c.window {
			c.bind.drain()
		}
		sub.tell(scheduler.Answer{Outcome: scheduler.Lost})
		s.step()
	})
}

// tell gives the scheduler what came of a submit.
func (sub *submit) tell(a scheduler.Answer) {
	c, j := sub.conn, sub.job
	s := j.sender
	w := s.world
	i := slices.Index(c.open, sub)
	c.open, sub.told, a.Latency = slices.Delete(c.open, i, i+1), true, w.now-sub.at
	accepted := 0
	if a.Outcome == scheduler.Accepted {
		j.accepted[sub.scheduled.N-1], accepted = sub, j.Cost
	}
	w.noteAnswer(sub, a)
	if a.Outcome == scheduler.NotBound && c.bind.conn == c {
		c.bind.drain()
	}
	pace := s.scheduler.Answered(w.time, sub.scheduled, a)
	s.route.limiter.note(w.now, accepted, pace)
	w.digest(j.record.message.id, int(a.Outcome), int(pace))
	if w.trace != nil {
		w.log("%v/b%d %s %v part=%d%s", s, c.bind.number, outcomes[a.Outcome], j, sub.scheduled.N, paces[pace])
	}
}

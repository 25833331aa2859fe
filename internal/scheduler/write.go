package scheduler

import "time"

const (
	// retryShare is how many submits there are for each retry, while first tries wait.
	retryShare = 10
	// probesPerTick bounds the retries on a route that is failing everybody.
	probesPerTick = 10
)

// writer shares the route's capacity between lanes, and between first tries and retries.
type writer struct {
	priority [2]priority
	picked   priority // what its class's priority becomes if the part from Next is written
	// credit is the segments of first tries that have gone since the retries last had their share.
	credit int
	probes int // left in this tick
	// suspects counts the parts that have been cut. guesses is how many from retry queues may yet be
	// taken for the latest of them.
	suspects, guesses int
}

// isolation gives a bind over to one part that may be what cut its connection. If it is, it then
// takes no other with it.
type isolation struct {
	part *Part
	// since is when other parts were stopped, and until when the present wait, for the window to
	// empty or for the part's answer, is given up.
	since, until time.Time
	// next is when the bind has made up for the last isolation, whose time counts as a retry's.
	next time.Time
}

// Next returns the part to write now, or nil. The caller goes on with Wrote or Skip, or stops if the
// rate lets nothing go.
func (s *Scheduler) Next(now time.Time) *Part {
	for s.env.Term != 0 {
		m := s.choose(now)
		if m == nil {
			break
		}
		switch p, i := m.nextPart(), &m.bind.isolation; {
		case m.term != s.env.Term:
			s.block(now, m.recipient, 0) // the lease lapsed, so the claim must be made again
		case now.After(m.Deadline):
			s.expire(now, m)
		case s.isolates(p) && i.part != p:
			i.part, i.since, i.until = p, now, now.Add(s.patience())
		default:
			return p
		}
	}
	return nil
}

// isolates reports whether a part is among the latest to have been cut. A bind that flaps makes any
// number of suspects, and they could not all go alone.
func (s *Scheduler) isolates(p *Part) bool {
	return p.suspect > 0 && s.writer.suspects-p.suspect < 2*s.cfg.Window*len(s.binds)
}

// patience is how long an answer is waited for before something else is tried.
func (s *Scheduler) patience() time.Duration { return max(time.Second, 3*s.latency) }

func (s *Scheduler) choose(now time.Time) *Message {
	w := &s.writer
	for _, b := range s.binds {
		i := &b.isolation
		if i.part != nil && !i.part.open && s.writable(b) && (b.open == 0 || !now.Before(i.until)) && !s.paused(i.part.Message.Lane) {
			w.picked = w.priority[i.part.Message.class]
			return i.part.Message
		}
	}
	for _, c := range [...]class{retry, firstTry} {
		var lane int
		lane, w.picked = w.priority[c].pick(len(s.lanes), func(lane int) bool { return s.oldest(now, c, lane) != nil })
		if lane < 0 {
			continue
		}
		if m := s.oldest(now, c, lane); c == firstTry || s.mayRetry(now, m) {
			return m
		}
	}
	return nil
}

func (s *Scheduler) mayRetry(now time.Time, m *Message) bool {
	if s.health.failing(now) && s.writer.probes == 0 {
		return false
	}
	// A route that is slowed to a few submits a second would take a minute to learn that it need not be.
	if m.urgent() && s.throttle.slowed && now.Sub(s.throttle.heard) > time.Second {
		return true
	}
	return s.writer.credit >= retryShare-1 || !s.firstTriesWait(m.bind)
}

// firstTriesWait reports whether a retry on a bind would go ahead of first tries. Those on another,
// slow bind do not count.
func (s *Scheduler) firstTriesWait(on *bind) bool {
	for _, b := range s.binds {
		for lane := range b.queues[firstTry] {
			if q := &b.queues[firstTry][lane]; q.unclaimed.len+q.ahead > 0 && b.usable && (!b.slow || b == on) && !s.paused(lane) {
				return true
			}
		}
	}
	return false
}

// writable keeps what is not recorded within two windows, since a crash sends it again.
func (s *Scheduler) writable(b *bind) bool {
	return b.room > 0 && !b.paced && b.unrecorded < 2*s.cfg.Window
}

// oldest returns the oldest message of a class and lane that its bind can take now, or nil.
func (s *Scheduler) oldest(now time.Time, c class, lane int) (best *Message) {
	if s.paused(lane) {
		return nil
	}
	for _, b := range s.binds {
		m, i := b.queues[c][lane].ready.first, &b.isolation
		switch {
		case m == nil || !s.writable(b) || best != nil && best.before(m):
		case i.part != nil && now.Before(i.until):
		case c == retry && s.isolates(m.nextPart()) && now.Before(i.next) && s.firstTriesWait(b):
		default:
			best = m
		}
	}
	return best
}

// Skip says that the bind of the part from Next can take nothing until the next Observe.
func (s *Scheduler) Skip(p *Part) { p.Message.bind.paced = true }

// Wrote says that the part from Next is on its bind. One call of Answered is to follow.
func (s *Scheduler) Wrote(now time.Time, p *Part) {
	m, w := p.Message, &s.writer
	b := m.bind
	w.priority[m.class] = w.picked
	if m.class == firstTry {
		w.credit = min(w.credit+m.Cost, retryShare-1)
	} else if w.probes = max(0, w.probes-1); s.firstTriesWait(b) {
		w.credit -= (retryShare - 1) * m.Cost
	}
	if m.urgent() {
		s.throttle.heard = now
	}
	if i := &b.isolation; i.part == p {
		i.until = now.Add(s.patience())
		i.makeUp(i.until)
	}
	p.open = true
	m.next++
	m.open++
	s.health.written++
	b.wrote = now
	b.room--
	b.open++
	b.unrecorded++
	if b.setUnwritten(m, m.unwritten-1); m.unwritten == 0 {
		b.queueOf(m).ready.remove(m)
	}
}

// makeUp spaces the next isolation from this one, which lasts until end.
func (i *isolation) makeUp(end time.Time) { i.next = end.Add((retryShare - 1) * end.Sub(i.since)) }

// Ready returns about how many segments are claimed and wait to be written.
func (s *Scheduler) Ready() (n int) {
	for _, b := range s.binds {
		for _, queues := range b.queues {
			for i := range queues {
				n += queues[i].ahead
			}
		}
	}
	return n
}

// Limit is what keeps a route from sending faster.
type Limit uint8

// The limits.
const (
	NoLimit       Limit = iota
	LimitWindow         // every window that has work is full
	LimitStore          // claims or answers wait for Redis
	LimitProvider       // the route is down
)

// Limit says why Next has returned nil.
func (s *Scheduler) Limit() Limit {
	switch {
	case s.cfg.Paused:
		return NoLimit
	case s.health.condition != Working || s.usableBinds() == 0:
		return LimitProvider
	}
	limit := NoLimit
	for _, b := range s.binds {
		if b.backlog() > 0 && b.room == 0 {
			return LimitWindow
		} else if b.backlog() > 0 {
			limit = LimitStore
		}
	}
	return limit
}

package scheduler

import (
	"math"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/shard"
)

// Bind is the state of a bind that is up, or has been down for only a moment.
type Bind struct {
	Number int
	// Room is its free window slots. It is zero while it is down.
	Room int
	// Silent means that the SMSC seems to have gone without closing the connection.
	Silent bool
}

// class tells first tries from retries, which get only a share of the capacity.
type class uint8

const (
	firstTry class = iota
	retry
)

// bind has budgets of its own, so that what is stuck on one takes nothing from the others.
type bind struct {
	number int
	usable bool
	room   int
	paced  bool // bind_rate lets nothing go until the next Observe

	queues   [2][]queue // by class and lane
	priority [2]priority
	// claims counts the messages that a crash would leave uncertain, open the unanswered submits,
	// and unrecorded those and the answers that Redis does not have yet.
	claims, open, unrecorded int
	isolation                isolation
	wrote                    time.Time

	// taken is the time for which its window slots have lately been of no use to a new submit, in
	// seconds, and answers how many it has had for that.
	taken, answers float64
	// lag is the time that it has lately lost to the best bind.
	lag   time.Duration
	slow  bool
	sound bool // usable and not slow, as of the last tick
	// requeued counts its first tries that have come back from retry queues, as of the last tick.
	requeued int
}

// queue is one lane's messages of one class on a bind.
type queue struct {
	unclaimed, ready list
	// ahead counts the unwritten parts of the messages that are claimed or being claimed.
	ahead int
}

func newBind(number, lanes int) *bind {
	return &bind{number: number, queues: [2][]queue{make([]queue, lanes), make([]queue, lanes)}}
}

// Observe takes the present state of the world and of the route's binds.
func (s *Scheduler) Observe(now time.Time, env Env, binds []Bind) {
	elapsed := min(now.Sub(s.observed), time.Second).Seconds()
	s.env, s.observed = env, now
	for _, b := range s.binds {
		if b.usable {
			b.taken += float64(float64(s.cfg.Window-b.room) * elapsed) // rounded, so that no platform fuses the two
		}
		b.usable, b.room, b.paced = false, 0, false
	}
	for _, state := range binds {
		for len(s.binds) <= state.Number {
			s.binds = append(s.binds, newBind(len(s.binds), len(s.lanes)))
		}
		if b := s.binds[state.Number]; !state.Silent {
			// A bind frees a slot just before it tells of the answer, which may be a refusal that the
			// next part must not overtake.
			b.usable, b.room = true, max(0, min(state.Room, s.cfg.Window-b.open))
		}
	}
}

func (b *bind) queueOf(m *Message) *queue { return &b.queues[m.class][m.Lane] }

func (b *bind) enqueue(m *Message, c class) {
	m.state, m.bind, m.class = queued, b, c
	b.queueOf(m).unclaimed.join(m)
}

// join adds a message at the end, or at the front if it is urgent.
func (l *list) join(m *Message) {
	if m.urgent() {
		l.pushFront(m)
	} else {
		l.push(m)
	}
}

func (b *bind) setUnwritten(m *Message, parts int) {
	b.queueOf(m).ahead += parts - m.unwritten
	m.unwritten = parts
}

// withdraw takes a queued or claimed message out of the bind's queues.
func (b *bind) withdraw(m *Message) {
	switch q := b.queueOf(m); {
	case m.state == queued:
		q.unclaimed.remove(m)
	case m.unwritten > 0:
		q.ready.remove(m)
		b.setUnwritten(m, 0)
	}
	if p := b.isolation.part; p != nil && p.Message == m && !p.open {
		b.isolation.part = nil
	}
}

// backlog is about how many parts wait for the bind.
func (b *bind) backlog() (n int) {
	for _, queues := range b.queues {
		for i := range queues {
			n += queues[i].unclaimed.len + queues[i].ahead
		}
	}
	return n
}

// slotTime is the seconds of a window slot that an answer has lately cost. It is the latency of a
// healthy bind, and grows alike for one that is slow, silent, flapping or has lost slots. With
// nothing to go by it is one second.
func (b *bind) slotTime() float64 {
	const prior = 0.001
	return (b.taken + prior) / (b.answers + prior)
}

// A bind lags while its slot time is this much worse than the best one's, both by ratio and in
// seconds, and is slow once it has lost slowAfter. Recipients fall on binds at random, so all would
// be held to its pace.
const (
	slowRatio  = 1.25
	slowMargin = 0.010
	slowAfter  = 500 * time.Millisecond
)

func (s *Scheduler) checkBinds() {
	best := math.Inf(1)
	for _, b := range s.binds {
		if b.usable {
			best = min(best, b.slotTime())
		}
	}
	memory := max(time.Second, 4*s.latency)
	limit := max(slowAfter, s.latency)
	keep := 1 - float64(TickEvery)/float64(memory)
	for _, b := range s.binds {
		if own := b.slotTime(); b.room < s.cfg.Window && own > max(best*slowRatio, best+slowMargin) {
			b.lag = min(b.lag+time.Duration(float64(TickEvery)*(1-best/own)), 2*limit)
		} else {
			b.lag = max(b.lag-TickEvery/2, 0)
		}
		b.slow = b.lag >= limit || b.slow && b.lag > 0
		b.taken, b.answers, b.requeued = b.taken*keep, b.answers*keep, 0
	}
	for i := range s.lanes {
		for _, r := range s.lanes[i].requeued {
			for m := range r.messages.all {
				if m.state == queued && m.class == firstTry {
					m.bind.requeued++
				}
			}
		}
	}
	s.recovered, s.lagging = false, false
	for _, b := range s.binds {
		lags := b.slow || b.requeued > s.cfg.Window
		s.recovered, s.lagging = s.recovered || b.usable && !b.slow && !b.sound, s.lagging || b.usable && lags
		b.sound = b.usable && !b.slow
	}
}

// quota is how many parts may wait for a slow bind: what it will send in a moment, and now and then
// one to show whether it has recovered, or has only lost some answers.
func (s *Scheduler) quota(b *bind) int {
	window := float64(s.cfg.Window)
	quota := int(min(2*window, window*max(time.Second, 2*s.latency).Seconds()/b.slotTime()))
	if b.room > 0 && (b.open == 0 || s.observed.Sub(b.wrote) > s.patience()) {
		return max(1, quota)
	}
	return quota
}

// lags reports whether a bind would hold a recipient up: it is slow, or has the backlog of another
// recipient that was stuck.
func (s *Scheduler) lags(b *bind, r *recipient) bool {
	return b.slow || !r.fromQueue && b.requeued > s.cfg.Window
}

// place chooses a bind for a recipient: its own, unless that one lags and has enough to do.
func (s *Scheduler) place(r *recipient) *bind {
	home := s.highest(r, true)
	if s.lags(home, r) && home.backlog()+r.messages.len > s.quota(home) {
		if other := s.highest(r, false); other != s.nowhere {
			return other
		}
	}
	return home
}

func (s *Scheduler) highest(r *recipient, evenLagging bool) *bind {
	best, bestScore := s.nowhere, uint64(0)
	for _, b := range s.binds {
		if score := shard.Score(r.hash, b.number); b.usable && (evenLagging || !s.lags(b, r)) && score >= bestScore {
			best, bestScore = b, score
		}
	}
	return best
}

// misplaced reports whether a message waits for a bind that its recipient should leave.
func (s *Scheduler) misplaced(m *Message) bool {
	b, r := m.bind, m.recipient
	// Recipients go back to a bind that has recovered, and to a slow one as it has room.
	mayReturn := s.recovered || s.lagging && r.active == 0
	return m.state != waiting && (!b.usable || mayReturn || s.lags(b, r) && b.backlog() > s.quota(b)) && s.place(r) != b
}

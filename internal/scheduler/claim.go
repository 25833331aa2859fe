package scheduler

import (
	"math"
	"time"
)

const (
	// busyBackoff is how soon a message that another holder has is claimed again.
	busyBackoff = 100 * time.Millisecond
	// maxDeliveries is how far receipts may fall behind before sending slows down for them.
	maxDeliveries = 1024
)

// claim asks for queued messages. What is claimed and not recorded is what a crash leaves uncertain,
// so it stays within three windows: one ready, one in flight, and one on its way to Redis.
func (s *Scheduler) claim() {
	usable := s.usableBinds()
	if usable == 0 || s.env.Term == 0 {
		return
	}
	budget := (yieldTo(s.env.Deliveries, 3*s.cfg.Window*usable) + usable - 1) / usable
	reach := s.reach(usable)
	for _, b := range s.binds {
		for b.usable && b.claims < budget && (s.claimNext(b, retry, reach) || s.claimNext(b, firstTry, reach)) {
			b.claims++
		}
	}
}

func (s *Scheduler) usableBinds() (n int) {
	for _, b := range s.binds {
		if b.usable {
			n++
		}
	}
	return n
}

// yieldTo cuts a budget of claims in proportion to a backlog of receipts, so that sending does not
// outrun them. It leaves enough that a flood of receipts cannot stop it.
func yieldTo(backlog, budget int) int {
	const leastBudget = 128
	return min(budget, max(leastBudget, budget*maxDeliveries/max(backlog, 1)))
}

// reach is how many parts a lane may have claimed ahead on one bind. Under a rate it is a moment's
// worth, so that a message stays cancellable until it is about to go.
func (s *Scheduler) reach(binds int) int {
	rate := float64(math.MaxInt32)
	if s.env.Rate > 0 {
		rate = s.env.Rate / float64(binds)
	}
	if s.cfg.BindRate > 0 {
		rate = min(rate, s.cfg.BindRate)
	}
	return max(2, int(rate/2))
}

// claimNext claims the next message of a class on a bind, and reports whether there was one.
func (s *Scheduler) claimNext(b *bind, c class, reach int) bool {
	queues := b.queues[c]
	lane, priority := b.priority[c].pick(len(queues), func(lane int) bool {
		return queues[lane].unclaimed.len > 0 && queues[lane].ahead < reach && !s.paused(lane)
	})
	if lane < 0 || c == retry && !s.mayClaimRetry(b) {
		return false
	}
	m := queues[lane].unclaimed.first
	queues[lane].unclaimed.remove(m)
	b.priority[c], m.state, m.term = priority, claiming, s.env.Term
	b.setUnwritten(m, m.Count)
	m.recipient.active++
	s.emit(Command{Kind: Claim, Message: m})
	return true
}

// mayClaimRetry keeps retries, which may have to wait for their share, from using up a bind's claims.
func (s *Scheduler) mayClaimRetry(b *bind) bool {
	ahead := 0
	for i := range b.queues[retry] {
		ahead += b.queues[retry][i].ahead
	}
	return ahead <= s.cfg.Window/retryShare || ahead < s.cfg.Window && !s.firstTriesWait(b)
}

func (s *Scheduler) claimDone(now time.Time, m *Message, result Result) {
	r, b := m.recipient, m.bind
	b.setUnwritten(m, 0)
	if result == Taken {
		s.taken(now, m)
		return
	}
	b.claims--
	r.active--
	m.state = waiting
	if result == Repeated && m.repeatedSince.IsZero() {
		m.repeatedSince = now
	}
	switch {
	case result == Gone:
		s.remove(m)
	case m.revoked, result == Repeated && m.FromQueue:
		s.leave(m, Command{Kind: Abandon}) // a repeat stays in its queue, for the next read
	case result == Repeated && now.Sub(m.repeatedSince) < grace:
		// It is only a copy, so the recipient's later messages need not wait for it.
		s.detach(m)
		m.state = repeated
	default:
		r.probation = true
		s.stop(now, r, busyBackoff)
	}
	s.review(now, r)
}

// taken readies a message whose claim has succeeded.
func (s *Scheduler) taken(now time.Time, m *Message) {
	r, left := m.recipient, m.unaccepted()
	m.state, m.next, m.Pinned = claimed, 0, left < m.Count
	switch lost := m.mostLost(); {
	case lost > s.cfg.LostAnswers:
		s.end(now, m, Ending{Reason: LostTooOften, Tries: lost})
	case m.revoked || r.blocked && (!r.trying || m != r.messages.first):
		s.rest(now, m)
	default:
		for i := range m.Parts {
			// How it lost the answer is not recorded.
			if p, w := &m.Parts[i], &s.writer; m.FromQueue && p.Lost > 0 && p.suspect == 0 && w.guesses > 0 {
				p.suspect = w.suspects
				w.guesses--
			}
		}
		m.bind.setUnwritten(m, left)
		m.bind.queueOf(m).ready.join(m)
	}
}

// release makes a withdrawn message with no open submit wait, and gives up any claim that it has.
func (s *Scheduler) release(m *Message) {
	if m.state == claimed {
		if m.setBack {
			m.Setbacks, m.setBack = m.Setbacks+1, false
		}
		m.recipient.active--
		s.emit(Command{Kind: Postpone, Message: m, bind: m.bind})
	}
	m.state = waiting
}

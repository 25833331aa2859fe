package scheduler

import (
	"slices"
	"time"
)

// Condition is how a route is doing on this worker.
type Condition int32

// The conditions.
const (
	NoSlots Condition = iota
	Working
	Unbound  // no bind is up, or all are silent
	Refusing // the provider refuses everybody
	Mute     // it takes binds, and answers no submit
)

const (
	// widespread is how many recipients a fault must hit to be the provider's problem, not theirs.
	widespread = 3
	// rejections is the same for refusals for good, which must also have one status.
	rejections = 20
	// failingAfter is how long faults must last, with nothing accepted, for the route to be down.
	failingAfter = time.Second
	// probeAfter is how long after a refusal a route that is down is given messages again.
	probeAfter = 4 * time.Second
	// probeAfterLoss is the same after lost answers. It is longer, since each probe can be lost too.
	probeAfterLoss = 15 * time.Second
	// quietAfter is how long nothing must have been accepted for retries alone to bring a route down.
	quietAfter = 10 * time.Second
	// muteAfter is how long several submits may be open, with none answered, before the route is down.
	// It is more than a bind takes to count as silent, which may be this worker's trouble alone.
	muteAfter = 3500 * time.Millisecond
)

// health is what a route's recent answers say of the provider.
type health struct {
	condition Condition
	accepted  time.Time // when a part last was
	// These are since then.
	faults, losses, rejected streak
	status                   uint32 // of the rejections
	firstTryFailed           bool

	downAs    Condition
	downUntil time.Time
	// stalled means that no message at all can be sent, or even refused.
	stalled           bool
	checked, answered time.Time
	written           int // since the last answer
}

// streak is a run of submits that failed in one way.
type streak struct {
	count       int
	first, last time.Time
	recipients  []string // the first few
}

func (s *streak) add(now time.Time, recipient string, keep int) {
	if s.count++; s.count == 1 {
		s.first = now
	}
	s.last = now
	if len(s.recipients) < keep && !slices.Contains(s.recipients, recipient) {
		s.recipients = append(s.recipients, recipient)
	}
}

func (s *streak) widespread() bool { return len(s.recipients) >= widespread }

func (s *streak) lasting() bool { return s.count >= widespread && s.last.Sub(s.first) >= failingAfter }

func (h *health) rejectsAll() bool { return len(h.rejected.recipients) == rejections }

// failing reports whether the provider is having trouble of its own with every submit.
func (h *health) failing(now time.Time) bool {
	return h.faults.widespread() && now.Sub(h.faults.first) >= failingAfter
}

// Condition returns how the route is doing.
func (s *Scheduler) Condition() Condition { return s.health.condition }

func (s *Scheduler) noteAnswer(now time.Time, m *Message, a Answer) {
	h := &s.health
	if a.Outcome <= RouteFault {
		h.answered, h.written = now, 0
	}
	switch a.Outcome {
	case Accepted:
		h.accepted, h.downUntil, h.firstTryFailed = now, time.Time{}, false
		if h.faults.count+h.losses.count+h.rejected.count > 0 {
			h.faults, h.losses, h.rejected = streak{}, streak{}, streak{}
		}
	case RouteFault, NotBound:
		h.faults.add(now, m.To, widespread)
		s.noteFailure(now, m, h.faults.lasting(), Refusing, probeAfter)
	case Lost, Cut:
		h.losses.add(now, m.To, widespread)
		s.noteFailure(now, m, h.losses.lasting(), Mute, probeAfterLoss)
	case Rejected:
		if a.Status != h.status {
			h.rejected, h.status = streak{}, a.Status
		}
		h.rejected.add(now, m.To, rejections)
		s.noteFailure(now, m, h.rejectsAll(), Refusing, probeAfter)
	case Invalid, Temporary, Throttled, QueueFull, NotWritten:
	}
}

// noteFailure takes the route down for a while if the failure is one of enough.
func (s *Scheduler) noteFailure(now time.Time, m *Message, enough bool, as Condition, rest time.Duration) {
	h := &s.health
	h.firstTryFailed = h.firstTryFailed || m.class == firstTry
	if !enough || !h.firstTryFailed && now.Sub(h.accepted) < quietAfter {
		return
	}
	// With a backup, new messages come only while the route is up. Those that can go nowhere else,
	// and may be bad themselves, must leave them time to show that it works.
	if over := now.Sub(h.downUntil); over < failingAfter && s.routes.HasBackup() && (over < 0 || m.class == retry || s.backup(m) == "") {
		return
	}
	h.downAs, h.downUntil = as, now.Add(rest)
	if h.condition == Working {
		h.condition = as
	}
}

func (s *Scheduler) checkHealth(now time.Time) {
	h := &s.health
	// A worker that was frozen, or has stopped reading, may have answers waiting.
	deaf := now.Sub(h.checked) > time.Second || s.env.Deliveries > maxDeliveries
	usable := s.usableBinds()
	// Submits that later ones have overtaken say nothing of the route, while it has room for more.
	untried := h.written < widespread && slices.ContainsFunc(s.binds, func(b *bind) bool { return b.room > 0 })
	if h.checked = now; deaf || untried || s.Open() < min(widespread, max(1, s.cfg.Window*usable)) {
		h.answered = now
	}
	h.stalled = false
	switch {
	case !s.env.Slots:
		h.condition = NoSlots
	case usable == 0 && !s.env.Rebinding:
		h.condition, h.stalled = Unbound, true
	case now.Sub(h.answered) >= muteAfter:
		h.condition, h.stalled = Mute, true
	case now.Before(h.downUntil):
		h.condition = h.downAs
	default:
		h.condition = Working
	}
}

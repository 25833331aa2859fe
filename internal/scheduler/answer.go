package scheduler

import "time"

// Answer is what came of a submit.
type Answer struct {
	Outcome Outcome
	// Status is the SMSC's command_status, and Latency the time that it took.
	Status  uint32
	Latency time.Duration
}

// Outcome is a kind of Answer.
type Outcome uint8

// The outcomes. Up to RouteFault they are the SMSC's own.
const (
	Accepted Outcome = iota
	// Invalid is a refusal for good that names something in the message, such as its address.
	Invalid
	// Rejected is a refusal for good that may as well be about the account.
	Rejected
	Temporary
	Throttled
	QueueFull
	// NotBound means that the SMSC does not count the connection as bound.
	NotBound
	// RouteFault is the provider's own trouble, by its word.
	RouteFault
	// NotWritten means that none of the submit reached the SMSC.
	NotWritten
	// Lost means that it may have, and that no answer came.
	Lost
	// Cut is Lost because the other end closed the connection.
	Cut
)

const (
	// outageBackoff caps the wait of messages that are not to blame, so that they go soon after a recovery.
	outageBackoff = 5 * time.Second
	// throttleBackoff is the wait of a part that is throttled twice. Others go first meanwhile, which
	// shows whether the rate or the recipient is to blame.
	throttleBackoff = 300 * time.Millisecond
)

// Answered takes the answer to a part that was written, and says what it means for the account's rate.
func (s *Scheduler) Answered(now time.Time, p *Part, a Answer) Pace {
	m := p.Message
	b := m.bind
	p.open = false
	b.open--
	if i := &b.isolation; i.part == p {
		if i.part = nil; now.Before(i.until) {
			i.makeUp(now)
		}
	}
	if a.Outcome <= RouteFault {
		p.suspect = 0
		b.answers++
		s.latency += (a.Latency - s.latency) / 16
	}
	wasDown := s.down()
	s.noteAnswer(now, m, a)
	m.throttled = m.throttled && now.Sub(m.recipient.since) < s.cfg.Backoff+staleAfter
	pace := s.throttle.note(now, m, a.Outcome, s.health.accepted)

	switch a.Outcome {
	case Accepted:
		p.Accepted, m.Pinned, m.Setbacks = true, true, 0
		s.emit(Command{Kind: Accept, Message: m, Part: p, bind: b})
	case Lost, Cut:
		p.Lost++
		if w := &s.writer; a.Outcome == Cut {
			w.suspects++
			p.suspect, w.guesses = w.suspects, s.cfg.Window*len(s.binds)
		}
		s.emit(Command{Kind: Lose, Message: m, Part: p, bind: b})
	default:
		b.unrecorded--
	}
	if a.Outcome != Accepted {
		s.setBack(now, p, a)
	}
	// Only now, so that nothing above gives up the claim.
	if m.open--; m.open == 0 && m.unwritten == 0 {
		s.rest(now, m)
	}
	if !wasDown && s.down() {
		s.sweep(now)
	}
	return pace
}

// setBack ends a message whose part was not accepted, or blocks its recipient until the retry.
func (s *Scheduler) setBack(now time.Time, p *Part, a Answer) {
	m := p.Message
	r := m.recipient
	m.bind.withdraw(m)
	delay, reason := s.judge(now, p, a.Outcome)
	if reason != NotEnded && m.ending.Reason == NotEnded {
		m.ending = Ending{Reason: reason, Status: a.Status, Tries: p.Refused + p.Lost}
	}
	if m.ending.Reason != NotEnded {
		return
	}
	if a.Outcome != NotWritten {
		m.setBack, r.probation = true, true
		m.throttled = a.Outcome == Throttled || a.Outcome == QueueFull
	}
	s.stop(now, r, delay/2+time.Duration(s.random.Int64N(int64(delay/2)+1)))
}

// judge returns the wait before a part's next try, or why it has none. It charges the try to the
// part's budget unless the evidence blames the provider.
func (s *Scheduler) judge(now time.Time, p *Part, outcome Outcome) (time.Duration, Reason) {
	m := p.Message
	backoff := s.backoff(m.Setbacks)
	switch outcome {
	case Invalid:
		return 0, Refused
	case Rejected:
		if s.health.rejectsAll() && s.backup(m) != "" {
			return failingAfter, NotEnded
		}
		return 0, Refused
	case Throttled, QueueFull:
		return s.throttle.delay(outcome, m.Setbacks, backoff), NotEnded
	case NotBound:
		return min(backoff/4, outageBackoff), NotEnded
	case RouteFault:
		// If others have been accepted during its wait, the route is not at fault.
		if s.health.faults.widespread() && (m.Setbacks == 0 || now.Sub(s.health.accepted) > min(backoff/2, outageBackoff)) {
			return min(backoff, outageBackoff), NotEnded
		}
		fallthrough
	case Temporary:
		if p.Refused++; p.Refused+p.Lost >= s.cfg.Attempts {
			return 0, OutOfTries
		}
		return backoff, NotEnded
	case Lost, Cut:
		switch {
		case !s.cfg.Resend:
			return 0, NotResent
		case p.Lost > s.cfg.LostAnswers || p.Refused+p.Lost >= s.cfg.Attempts:
			return 0, LostTooOften
		case m.Setbacks > 0:
			return min(backoff, outageBackoff), NotEnded
		}
	case Accepted, NotWritten:
	}
	return 0, NotEnded
}

// backoff doubles with each setback.
func (s *Scheduler) backoff(setbacks int) time.Duration {
	if setbacks >= 63 || s.cfg.Backoff > s.cfg.MaxBackoff>>setbacks {
		return s.cfg.MaxBackoff
	}
	return s.cfg.Backoff << setbacks
}

package scheduler

import "time"

// rest moves on a claimed message that has no open submit, and none that it may write now.
func (s *Scheduler) rest(now time.Time, m *Message) {
	r := m.recipient
	switch done := m.unaccepted() == 0; {
	case done || m.ending.Reason != NotEnded:
		// A refusal for good is about the message, and so clears the recipient as an acceptance does.
		if r.trying && m == r.messages.first && (done || m.ending.Reason == Refused) {
			r.probation = false
		}
		r.active--
		s.leave(m, Command{Kind: Finish, Ending: m.ending, bind: m.bind})
	case m.revoked:
		s.release(m)
		s.leave(m, Command{Kind: Abandon})
	default:
		if s.release(m); s.failOver(now, m) {
			return
		}
	}
	s.review(now, r)
}

// expire ends a message whose validity has run out.
func (s *Scheduler) expire(now time.Time, m *Message) {
	if m.mostLost() > 0 {
		s.end(now, m, Ending{Reason: ExpiredInDoubt})
	} else {
		s.end(now, m, Ending{Reason: Expired})
	}
}

// end gives a message a final status, once its open submits are answered. The first reason stands.
func (s *Scheduler) end(now time.Time, m *Message, e Ending) {
	if m.ending.Reason == NotEnded {
		m.ending = e
	}
	if m.state != claimed {
		s.dismiss(now, m, Command{Kind: Refuse, Ending: m.ending})
	} else if m.bind.withdraw(m); m.open == 0 {
		s.rest(now, m)
	}
}

// dismiss gives its last command to a message that has no open submit, and no claim on its way.
func (s *Scheduler) dismiss(now time.Time, m *Message, last Command) {
	r := m.recipient
	s.recall(m)
	s.leave(m, last)
	if r != nil {
		s.review(now, r)
	}
}

// leave gives its last command to a message that is on no bind.
func (s *Scheduler) leave(m *Message, last Command) {
	s.remove(m)
	last.Message = m
	s.emit(last)
}

func (s *Scheduler) remove(m *Message) {
	if m.recipient != nil {
		s.detach(m)
	}
	s.messages.remove(m)
	m.state = leaving
}

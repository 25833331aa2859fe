package simulation

import (
	"slices"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// rejections is how many recipients in a row may be refused with one status before a backup is used.
const rejections = 20

// checkWrite holds a submit to promise 2 and the order, and counts it.
func (w *world) checkWrite(sub *submit) {
	j, p := sub.job, sub.part
	s, m := j.sender, j.record.message
	allowed := s.cfg.LostAnswers
	if p.last != nil && p.last.lost && !p.last.job.sender.cfg.Resend {
		allowed = 0
	}
	switch {
	case w.now > m.deadline:
		w.fail("validity", "%v writes %v after its validity", s, j)
	case s.cfg.Paused || s.cfg.LanePaused[j.Lane]:
		w.fail("pause", "%v writes %v while it is paused", s, j)
	case m.forgotten:
	case m.stored.holder != j || s.worker.lapsed:
		w.fail("second SMS", "%v writes %v without its claim", s, j)
	case p.sent > p.lost:
		w.fail("second SMS", "%v writes %v again, though no answer was lost", s, j)
	case p.lost > allowed:
		w.fail("lost answers", "%v writes %v after %d lost answers, and %d are allowed", s, j, p.lost, allowed)
	}
	w.checkOrder(sub)
	w.countWrite(sub)
	if p.sent > 0 {
		w.figures.copies++
	}
	p.sent, p.last = p.sent+1, sub
	w.figures.mostSent = max(w.figures.mostSent, p.sent)
	w.result.Submits++
}

// lose notes that no living worker knows, or will know in time, what came of a submit.
func (sub *submit) lose() {
	if !sub.lost && !sub.refused {
		sub.lost = true
		sub.part.lost++
	}
}

func (w *world) noteAnswer(sub *submit, a scheduler.Answer) {
	j, p := sub.job, sub.part
	s, m := j.sender, j.record.message
	switch a.Outcome {
	case scheduler.Accepted:
		j.unrecorded++
		s.unrecorded++
		s.rejected = s.rejected[:0]
		w.figures.accepted++
		return
	case scheduler.Lost, scheduler.Cut:
		sub.lose()
	default:
		if p.sent--; sub.lost {
			p.lost--
		}
		sub.refused, sub.lost = true, false
	}
	p.failures++
	j.failed, m.to.troubled = true, true
	switch a.Outcome {
	case scheduler.Rejected:
		if len(s.rejected) < rejections && !slices.Contains(s.rejected, m.to) {
			s.rejected, s.rejectedAt = append(s.rejected, m.to), w.now
		}
		if len(s.rejected) == rejections && !j.Pinned && s.Backup(&j.Message) != "" && !s.cfg.Paused && !s.cfg.LanePaused[j.Lane] {
			return // the account is to blame, and so the message is for the backup
		}
		m.refused = true
	case scheduler.Invalid:
		m.refused = true
	default:
	}
}

// checkCommand sees a command as the scheduler gives it.
func (s *sender) checkCommand(c *scheduler.Command) {
	j := jobOf(c.Message)
	switch {
	case j.gone:
		s.world.fail("silence", "%v gives a command about %v, which it has let go", s, j)
	case c.Kind == scheduler.Abandon && !j.revoked && !j.FromQueue:
		s.world.fail("silence", "%v abandons %v, which nobody will read again", s, j)
	case c.Kind == scheduler.Finish || c.Kind == scheduler.Refuse || c.Kind == scheduler.Forward:
		j.record.ordered = false
	}
}

// checkEnding fails unless a message's final status is true.
func (w *world) checkEnding(j *job, e scheduler.Ending) {
	m, cfg := j.record.message, j.sender.cfg
	accepted, failures, lost := true, 0, 0
	for i := range m.parts {
		p := &m.parts[i]
		accepted = accepted && p.stored.accepted
		failures, lost = max(failures, p.failures), max(lost, p.lost, p.stored.lost)
	}
	var justified bool
	switch e.Reason {
	case scheduler.NotEnded:
		justified = accepted
	case scheduler.Expired, scheduler.ExpiredInDoubt:
		justified = w.now > m.deadline
	case scheduler.Cancelled:
		justified = m.cancelled
	case scheduler.Refused:
		justified = m.refused
	case scheduler.OutOfTries:
		justified = failures >= cfg.Attempts
	case scheduler.NotResent:
		justified = lost > 0 && (!cfg.Resend || len(w.routes) > 1)
	case scheduler.LostTooOften:
		justified = lost > 0 && (failures > cfg.LostAnswers || failures >= cfg.Attempts)
	}
	if !justified && !m.forgotten {
		w.fail("wrong status", "%v ends %v as %s, after %d failures", j.sender, j, reasons[e.Reason], failures)
	}
}

// checkLetGo fails if a record is acknowledged before the SMSC ids that its receipts need are in Redis.
func (s *sender) checkLetGo(j *job) {
	open := false
	for i := range j.record.message.parts {
		sub := j.record.message.parts[i].last
		open = open || sub != nil && sub.job == j && !sub.told
	}
	if j.unrecorded > 0 || open {
		s.world.fail("lost receipt", "%v lets go of %v before its answers are recorded", s, j)
	}
	if j.claimed {
		s.world.fail("silence", "%v lets go of %v, and keeps its claim", s, j)
	}
}

// checkKill fails if a submit that cuts its connection takes others with it for a second time.
func (w *world) checkKill(killer *submit) {
	m := killer.job.record.message
	others := 0
	for _, sub := range killer.conn.open {
		if sub.job != killer.job && !sub.overdue {
			others++
		}
	}
	if others == 0 {
		return
	}
	// Which part is suspected is known only to the worker that saw the cut, and a bind that flaps
	// makes more suspects than can go alone.
	flaps := slices.ContainsFunc(w.faults, func(f *fault) bool { return f.kind == flapping })
	if m.killedAt > w.disturbed && killer.job.failed && !flaps {
		w.fail("killer", "%v cuts a connection with %d other submits, and has done so before", killer.job, others)
	}
	m.killedAt = w.now
}

// checkCrash holds what a kill leaves in doubt to its bounds.
func (s *sender) checkCrash() {
	claims, window := 0, s.mostBinds*s.mostWindow
	for _, j := range s.jobs {
		if j.claimed {
			claims++
		}
	}
	if n := s.unrecorded + s.scheduler.Open(); n > 2*window || claims > 3*window {
		s.world.fail("crash", "%v dies with %d submits unrecorded and %d claims, and windows of %d", s, n, claims, window)
	}
}

func (s *sender) checkMemory() {
	s.jobs = slices.DeleteFunc(s.jobs, func(j *job) bool { return j.gone })
	n := s.scheduler.Len()
	if n != len(s.jobs) || n > len(s.readers)*((1+firstRead)*s.cfg.Prefetch+mostRead) {
		s.world.fail("memory", "%v has %d messages, and counts %d", s, len(s.jobs), n)
	}
	s.world.figures.mostHeld = max(s.world.figures.mostHeld, n)
}

func (s *sender) checkEmpty() {
	if !s.scheduler.Empty() {
		s.world.fail("memory", "%v has no work, and its scheduler is not empty", s)
	}
}

// checkEnd is for a world that has come to rest.
func (w *world) checkEnd() {
	for _, r := range w.routes {
		for s := range w.senders(r) {
			s.checkEmpty()
		}
	}
	for _, m := range w.messages {
		for i := range m.parts {
			if p := &m.parts[i]; p.stored.accepted && !p.delivered {
				w.fail("lost receipt", "part %d of message %d was accepted, and has no receipt", i+1, m.id)
			}
		}
	}
}

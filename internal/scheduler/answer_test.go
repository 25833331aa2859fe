package scheduler

import (
	"testing"
	"time"
)

func TestBackoffDoublesUpToItsLimit(t *testing.T) {
	s := newScheduler("")
	for setbacks, want := range map[int]time.Duration{
		0: time.Second, 1: 2 * time.Second, 11: 2048 * time.Second, 12: time.Hour, 62: time.Hour, 1000: time.Hour,
	} {
		if got := s.backoff(setbacks); got != want {
			t.Errorf("after %d setbacks the wait is %v, want %v", setbacks, got, want)
		}
	}
}

func TestWhatAnAnswerLeadsTo(t *testing.T) {
	toMany := func(outcome Outcome) func(*Scheduler) {
		return func(s *Scheduler) {
			for i := range rejections {
				s.noteAnswer(start, messageTo(i), Answer{Outcome: outcome})
				s.throttle.note(start, messageTo(i), outcome, start)
			}
		}
	}
	for name, c := range map[string]struct {
		before                  func(*Scheduler)
		backup                  backup
		outcome                 Outcome
		setbacks, refused, lost int
		wait                    time.Duration
		reason                  Reason
	}{
		"invalid":                    {outcome: Invalid, reason: Refused},
		"rejected":                   {outcome: Rejected, backup: "b", reason: Refused},
		"all rejected":               {before: toMany(Rejected), outcome: Rejected, reason: Refused},
		"all rejected, and a backup": {before: toMany(Rejected), outcome: Rejected, backup: "b", wait: failingAfter},
		"temporary":                  {outcome: Temporary, setbacks: 1, refused: 1, wait: 2 * time.Second},
		"temporary, at the last try": {outcome: Temporary, setbacks: 3, refused: 2, lost: 1, reason: OutOfTries},
		"a fault of one number":      {outcome: RouteFault, setbacks: 3, refused: 3, reason: OutOfTries},
		"an outage has no budget":    {before: toMany(RouteFault), outcome: RouteFault, setbacks: 99, refused: 3, wait: outageBackoff},
		"throttled":                  {outcome: Throttled, refused: 3},
		"throttled again":            {outcome: Throttled, setbacks: 1, wait: throttleBackoff},
		"one handset is throttled":   {outcome: Throttled, setbacks: 99, wait: time.Hour},
		"one handset is full":        {outcome: QueueFull, refused: 3, wait: time.Second},
		"the SMSC is full":           {before: toMany(QueueFull), outcome: QueueFull},
		"not written":                {outcome: NotWritten, setbacks: 5},
		"a lost answer":              {outcome: Lost, lost: 1},
		"a second lost answer":       {outcome: Cut, setbacks: 1, lost: 2, wait: 2 * time.Second},
		"a third lost answer":        {outcome: Lost, setbacks: 2, lost: 3, reason: LostTooOften},
		"lost at the last try":       {outcome: Lost, setbacks: 3, refused: 3, lost: 1, reason: LostTooOften},
		"lost, and not to be resent": {before: func(s *Scheduler) { s.cfg.Resend = false }, outcome: Lost, lost: 1, reason: NotResent},
	} {
		s := newScheduler(c.backup)
		if c.before != nil {
			c.before(s)
		}
		p := &Part{Message: &Message{Setbacks: c.setbacks}, Refused: c.refused, Lost: c.lost}
		if wait, reason := s.judge(start, p, c.outcome); wait != c.wait || reason != c.reason {
			t.Errorf("%s: a wait of %v and reason %d, want %v and %d", name, wait, reason, c.wait, c.reason)
		}
	}
}

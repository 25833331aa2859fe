package scheduler

import (
	"testing"
	"time"
)

func conditionAt(s *Scheduler, after time.Duration) Condition {
	s.Tick(start.Add(after))
	return s.Condition()
}

func TestRouteIsDownOnlyWhileItKeepsRefusing(t *testing.T) {
	s := newScheduler("")
	for i := range widespread {
		s.noteAnswer(start, messageTo(i), Answer{Outcome: RouteFault})
	}
	if conditionAt(s, 0) != Working {
		t.Error("the route is down for a moment's faults")
	}
	s.noteAnswer(start.Add(failingAfter), messageTo(0), Answer{Outcome: RouteFault})
	if conditionAt(s, failingAfter) != Refusing {
		t.Error("the route is up, though its faults last")
	}
	if conditionAt(s, failingAfter+probeAfter) != Working {
		t.Error("the route is not tried again")
	}
	s.noteAnswer(start.Add(time.Minute), messageTo(0), Answer{Outcome: RouteFault})
	if conditionAt(s, time.Minute) != Refusing {
		t.Error("the route is up after a refused probe")
	}
	s.noteAnswer(start.Add(time.Minute), messageTo(0), Answer{Outcome: Accepted})
	if conditionAt(s, time.Minute) != Working {
		t.Error("the route is down after it accepted a part")
	}
}

func TestOnlyTwentyLikeRejectionsOfDifferentRecipientsBringARouteDown(t *testing.T) {
	for name, c := range map[string]struct {
		outcome                     Outcome
		count, recipients, statuses int
		want                        Condition
	}{
		"twenty":            {Rejected, 20, 20, 1, Refusing},
		"nineteen":          {Rejected, 19, 19, 1, Working},
		"few recipients":    {Rejected, 100, 19, 1, Working},
		"two statuses":      {Rejected, 100, 100, 2, Working},
		"about the message": {Invalid, 100, 100, 1, Working},
	} {
		s := newScheduler("b")
		for i := range c.count {
			s.noteAnswer(start, messageTo(i%c.recipients), Answer{Outcome: c.outcome, Status: uint32(i % c.statuses)})
		}
		if got := conditionAt(s, 0); got != c.want {
			t.Errorf("%s: the condition is %d, want %d", name, got, c.want)
		}
	}
}

func TestConditionFollowsTheBinds(t *testing.T) {
	for name, c := range map[string]struct {
		env   Env
		binds []Bind
		want  Condition
	}{
		"no slots":    {Env{}, nil, NoSlots},
		"no bind":     {Env{Slots: true}, nil, Unbound},
		"rebinding":   {Env{Slots: true, Rebinding: true}, nil, Working},
		"all silent":  {Env{Slots: true}, []Bind{{Silent: true}}, Unbound},
		"some silent": {Env{Slots: true}, []Bind{{Silent: true}, {Number: 1}}, Working},
	} {
		s := newScheduler("")
		s.Observe(start, c.env, c.binds)
		if got := conditionAt(s, 0); got != c.want {
			t.Errorf("%s: the condition is %d, want %d", name, got, c.want)
		}
	}
}

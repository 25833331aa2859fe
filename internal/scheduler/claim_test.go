package scheduler

import (
	"slices"
	"testing"
	"time"
)

func TestSendingYieldsToABacklogOfReceiptsAndNeverStops(t *testing.T) {
	for _, c := range []struct{ backlog, budget, want int }{
		{0, 1536, 1536},
		{1024, 1536, 1536},
		{4096, 1536, 384},
		{32768, 1536, 128},
		{32768, 30, 30}, // a small route cannot be what they wait for
	} {
		if got := yieldTo(c.backlog, c.budget); got != c.want {
			t.Errorf("%d receipts cut a budget of %d to %d, want %d", c.backlog, c.budget, got, c.want)
		}
	}
}

func TestNoCommandFollowsAClaimThatMayFindItsMessageGone(t *testing.T) {
	s := newScheduler("")
	first := &Message{To: "1", Count: 1, Cost: 1, Deadline: start.Add(time.Hour)}
	second := *first
	s.Add(start, first)
	s.Add(start, &second)
	claims := slices.Clone(s.Commands())

	claims[0].Result = Busy
	s.Done(start, &claims[0])
	later := start.Add(time.Minute)
	s.Tick(later)
	if commands := s.Commands(); len(commands) != 1 || commands[0].Kind != SetAside || commands[0].Message != first {
		t.Errorf("the commands are %+v, want only the first message set aside", commands)
	}
}

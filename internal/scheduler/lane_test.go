package scheduler

import "testing"

func TestLessUrgentLanesShareOneTurnInTen(t *testing.T) {
	for work, want := range map[[3]bool][3]int{
		{true, true, true}:   {90, 5, 5},
		{true, false, true}:  {90, 0, 10},
		{false, true, true}:  {0, 90, 10},
		{false, false, true}: {0, 0, 100},
	} {
		var (
			p    priority
			lane int
			got  [3]int
		)
		for range 100 {
			lane, p = p.pick(3, func(lane int) bool { return work[lane] })
			got[lane]++
		}
		if got != want {
			t.Errorf("with work in %v the turns are %v, want %v", work, got, want)
		}
	}
}

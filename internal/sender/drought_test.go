package sender

import (
	"strconv"
	"testing"
	"time"
)

// span is some minutes in a bind's life, in each of which the same happens.
type span struct {
	minutes, sent int
	heard         bool // a receipt comes on this bind
	waiting       int  // of the sample, when Redis is asked
}

func TestBindIsRenewedOnceForEachDrought(t *testing.T) {
	for name, c := range map[string]struct {
		spans []span
		want  int
	}{
		"receipts flow":                   {[]span{{60, 100, true, 16}}, 0},
		"they go to another bind":         {[]span{{60, 100, false, 3}}, 0},
		"a few handsets are off":          {[]span{{1, 4, false, 4}, {60, 0, false, 4}}, 0},
		"they stop after the last submit": {[]span{{1, 200, true, 0}, {2, 0, true, 0}, {7, 0, false, 16}}, 1},
		"they are only slow":              {[]span{{1, 200, false, 16}, {4, 0, false, 16}, {1, 0, true, 0}, {60, 0, false, 0}}, 0},
		"none ever comes":                 {[]span{{6000, 100, false, 16}}, 1},
		"they come back, and stop again":  {[]span{{30, 100, false, 16}, {1, 100, true, 0}, {30, 100, false, 16}}, 2},
		"the same, on another bind":       {[]span{{30, 100, false, 16}, {10, 100, false, 0}, {30, 100, false, 16}}, 2},
	} {
		var w watch
		var lastReceipt time.Time
		now, renewals := time.Now(), 0
		bound := now
		for _, s := range c.spans {
			for range s.minutes {
				now = now.Add(time.Minute)
				for i := range s.sent {
					w.accepted(strconv.Itoa(i))
				}
				if s.heard {
					lastReceipt = now
				}
				if ids := w.suspects(now, bound, lastReceipt, 5*time.Minute); len(ids) > 0 && w.judge(now, s.waiting, len(ids)-s.waiting) {
					renewals, bound, lastReceipt = renewals+1, now.Add(time.Second), time.Time{}
				}
			}
		}
		if renewals != c.want {
			t.Errorf("%s: %d new binds, want %d", name, renewals, c.want)
		}
	}
}

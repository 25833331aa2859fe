package sender

import (
	"strconv"
	"strings"
	"testing"
	"time"
)

// span is some minutes in a bind's life, in each of which the same happens.
type span struct {
	minutes, sent int
	heard         bool // a receipt comes on this bind
	waiting       int  // the newest of the sample, when Redis is asked
}

func TestBindIsRenewedOnceForEachDrought(t *testing.T) {
	for name, c := range map[string]struct {
		spans []span
		want  int
	}{
		"receipts flow":                   {[]span{{60, 100, true, 16}}, 0},
		"they go to another bind":         {[]span{{60, 100, false, 2}}, 0},
		"a few handsets are off":          {[]span{{1, 2, false, 2}, {60, 0, false, 2}}, 0},
		"they stop for the last few":      {[]span{{1, 200, true, 0}, {1, 3, false, 3}, {60, 0, false, 3}}, 1},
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
				reported := make([]bool, len(w.suspects(now, bound, lastReceipt, 5*time.Minute)))
				for i := range len(reported) - s.waiting {
					reported[i] = true
				}
				if len(reported) > 0 && w.judge(now, reported) {
					renewals, bound, lastReceipt = renewals+1, now.Add(time.Second), time.Time{}
				}
			}
		}
		if renewals != c.want {
			t.Errorf("%s: %d new binds, want %d", name, renewals, c.want)
		}
	}
}

func TestHandsetsThatAreOffAmongOthersAreNoDrought(t *testing.T) {
	// The sixteen messages are numbered in hex.
	for missing, want := range map[string]bool{"0 3 6 7 a c e f": false, "0 1 2 3 4": false, "b c e f": true, "5 6 7 8 9 a b c d e": true} {
		var w watch
		now := time.Now()
		for i := range 3*sampleSize + 5 { // so that the ring has wrapped
			w.accepted(strconv.FormatInt(int64(i+sampleSize-5)%sampleSize, 16))
		}
		w.suspects(now, now, time.Time{}, time.Minute)
		var reported []bool
		for _, id := range w.suspects(now.Add(time.Minute), now, time.Time{}, time.Minute) {
			reported = append(reported, !strings.Contains(missing, id))
		}
		if got := w.judge(now, reported); got != want {
			t.Errorf("with no receipt for %s, a new bind is %v", missing, got)
		}
	}
}

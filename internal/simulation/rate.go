package simulation

import (
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

const (
	leastRate = 4
	// cutHoldOff is how long after a cut throttles are put down to the rate before it.
	cutHoldOff = 500 * time.Millisecond
	// A cut rate creeps up for creepFor, then doubles each second, and is lifted after cutLasts.
	creepFor, cutLasts = 4 * time.Second, 8 * time.Second
)

// limiter is an account's rate, which the fleet shares. Rates are in segments a second, and zero is any.
type limiter struct {
	configured int
	next       time.Duration // when the rate allows another segment
	cut        int
	cutAt      time.Duration
	accepted   []time.Duration // the segments of about the last second
}

func (l *limiter) rate(now time.Duration) int {
	age := now - l.cutAt
	if l.cut == 0 || age >= cutLasts {
		return l.configured
	}
	rate := l.cut + int(time.Duration(l.cut)*age/(8*time.Second))
	if age > creepFor {
		rate <<= (age - creepFor) / time.Second
	}
	if l.configured > 0 {
		return min(rate, l.configured)
	}
	return rate
}

func (l *limiter) note(now time.Duration, accepted int, pace scheduler.Pace) {
	for len(l.accepted) > 0 && now-l.accepted[0] > time.Second {
		l.accepted = l.accepted[1:]
	}
	for range accepted {
		l.accepted = append(l.accepted, now)
	}
	switch {
	case pace == scheduler.Resume:
		l.cut = 0
	case pace == scheduler.SlowDown && (l.cut == 0 || now-l.cutAt >= cutHoldOff):
		// A second's acceptances lag behind a rate that is rising.
		proven := max(len(l.accepted), min(l.rate(now), len(l.accepted)*5/2))
		l.cut, l.cutAt = max(leastRate, proven*7/10), now
	}
}

// rateAllows takes a part's segments from the rate, or books them and wakes the sender when they are due.
func (s *sender) rateAllows(cost int) bool {
	w, l := s.world, &s.route.limiter
	rate := l.rate(w.now)
	switch {
	case rate == 0:
		return true
	case w.now < s.wakeAt:
		return false
	case s.credit < cost:
		s.wakeAt = max(l.next, w.now)
		l.next = s.wakeAt + time.Duration(cost-s.credit)*time.Second/time.Duration(rate)
		if s.credit = cost; s.wakeAt > w.now {
			w.after(s.wakeAt-w.now, s.worker, s.step)
			return false
		}
	}
	s.credit -= cost
	return true
}

// paceAllows reports whether bind_rate lets a part go, and wakes the sender when it will.
func (b *bind) paceAllows() bool {
	s := b.sender
	if wait := b.pacedUntil - s.world.now; wait > 0 && b.wakeAt != b.pacedUntil {
		b.wakeAt = b.pacedUntil
		s.world.after(wait, s.worker, s.step)
	}
	return b.pacedUntil <= s.world.now
}

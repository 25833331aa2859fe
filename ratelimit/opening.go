package ratelimit

import (
	"math"
	"time"
)

const (
	openingWidth    = 1.25
	openingDoubling = 100 * time.Millisecond
	openingGain     = 0.07 // for each part accepted
	openingStep     = 5 * time.Millisecond
	wideOpen        = 1024
	// At distantSMSC, acceptances come too slowly to widen the bound, and waiting
	// does it faster.
	distantSMSC = 30 * time.Millisecond
)

// An opening is the slow start of a worker that knows of no limit. Without it
// the first act of a worker with a backlog is to fill every window, and an SMSC
// that takes ten parts a second throttles hundreds.
//
// It bounds the parts that are sent and not yet accepted. The bound widens with
// each acceptance, and also with the time spent waiting on it, so that an SMSC
// that answers slowly, or never, has full windows within a second.
type opening struct {
	gained  float64 // width beyond openingWidth
	out     int
	waiting bool
	since   time.Duration // the last call of admit
}

func (o *opening) admit(now, roundTrip time.Duration, n int) bool {
	if o.gained >= wideOpen {
		return true
	}
	if now-o.since > time.Second {
		o.out = 0 // they were refused or lost, and will never be accepted
	}
	width := openingWidth + o.gained
	if o.waiting {
		doubling := openingDoubling
		if distantSMSC <= roundTrip && roundTrip < openingDoubling {
			doubling = roundTrip / 2
		}
		width *= math.Exp2(float64(min(max(now-o.since, 0), doubling)) / float64(doubling))
		o.gained = width - openingWidth
	}
	o.waiting, o.since = float64(o.out+1) > width, now
	if !o.waiting {
		o.out += n
	}
	return !o.waiting
}

func (o *opening) accepted(n int) {
	o.out = max(0, o.out-n)
	o.gained += float64(n) * openingGain
}

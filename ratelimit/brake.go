package ratelimit

import (
	"fmt"
	"math"
	"time"
)

// These are tuned together, against the simulations in brake_test.go.
const (
	floorRate = 4.0 // no brake holds the fleet below this
	liftRate  = 1e6 // a limit this high holds nobody back, so it is lifted early
	spareRate = 0.7 // taken off each cut, since at a low rate every throttle counts

	// A cut leaves between these shares of the rate in force, if the SMSC was
	// accepting anything like it.
	deepCut, lightCut = 0.84, 0.93
	// A rate is not believed beyond this many times what was accepted.
	maxUnproven = 2.5
	// When a pause has not helped, a cut leaves at least this share.
	deepestCut = 0.6
	// Throttles this soon after a cut are put down to the rate before it.
	cutHoldOff = 250 * time.Millisecond

	shortPause  = 60 * time.Millisecond
	searchPause = 100 * time.Millisecond
	maxPause    = time.Second

	// A search doubles the rate this many times a second: slowly up to the knee,
	// where overshooting is a large share of all parts, and then fast.
	slowSearch, searchKnee, fastSearch = 1.9, 50.0, 4.3

	searchLasts = 4 * time.Second

	// Near a known limit the rate creeps up, in doublings a second. After bend
	// seconds it has doubled once more, and takes off.
	creep, bend = 0.04, 6.7
	// With a pause before it and a slow start after it, this is over in ten seconds.
	brakeLasts = 8 * time.Second
)

// A brake is what throttling has taught the fleet: a pause, and then a limit
// that rises with time until it is lifted. It changes only when the SMSC
// complains, so each worker can work out the limit for itself. The zero brake
// is none.
type brake struct {
	from  moment        // the end of the pause, and the start of the rise
	pause time.Duration // how long that pause is
	cut   moment        // when rate was last chosen afresh
	rate  float64       // the limit at from
	// searching is set when rate may be far too low. What an SMSC accepts before
	// its first throttle can be a second's worth or only its burst allowance.
	searching bool
}

// limit returns the parts a second that b allows at t, or 0 for any number.
func (b brake) limit(t moment) float64 {
	age := t.sub(b.from)
	s := max(age, 0).Seconds()
	var doublings float64
	switch {
	case b.rate == 0, age < -2*maxPause: // set by a clock that has since gone back
		return 0
	case b.searching && age < searchLasts:
		slow := min(s, max(0, math.Log2(searchKnee/b.rate)/slowSearch))
		doublings = slow*slowSearch + (s-slow)*fastSearch
	case !b.searching && age < brakeLasts:
		doublings = creep*s + math.Pow(s/bend, 9)
	default:
		return 0
	}
	if limit := b.rate * math.Exp2(doublings); limit < liftRate {
		return limit
	}
	return 0
}

// evidence is how things stood when the SMSC complained.
type evidence struct {
	at       moment
	sent     moment  // when the part in question left
	rate     float64 // in force
	accepted float64 // from the whole fleet, in the last second
	latest   moment  // when the last of those left
}

// throttled returns the brake that follows b when the SMSC throttles a part.
func (b brake) throttled(e evidence) brake {
	switch {
	case b.limit(e.at) == 0:
		b = brake{cut: e.at, pause: searchPause, searching: true}.at(deepCut * e.accepted)

	case e.sent < b.from:
		// The pause has answered this, though more workers may have reported since.
		if b.searching {
			b.rate = max(b.rate, deepCut*e.accepted)
		}
		return b

	case e.latest < b.from && e.sent.sub(b.from) < time.Second:
		// The pause did not help. A token bucket would have refilled, so the SMSC
		// counts by the second, and what it accepted in the last is its limit.
		rate := e.accepted - spareRate
		if !b.searching {
			rate = min(max(rate, deepestCut*b.rate), b.rate)
		}
		b = brake{cut: b.cut, pause: b.pause}.at(rate)
		b.pause = min(2*b.pause, maxPause)

	case !b.searching && e.at.sub(b.cut) < cutHoldOff:
		b.pause = b.firstPause(e)

	default:
		// While the rate rises, a second's acceptances lag behind it.
		proven := max(e.accepted, min(deepCut*e.rate, maxUnproven*e.accepted))
		b = brake{cut: e.at}.at(min(proven, lightCut*e.rate) - spareRate)
		b.pause = b.firstPause(e)
	}
	b.from = e.at.add(b.pause)
	return b
}

// congested returns the brake that follows b when the SMSC says it is nearly full.
func (b brake) congested(e evidence) brake {
	if b.limit(e.at) > 0 && e.at.sub(max(b.cut, b.from)) < time.Second {
		return b
	}
	return brake{from: e.at, cut: e.at}.at(deepCut * e.accepted)
}

// at returns b with a new rate. One under the floor shows an idle route or an
// SMSC that refuses everything, and says nothing of the limit.
func (b brake) at(rate float64) brake {
	b.rate, b.searching = max(rate, floorRate), b.searching || rate < floorRate
	return b
}

// firstPause lets a token bucket refill by about a part, and outlasts the
// answers to the parts that are on their way.
func (b brake) firstPause(e evidence) time.Duration {
	return max(shortPause, seconds(0.8/b.rate), e.at.sub(e.sent)*5/2)
}

const brakeFormat = "from=%d pause=%d cut=%d rate=%g searching=%t"

func (b brake) String() string {
	return fmt.Sprintf(brakeFormat, b.from.micros(), b.pause.Microseconds(), b.cut.micros(), b.rate, b.searching)
}

// parseBrake reads what String wrote. Anything else is no brake, which the next
// throttle overwrites.
func parseBrake(s string) brake {
	var (
		b                brake
		from, pause, cut int64
	)
	if _, err := fmt.Sscanf(s, brakeFormat, &from, &pause, &cut, &b.rate, &b.searching); err != nil {
		return brake{}
	}
	b.from, b.pause, b.cut = fromMicros(from), time.Duration(pause)*time.Microsecond, fromMicros(cut)
	b.rate = cleanRate(b.rate)
	return b
}

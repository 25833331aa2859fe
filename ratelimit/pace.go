package ratelimit

import (
	"math"
	"time"
)

// Figures outside these bounds are taken as the bound, which keeps the arithmetic
// in range. No SMSC comes near either.
const (
	slowestRate = 1e-6
	fastestRate = 1e7
	maxSegments = 1024 // in one part
)

// A pace is a rate as a timetable. The zero pace is no limit.
type pace struct {
	interval time.Duration // from one token to the next
	lifetime time.Duration // how long after its moment a token may be spent
	most     int           // tokens in any one second
}

// span returns how far apart two tokens must be to fall in different seconds,
// however late the first is spent.
func (p pace) span() time.Duration { return time.Duration(p.most) * p.interval }

// gathers reports whether n tokens in a row are all good for long enough that a
// part can wait for the last and spend them together.
func (p pace) gathers(n int) bool { return time.Duration(n-1) <= p.lifetime/2/p.interval }

// paceOf returns the timetable for a rate.
//
// If a second may hold n parts, then n intervals must outlast a second by some
// slack: the first of n+1 parts may be late by that much and still be more than
// a second ahead of the last. The token's lifetime takes three fifths of the
// slack, and the way to the SMSC may vary by the rest.
func paceOf(perSecond float64) pace {
	const (
		leastSlack  = 0.042 // seconds; what rates under 20 give up, having no part to spare
		margin      = 1.01
		maxLifetime = 40 * time.Millisecond
	)
	if perSecond = cleanRate(perSecond); perSecond == 0 {
		return pace{}
	}
	n := max(math.Floor(perSecond*105/100), math.Ceil(perSecond))
	interval := max(margin/perSecond, (1+leastSlack)/n)
	slack := n*interval - 1
	return pace{interval: seconds(interval), lifetime: min(seconds(slack*3/5), maxLifetime), most: int(n)}
}

// cleanRate returns 0 for whatever sets no limit.
func cleanRate(perSecond float64) float64 {
	if perSecond <= 0 || math.IsNaN(perSecond) || math.IsInf(perSecond, 1) {
		return 0
	}
	return min(max(perSecond, slowestRate), fastestRate)
}

func cleanSegments(n int) int { return min(max(n, 1), maxSegments) }

func seconds(s float64) time.Duration {
	return time.Duration(math.Ceil(s * float64(time.Second)))
}

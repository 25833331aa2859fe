package ratelimit

import (
	"time"

	"golang.org/x/time/rate"
)

// grains is the price of one part. A rate.Limiter's burst is a whole number,
// and a low rate can afford only a small fraction of a part.
const grains = 1024

// A Bucket paces one sender. It is not safe for concurrent use.
type Bucket struct {
	limiter *rate.Limiter // nil: no limit
	pace    pace
	latest  time.Time
	recent  *departures
}

// departures is the parts of the last second.
type departures struct {
	parts    []departure // oldest first
	segments int
}

type departure struct {
	at       time.Time
	segments int
}

// NewBucket returns a Bucket for perSecond parts a second, or for any number if
// perSecond is not positive.
func NewBucket(perSecond float64) *Bucket {
	p := paceOf(perSecond)
	if p.interval == 0 {
		return &Bucket{}
	}
	refill := grains / p.interval.Seconds()
	return &Bucket{pace: p, recent: &departures{}, limiter: rate.NewLimiter(rate.Limit(refill), grains+int(refill*p.lifetime.Seconds()))}
}

// Delay returns how long after now the next part may leave, or 0 if it may
// leave now.
func (b *Bucket) Delay(now time.Time) time.Duration { return b.DelayN(now, 1) }

// DelayN is Delay for a part that counts as n segments. Such a part also waits
// until the last second has room for all of it, or is empty. That room comes
// only if smaller parts are held back meanwhile.
func (b *Bucket) DelayN(now time.Time, n int) time.Duration {
	if b.limiter == nil {
		return 0
	}
	delay := seconds(max(0, grains-b.limiter.TokensAt(now)) / float64(b.limiter.Limit()))
	if n <= 1 {
		return delay
	}
	excess := b.recent.segments + cleanSegments(n) - b.pace.most
	for _, d := range b.recent.parts {
		if excess <= 0 {
			break
		}
		excess -= d.segments
		delay = max(delay, b.forgets(d).Sub(now))
	}
	return delay
}

// Take records that a part left at now. One that left before its Delay was over
// holds the next back for that much longer.
func (b *Bucket) Take(now time.Time) { b.TakeN(now, 1) }

// TakeN is Take for a part that counts as n segments.
func (b *Bucket) TakeN(now time.Time, n int) {
	if b.limiter == nil {
		return
	}
	// A Limiter that is taken back in time refills for that stretch twice.
	if now.After(b.latest) {
		b.latest = now
	}
	n = cleanSegments(n)
	for range n { // a Limiter refuses more than its burst at once
		b.limiter.ReserveN(b.latest, grains)
	}
	r := b.recent
	for len(r.parts) > 0 && !b.forgets(r.parts[0]).After(b.latest) {
		r.parts, r.segments = r.parts[1:], r.segments-r.parts[0].segments
	}
	r.parts, r.segments = append(r.parts, departure{b.latest, n}), r.segments+n
}

// forgets returns when a part can no longer reach the SMSC within a second of d.
func (b *Bucket) forgets(d departure) time.Time { return d.at.Add(b.pace.span() - b.pace.lifetime) }

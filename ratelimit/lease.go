package ratelimit

import "time"

const (
	leaseTerm  = 8 * time.Second
	renewEvery = time.Second
	// tickEvery is how often a worker looks at its own pulse and connections.
	tickEvery = renewEvery / 4
	// frozenAfter is the gap between ticks after which the lease may be over: it
	// can be a renewal old when the gap starts.
	frozenAfter = leaseTerm - renewEvery - 2*tickEvery
	// maxSilence is the longest time between two renewals that is not an outage.
	maxSilence = renewEvery + callTimeout
)

// A quota is the numbers in a SlotConfig, made consistent.
type quota struct{ max, want, min int }

func newQuota(limit, want, least int) quota {
	want = max(want, 0)
	return quota{max: max(limit, 0), want: want, min: max(min(least, want), 1)}
}

// A lease is what a worker knows of its standing in Redis. Its times are on
// Redis's clock, since the Unix epoch.
type lease struct {
	held     int
	occupied int           // what Redis counts against the limit
	born     time.Duration // of the hash
	renewed  time.Duration // 0: never
	failing  bool
	passedAt time.Duration // when it last passed slots on; 0: not since it was bound
	// After an outage every lease looks expired, though its holder is alive and
	// bound. So nothing is taken until all have had a term in which to renew.
	waryUntil time.Duration
}

// request returns the next renewal. It may take slots only if Redis runs it soon
// after the last, since a call that was sent before an outage can run after it.
func (l *lease) request(q quota, open int) slotRequest {
	req := slotRequest{quota: q, held: l.held, open: open, born: l.born, passedAt: l.passedAt}
	if l.renewed != 0 && !l.failing && l.renewed >= l.waryUntil {
		req.takeBy = l.renewed + maxSilence
	}
	return req
}

func (l *lease) replied(req slotRequest, rep slotReply) {
	if l.failing || l.renewed != 0 && rep.now-l.renewed > maxSilence {
		l.waryUntil = rep.now + leaseTerm
	}
	l.waryUntil = min(l.waryUntil, rep.now+leaseTerm) // further only if the clock was set back
	if rep.passed || l.passedAt > rep.now {
		l.passedAt = rep.now
	}
	l.held, l.occupied = rep.held, max(rep.held, req.held)+max(0, req.open-req.held)
	l.born, l.renewed, l.failing = rep.born, rep.now, false
}

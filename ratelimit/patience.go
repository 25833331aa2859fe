package ratelimit

import "time"

const (
	// rebindPatience lets a worker that was bound ride out a reset.
	rebindPatience = 3 * time.Second
	// The first try is short, so that several standbys have theirs within ten seconds.
	// Later ones double, but not so far that one that can bind again waits for minutes.
	firstPatience = 1500 * time.Millisecond
	maxDoublings  = 2
	// Now and then a try is long, or an SMSC that is slow to bind would never be bound.
	longPatience = 30 * time.Second
	longEvery    = 8
)

// A patience judges when a worker has held slots for too long with nothing bound.
type patience struct {
	since    time.Time // from when it has; zero if it is bound or holds none
	wasBound bool      // since it last took slots
	failures int       // times that it has passed them on since it was last bound
}

func (p *patience) observe(now time.Time, held int, bound bool) {
	switch {
	case held == 0:
		p.since, p.wasBound = time.Time{}, false
	case bound:
		*p = patience{wasBound: true}
	case p.since.IsZero():
		p.since = now
	}
}

func (p *patience) over(now time.Time) bool {
	limit := firstPatience << min(p.failures, maxDoublings)
	switch {
	case p.wasBound:
		limit = rebindPatience
	case (p.failures+1)%longEvery == 0:
		limit = longPatience
	}
	return !p.since.IsZero() && now.Sub(p.since) >= limit
}

package ratelimit

import "time"

// A run is a stretch of the account's timetable that belongs to this worker.
type run struct {
	pace
	next moment // of the first token left
	left int
	// whole is set on a run that is for one part, too large to gather its tokens.
	// It leaves at the first, where Redis has seen to it that the second has room.
	whole bool
	// kept is the size of the largest part that waits for the first tokens.
	kept int
}

func (r *run) last() moment { return r.next.add(time.Duration(r.left-1) * r.interval) }

// serves reports whether a part of n segments can leave on r.
func (r *run) serves(n int) bool { return n <= r.left && (r.whole || r.gathers(n)) }

// due returns when a part that r serves may leave. It gets tokens that are kept
// for a larger part only when they are about to lapse.
func (r *run) due(n int) moment {
	switch {
	case n < r.kept:
		return r.next.add(r.lifetime * 3 / 4)
	case r.whole:
		return r.next
	}
	return r.next.add(time.Duration(n-1) * r.interval)
}

// continues reports whether r and the run before it can be taken as one. Redis
// rounds both ends of a run up to a microsecond.
func (r *run) continues(before *run) bool {
	gap := r.next.sub(before.last()) - r.interval
	return !r.whole && !before.whole && r.pace == before.pace && 0 <= gap && gap <= 2*time.Microsecond
}

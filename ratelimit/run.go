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
}

func (r *run) last() moment { return r.next.add(time.Duration(r.left-1) * r.interval) }

// serves reports whether a part of n segments can leave on r.
func (r *run) serves(n int) bool { return n <= r.left && (r.whole || r.gathers(n)) }

// suits reports whether r serves a part of n segments, and was not booked for another.
func (r *run) suits(n int) bool { return r.serves(n) && (!r.whole || n == r.left) }

// due returns when a part that r serves may leave, if others that need so many
// tokens go first. It gets theirs only when they are about to lapse.
func (r *run) due(n, ahead int) moment {
	lastChance := r.lifetime * 3 / 4
	switch {
	case r.whole && n == r.left:
		return r.next
	case r.whole, ahead+n > r.left:
		return r.next.add(lastChance)
	}
	return r.next.add(min(time.Duration(ahead+n-1)*r.interval, lastChance))
}

// continues reports whether r and the run before it can be taken as one. Redis
// rounds both ends of a run up to a microsecond.
func (r *run) continues(before *run) bool {
	gap := r.next.sub(before.last()) - r.interval
	return !r.whole && !before.whole && r.pace == before.pace && 0 <= gap && gap <= 2*time.Microsecond
}

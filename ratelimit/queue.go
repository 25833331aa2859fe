package ratelimit

import (
	"slices"
)

// A queue lists the sizes of the parts that wait for tokens, in the order that
// they were first refused. Without it small parts would take each token as it
// came, and a large one would never gather enough.
type queue []queued

type queued struct {
	segments int
	tried    moment
}

// ahead returns the segments that go before a part of n.
func (q *queue) ahead(t moment, n int) (segments int) {
	// A part that still waits is offered again after every poll.
	*q = slices.DeleteFunc(*q, func(e queued) bool { return t.sub(e.tried).Abs() > 2*pollEvery })
	for _, e := range *q {
		if e.segments == n {
			break
		}
		segments += e.segments
	}
	return segments
}

func (q *queue) join(t moment, n int) {
	if i := slices.IndexFunc(*q, func(e queued) bool { return e.segments == n }); i >= 0 {
		(*q)[i].tried = t
	} else {
		*q = append(*q, queued{n, t})
	}
}

func (q *queue) leave(n int) {
	*q = slices.DeleteFunc(*q, func(e queued) bool { return e.segments == n })
}

package scheduler

import "time"

const (
	// crowd is the part of a lane's prefetch that blocked messages may take: one in this many.
	crowd = 4
	// grace is how long a crowd is borne, since most are over sooner than a trip through Redis.
	grace = time.Second
	// overflowFor is how long after a lasting crowd the next one gets no grace.
	overflowFor = 5 * time.Second
)

// lane has the recipients of one reader, and counts the blocked messages that take up its prefetch.
type lane struct {
	recipients map[string]*recipient
	requeued   map[string]*recipient // those of the messages from retry queues

	blocked, bytes int
	roomy          time.Time // when it was last seen without a crowd
	overflowUntil  time.Time
}

func (s *Scheduler) countBlocked(r *recipient, messages, bytes int) {
	if r.blocked && !r.fromQueue {
		l := &s.lanes[r.lane]
		l.blocked, l.bytes = l.blocked+messages, l.bytes+bytes
	}
}

func (s *Scheduler) crowded(l *lane) bool {
	return l.blocked > s.cfg.Prefetch/crowd || l.bytes > s.cfg.PrefetchBytes/crowd
}

func (s *Scheduler) checkLanes(now time.Time) {
	for i := range s.lanes {
		if l := &s.lanes[i]; !s.crowded(l) || l.roomy.IsZero() {
			l.roomy = now
		}
	}
}

// overflows reports whether a lane's blocked messages are to make room for others at once.
func (s *Scheduler) overflows(now time.Time, lane int) bool {
	l := &s.lanes[lane]
	if !s.crowded(l) || !now.Before(l.overflowUntil) && (l.roomy.IsZero() || now.Sub(l.roomy) < grace) {
		return false
	}
	l.overflowUntil = now.Add(overflowFor)
	return true
}

// lowerShare is how often a waiting lane gets a turn that a more urgent one could have used.
const lowerShare = 10

// priority picks among lanes: the most urgent that has work, but for a small share.
type priority struct {
	passed int // turns that a less urgent lane has waited through
	last   int // the lane that had the last such turn
}

// pick returns the lane to serve, or -1, and the priority as it will be once that lane is served.
func (p priority) pick(lanes int, hasWork func(lane int) bool) (int, priority) {
	first := 0
	for first < lanes && !hasWork(first) {
		first++
	}
	if first == lanes {
		return -1, p
	}
	for i := range lanes - 1 {
		switch lower := 1 + (p.last+i)%(lanes-1); {
		case lower <= first || !hasWork(lower):
		case p.passed >= lowerShare-1:
			return lower, priority{last: lower}
		default:
			return first, priority{p.passed + 1, p.last}
		}
	}
	return first, p
}

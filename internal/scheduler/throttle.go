package scheduler

import "time"

// Pace is what an answer means for the account's rate.
type Pace uint8

// The paces.
const (
	KeepPace Pace = iota
	// SlowDown: the SMSC wants fewer submits.
	SlowDown
	// Resume: the latest SlowDowns were about some recipients, and are to be undone.
	Resume
)

const (
	// The bounds of a throttle's score. At the lower it blames the recipients, until it is back at zero.
	leastScore, mostScore = -2, 2
	// fullFor is how long a queue may be full for all before it is taken to be each recipient's own.
	fullFor = 2 * time.Second
	// staleAfter is how long past its back-off a retry's success may only mean that a limit is over.
	staleAfter = 3 * time.Second
)

// throttle tells a provider's limit from recipients who are always throttled, or always full. A
// limit hits whoever comes, so that a retry does as well as a first try. A recipient's trouble does
// not: its retry is refused, and the first try that follows is accepted.
type throttle struct {
	recent streak // of throttles less than a second apart
	// share is that of recent first tries that were throttled. Past a half, it is the limit for sure.
	share        float64
	score        int
	retryRefused bool
	personal     bool // the recipients are to blame
	slowed       bool // since the last Resume
	// witness is the seq of the latest message whose first try was throttled, and heard when a
	// throttled part was last retried.
	witness uint64
	heard   time.Time
}

func (t *throttle) note(now time.Time, m *Message, outcome Outcome, accepted time.Time) Pace {
	refused := outcome == Throttled || outcome == QueueFull
	if refused {
		if now.Sub(t.recent.last) > time.Second {
			t.recent = streak{}
		}
		t.recent.add(now, m.To, widespread)
	}
	t.weigh(m, outcome, refused)
	if outcome == QueueFull && now.Sub(accepted) > fullFor && now.Sub(t.recent.first) > fullFor {
		t.score = leastScore
	}
	t.personal = t.score == leastScore || t.personal && t.score < 0

	switch {
	case refused && t.limit(outcome) && (t.recent.widespread() || m.class == firstTry):
		t.slowed = true
		return SlowDown
	case t.slowed && t.personal && t.share <= 0.5:
		t.slowed = false
		return Resume
	}
	return KeepPace
}

func (t *throttle) weigh(m *Message, outcome Outcome, refused bool) {
	if m.class == retry {
		if t.retryRefused = refused; outcome == Accepted && m.throttled {
			t.score = min(t.score+1, mostScore)
		}
		return
	}
	if t.retryRefused && outcome == Accepted {
		t.score = max(t.score-1, leastScore)
	}
	if t.retryRefused = false; refused {
		t.witness = m.seq
	}
	if t.share -= t.share / 32; outcome == Throttled {
		t.share += 1.0 / 32
	}
}

// limit reports whether a refusal is taken to be about the provider's limit.
func (t *throttle) limit(outcome Outcome) bool {
	if outcome == Throttled {
		return !t.personal || t.share > 0.5
	}
	return !t.personal && t.recent.widespread()
}

// delay returns a throttled part's wait. Under a limit the slower rate does the waiting, unless the
// part is singled out time and again.
func (t *throttle) delay(outcome Outcome, setbacks int, backoff time.Duration) time.Duration {
	switch {
	case !t.limit(outcome):
		return backoff
	case setbacks == 0:
		return 0
	case setbacks < 3:
		return min(backoff, throttleBackoff)
	case t.recent.widespread():
		return min(backoff, outageBackoff)
	}
	return backoff
}

// awaits reports whether a message's retry may show that the route is slowed down for nothing.
// It is then kept in memory.
func (t *throttle) awaits(m *Message) bool { return t.slowed && m.seq == t.witness && m.Setbacks <= 1 }

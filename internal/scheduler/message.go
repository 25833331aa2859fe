package scheduler

import "time"

// Message is what the scheduler knows of one record. The caller fills in the exported fields before
// Add, and changes none afterwards, but as [Taken] says.
type Message struct {
	// Tag is the caller's.
	Tag  any
	To   string
	Lane int
	// Count is the number of its parts, Cost the segments in each, and Size its record's bytes.
	Count, Cost, Size int
	// Due is since when it has been free to go, and Deadline the end of its validity.
	Due, Deadline time.Time
	// FromQueue means that it was read from its recipient's retry queue, and Retry that nothing
	// from that queue has been sent since the queue came due.
	FromQueue, Retry bool
	// Pinned means that a part has been accepted, so that it cannot change route.
	Pinned bool

	// Parts is set by Add.
	Parts []Part
	// Setbacks is how often it has been put back since a part was last accepted.
	Setbacks int

	state     state
	seq       uint64
	links     [3]link
	recipient *recipient
	bind      *bind // from queued to claimed
	class     class
	term      uint64 // in which it was claimed
	one       [1]Part

	// unwritten counts the parts that it may write under the present claim, and open those that
	// await their answers.
	unwritten, open int
	next            int // the first part that may be unwritten
	ending          Ending
	setBack         bool // a part has failed under the present claim
	throttled       bool // and the last to fail was throttled
	copied          bool // into the retry queue
	revoked         bool
	repeatedSince   time.Time
}

// Part is one submit_sm of a message.
type Part struct {
	Message *Message
	// N counts from 1.
	N        int
	Accepted bool
	// Refused and Lost count the tries that were charged to its budget.
	Refused, Lost int

	open bool
	// suspect is its number among the parts that were open when their connections were cut, or zero.
	suspect int
}

// Bind returns the number of the bind that a part from Next is to be written on.
func (p *Part) Bind() int { return p.Message.bind.number }

type state uint8

const (
	lookingUp state = iota // for its recipient's retry queue
	waiting                // its recipient is blocked
	queued                 // on a bind, for its claim
	claiming
	claimed  // it has parts to write, or waits for their answers
	repeated // another record has its id: it starts again at the next tick
	leaving  // its last command is out
)

func (m *Message) prepare() {
	m.Parts = m.one[:]
	if m.Count > 1 {
		m.Parts = make([]Part, m.Count)
	}
	for i := range m.Parts {
		m.Parts[i] = Part{Message: m, N: i + 1}
	}
}

// unsent reports whether it has parts to write, and no command is out that decides about them.
func (m *Message) unsent() bool {
	return m.state == waiting || m.state == queued || m.state == claimed && m.unwritten > 0
}

// urgent reports whether it goes ahead of other retries. What comes of a part that was throttled
// shows whether the rate is to blame, and until that is known the whole route is slowed down.
func (m *Message) urgent() bool { return m.class == retry && m.throttled && m.Setbacks <= 2 }

// before reports whether it is to be written sooner than a message of its class on another bind.
func (m *Message) before(other *Message) bool {
	if m.urgent() != other.urgent() {
		return m.urgent()
	}
	return m.seq < other.seq
}

// abandonable reports whether it is revoked, and can be let go now.
func (m *Message) abandonable() bool {
	return m.revoked && (m.state == repeated || m.unsent() && m.open == 0 && (m.state != claimed || !m.Pinned))
}

func (m *Message) unaccepted() (n int) {
	for i := range m.Parts {
		if !m.Parts[i].Accepted {
			n++
		}
	}
	return n
}

// mostLost returns the most answers that any part still to be accepted has lost.
func (m *Message) mostLost() (n int) {
	for i := range m.Parts {
		if p := &m.Parts[i]; !p.Accepted {
			n = max(n, p.Lost)
		}
	}
	return n
}

func (m *Message) nextPart() *Part {
	for m.Parts[m.next].Accepted {
		m.next++
	}
	return &m.Parts[m.next]
}

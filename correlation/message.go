package correlation

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Message is what is known of one message id. The zero value with an ID is a message that has not
// been looked up yet. A Message is not safe for concurrent use, and its fields are for reading.
type Message struct {
	ID string
	State

	read    string // the facts as last read from Redis
	added   []byte // and those that this worker has appended since
	pending []byte // facts to append at the next Commit
	holder  uint64 // names this worker's claim while it is in hand
	turn    int    // the turn at which it last did take it
	expires time.Time
	keep    time.Duration // the time to live that the next Commit must ensure
	batched bool
}

// State is the fold of a message's log.
type State struct {
	Envelope
	// Route and Encoding are empty until a worker has taken the message.
	Route, Encoding string
	Reference       uint16
	Parts           []Part
	// Events are the status events since the id was last opened, oldest first.
	Events []Event
	// Refusals is the most tries, refused or lost, that any one part has had.
	Refusals int
	// Setbacks is how often the message has been put back, which sets the length of its next wait.
	Setbacks int
	// Doubt means that a part may have reached the SMSC without its answer being recorded.
	Doubt bool

	version     int
	attempt     int
	fingerprint uint64
	origin      uint64   // the record that opened this attempt
	others      []origin // every other record that the message has met
	seq         int
	now         int // the current turn
	planned     int // the turn whose plan Parts follows
	heldBy      uint64
	await       Await
	accepted    int
	decider     int // the first part to end badly, from 1
	cancelAt    time.Time
	superseded  bool // the log goes on to a later attempt, which is left out
}

// origin is a record that took part in an attempt, or with attempt zero, one dropped as a duplicate.
type origin struct {
	hash    uint64
	attempt int
}

// Envelope is what every status event of a message repeats.
type Envelope struct {
	To, From string // To is a plus and digits, or empty
	Metadata string
	Trace    string
	Warnings []string
}

// Plan is how a message is to be sent.
type Plan struct {
	Route, Encoding string
	From            string // if the route supplies the sender
	Parts           int
	Reference       uint16 // joins the parts on the handset
	Await           Await
}

// Await says which receipts a message waits for.
type Await uint8

// The values of Await are a stored format.
const (
	AwaitAll Await = iota
	AwaitFirst
	AwaitLast
	AwaitNone
)

// Part is one submit_sm of a message.
type Part struct {
	Accepted bool
	SMSCID   string
	// Report is the part's latest receipt, or nil.
	Report *Report
	Tries  Tries

	sent     time.Time
	answered time.Time
	reported time.Time
	resent   []accepted // further answers, if the part was sent again
	closing  bool       // a final receipt has been matched and is not yet committed
}

// Report is what a receipt says of a part.
type Report struct {
	State                codec.State
	Final                bool
	Err                  string
	HasErr               bool
	SubmitDate, DoneDate time.Time
	Submitted, Delivered int // -1 when absent
	NetworkError, MCCMNC string
	TLVs                 sms.TLVs // the provider's own
	// Code and Reason become the message's error if this receipt decides that it failed.
	Code, Reason string
}

// Ending is a final status and, unless it is a success, its cause.
type Ending struct {
	Status       string
	Code, Reason string
	SMPPStatus   codec.Status // zero unless the SMSC refused
	// Route is the one that the message was waiting for, if no worker ever took it.
	Route string
}

// Event is one status of a message. Every worker derives the same events from the same log.
type Event struct {
	Seq   int
	Final bool
	Time  time.Time
	Ending

	fresh bool
}

// The statuses that no receipt brings. The others are the names of codec's states.
const (
	statusScheduled = "scheduled"
	statusSubmitted = "submitted"
	statusFailed    = "failed"
)

// Reset makes m a message that has not been looked up yet, keeping its memory for reuse.
func (m *Message) Reset(id string) {
	*m = Message{ID: id, State: m.blank(), added: m.added[:0], pending: m.pending[:0]}
}

// log returns the facts that Redis is known to have.
func (m *Message) log() string { return m.read + string(m.added) }

func (m *Message) length() int { return len(m.read) + len(m.added) }

// blank returns the state of an empty log, in s's memory.
func (s *State) blank() State { return State{Parts: s.Parts[:0], Events: s.Events[:0]} }

// clone returns a state that can change apart from s, and has none of its events to publish.
func (s *State) clone() State {
	c := *s
	c.Parts, c.Events, c.others = slices.Clone(s.Parts), slices.Clone(s.Events), slices.Clip(s.others)
	for i := range c.Parts {
		c.Parts[i].resent = slices.Clip(c.Parts[i].resent)
	}
	for i := range c.Events {
		c.Events[i].fresh = false
	}
	return c
}

// Known reports whether any record with this id has been seen.
func (s *State) Known() bool { return s.attempt > 0 }

// Final returns the message's final event, or nil.
func (s *State) Final() *Event {
	if n := len(s.Events); n > 0 && s.Events[n-1].Final {
		return &s.Events[n-1]
	}
	return nil
}

// Fingerprint returns that of the claim that opened the message.
func (s *State) Fingerprint() uint64 { return s.fingerprint }

// Cancelled reports whether the message has been cancelled, or will be when its record is read.
func (s *State) Cancelled() bool {
	final := s.Final()
	return !s.cancelAt.IsZero() || final != nil && final.Code == string(fault.Cancelled)
}

// Submitted reports whether the SMSC has accepted every part.
func (s *State) Submitted() bool { return len(s.Parts) > 0 && s.accepted == len(s.Parts) }

// Begun reports whether the SMSC has accepted any part, which ties the message to its route.
func (s *State) Begun() bool { return s.accepted > 0 }

// Unpublished returns the events that this worker's own writes brought about and that it has not
// asked for before. Each is this worker's to publish.
func (m *Message) Unpublished(yield func(*Event) bool) {
	for i := range m.Events {
		if e := &m.Events[i]; e.fresh {
			e.fresh = false
			if !yield(e) {
				return
			}
		}
	}
}

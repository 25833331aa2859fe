package scheduler

import "time"

// Command is something to be done in Redis or Kafka. Commands must take effect, and come back to
// Done, in the order in which they were given.
type Command struct {
	Kind    Kind
	Message *Message
	Part    *Part     // for Accept and Lose
	Due     time.Time // for Copy and SetAside: when to try the retry queue
	Pinned  bool      // for the same: the message's, which may change while a Copy is out
	Ending  Ending    // for Finish and Refuse
	Route   string    // for Forward
	// Result is set by the caller.
	Result Result

	bind      *bind
	recipient *recipient
}

// Kind says what a command asks for.
type Kind uint8

// The kinds of command. Those from Finish on are a message's last, unless they end Busy or Repeated.
const (
	// Lookup asks whether the recipient has a retry queue.
	Lookup Kind = iota
	// Claim asks for the right to send the message.
	Claim
	// Accept records a part's SMSC id.
	Accept
	// Lose notes that a part's answer will not come.
	Lose
	// Postpone gives up a claim, and records the message's Setbacks and its parts' tries.
	Postpone
	// Copy keeps a place in the retry queue for a message that may yet be sent without it.
	Copy

	// Finish gives up a claim for good: every part is accepted, or there is an Ending.
	Finish
	// Refuse ends a message that is not claimed.
	Refuse
	// Forward moves a message to another route.
	Forward
	// SetAside moves a message to the end of its recipient's retry queue, or leaves it where it is
	// in that queue. Nothing more may then be added from that queue until it is Due.
	SetAside
	// Abandon lets go of a message, so that its record is read again.
	Abandon
)

// Result is what came of a command.
type Result uint8

// The results.
const (
	// None is the result of a command that has no other.
	None Result = iota
	// Behind: the recipient has a retry queue.
	Behind
	// Taken: the message is to be sent. Before Done, the caller sets its Setbacks, and each part's
	// Accepted, Refused and Lost, to what is recorded.
	Taken
	// Busy: this same record is being sent by a living worker.
	Busy
	// Repeated: another record with the same id is being sent.
	Repeated
	// Gone: the scheduler is done with the message.
	Gone
)

// Ending is why a message ends before all its parts are accepted.
type Ending struct {
	Reason Reason
	// Status is the last refusal's, and Tries how many the part has had.
	Status uint32
	Tries  int
}

// Reason is a kind of Ending.
type Reason uint8

// The reasons. In the last three the message may have reached the SMSC.
const (
	NotEnded Reason = iota
	Expired
	Cancelled
	Refused
	OutOfTries
	ExpiredInDoubt
	NotResent
	LostTooOften
)

func (s *Scheduler) emit(c Command) { s.commands = append(s.commands, c) }

// Commands claims what can be claimed, and returns all that is to be done since the last call. The
// slice is good until the next event.
func (s *Scheduler) Commands() []Command {
	s.claim()
	commands := s.commands
	s.commands = s.commands[:0]
	return commands
}

// Done takes the result of a command.
func (s *Scheduler) Done(now time.Time, c *Command) {
	m := c.Message
	switch c.Kind {
	case Lookup:
		s.ordering--
		s.arrive(now, m, c.Result == Behind)
	case Claim:
		s.claimDone(now, m, c.Result)
	case Accept, Lose:
		c.bind.unrecorded--
	case Postpone, Finish:
		c.bind.claims--
	case Copy, SetAside:
		s.ordering--
		c.recipient.storing--
		s.review(now, c.recipient)
	case Refuse, Forward, Abandon:
	}
	switch {
	case c.Result == Gone:
		s.count--
	case c.Kind >= Finish:
		m.state, m.ending = repeated, Ending{}
		s.messages.push(m)
	}
}

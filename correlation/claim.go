package correlation

import (
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/wire"
)

// Claim is one record's request for its message id. With a Plan it asks to send the message, with
// an Ending to end it unsent, and with neither to hold it as scheduled.
type Claim struct {
	// Message has the id. A record passes the same Message each time that it claims.
	Message *Message
	// Origin identifies the record, and is the same whenever the record is read. It is not zero.
	Origin uint64
	// Fingerprint identifies the recipient, sender and content.
	Fingerprint uint64
	Envelope    Envelope
	Plan        *Plan
	Ending      *Ending
	// Resend reports whether a message that may already have gone out on a route may be sent again.
	Resend func(route string) bool
	// Keep is how long the message is to be remembered from now.
	Keep time.Duration

	// Outcome is set by Commit, and so is Orphaned: the message was found held by a worker that has
	// died, or that has finished with it in writes that Redis has lost.
	Outcome  Outcome
	Orphaned bool
	// Overused comes with Conflict. So many records have failed under the id that this one may not reopen it.
	Overused bool

	first   *redis.BoolCmd
	contest bool // facts were appended for this claim, so a turn that is now ours was won just now
}

// Outcome is the answer to a Claim.
type Outcome int

// The outcomes of a claim.
const (
	undecided Outcome = iota
	// Taken: the caller is to send the parts that are not accepted, and then End or Release the
	// message unless all are.
	Taken
	// Held: the message is scheduled, and the caller is to keep its record.
	Held
	// Done: this record's message is submitted or final. Its events may not have been published.
	Done
	// Duplicate: another record answers for the same message.
	Duplicate
	// Conflict: the id belongs to a different message.
	Conflict
	// Busy: a living worker, which may be this one, holds the message for this same record.
	// Claim again later.
	Busy
	// Echo: a different record with the same id is sending the message. Claim again later, in case it never finishes.
	Echo
	// Elsewhere: some parts went out on Message.Route, where the others must follow.
	Elsewhere
)

// A log takes note of a bounded number of records, however many share its id. That bounds its size,
// and with it the work for each record.
const (
	// maxNoted is the most, of any kind. Further records cannot reopen the id, or share its retries.
	maxNoted = 96
	// maxUnsent is where records that will not be sent stop being noted, to leave room for ones that will.
	maxUnsent = 64
)

// Claim adds c to the batch. It takes effect after the batch's other changes, and after earlier
// claims on the same id.
func (b *Batch) Claim(c *Claim) {
	c.Outcome, c.Orphaned, c.Overused, c.first, c.contest = undecided, false, false, nil, false
	b.claims = append(b.claims, c)
}

func (m *Message) heldByOther() bool {
	return m.heldBy != 0 && m.heldBy != m.holder && !m.Submitted() && m.Final() == nil
}

// decide returns the claim's outcome given the message's state. If that depends on a change of
// state, it adds the facts to the message's pending ones and returns undecided.
func (c *Claim) decide(now time.Time, heldByLiving bool) Outcome {
	m := c.Message
	met := m.attemptOf(c.Origin)
	own := met == m.attempt
	finished := m.Submitted() || m.Final() != nil
	switch {
	case met < 0 && m.reopenable() && !c.hasRoom():
		c.Overused = true
		return Conflict
	case !m.Known() || met < 0 && m.reopenable():
		c.open() // and no more, since a rival may open the same attempt first
		return undecided
	case met == 0 && m.fingerprint == c.Fingerprint:
		return Duplicate
	case met > 0 && !own:
		m.State = m.blank() // a later record has reopened the id: show what became of this one
		m.fold(m.log(), "", met)
		return Done
	case !own && m.fingerprint != c.Fingerprint:
		if met < 0 && !m.Begun() {
			c.turnAway()
		}
		return Conflict
	case !own && finished:
		return Duplicate
	case finished:
		return Done
	case !own && (c.Plan == nil || len(m.Parts) == 0):
		c.turnAway()
		return Duplicate
	case c.Plan == nil && c.Ending == nil && len(m.Events)+len(m.Parts) == 0:
		c.schedule(m.attempt, now)
		return undecided
	case c.Plan == nil && c.Ending == nil:
		return Held
	case heldByLiving && own:
		return Busy
	case heldByLiving, !own && m.heldBy == 0 && !c.hasRoom():
		return Echo
	case c.contest && m.heldBy == m.holder && c.Plan != nil:
		m.turn = m.now
		return Taken
	}
	return c.resume(now)
}

// hasRoom reports whether the log may take note of this record as one that acts on the message.
func (c *Claim) hasRoom() bool {
	if c.Ending != nil && c.Ending.Status == statusFailed {
		return len(c.Message.others) < maxUnsent
	}
	return len(c.Message.others) < maxNoted
}

// open starts an attempt.
func (c *Claim) open() {
	m := c.Message
	f := opened{attempt: m.attempt + 1, origin: c.Origin, fingerprint: c.Fingerprint, Envelope: c.Envelope}
	m.pending = appendFact(m.pending, kindOpened, f.write)
}

// begin takes the first step of a first attempt, to be written at one go with its opening.
func (c *Claim) begin(now time.Time) {
	switch {
	case c.Plan != nil:
		c.take(1)
	case c.Ending != nil:
		c.end(1, now, *c.Ending)
	default:
		c.schedule(1, now)
	}
}

func (c *Claim) schedule(attempt int, now time.Time) {
	c.Message.pending = appendFact(c.Message.pending, kindScheduled, (&mark{attempt: attempt, at: now}).write)
}

// turnAway notes the record, so that a re-read cannot reopen the id if the message goes on to fail.
func (c *Claim) turnAway() {
	if m := c.Message; len(m.others) < maxUnsent {
		m.pending = appendFact(m.pending, kindSeen, func(w wire.Writer) wire.Writer { return w.Hash(c.Origin) })
	}
}

// resume carries on with an unfinished message that no living rival holds.
func (c *Claim) resume(now time.Time) Outcome {
	m := c.Message
	c.Orphaned = m.heldBy != 0 && m.heldBy != m.holder
	doubt := m.Doubt || c.Orphaned
	switch {
	case doubt && (c.Ending != nil || c.Resend == nil || !c.Resend(m.Route)):
		c.end(m.now, now, Ending{
			Status: "unknown", Code: string(fault.Uncertain),
			Reason: "the message may have reached the SMSC, but no answer was recorded, and it was not sent again",
		})
	case c.Ending != nil:
		c.end(m.now, now, *c.Ending)
	case m.Begun() && m.Route != c.Plan.Route:
		return Elsewhere
	case m.Begun() && !m.follows(c.Plan):
		c.end(m.now, now, Ending{
			Status: statusFailed, Code: string(fault.NoRoute),
			Reason: "the route's encoding settings changed after some parts were sent, so the others cannot follow",
		})
	default:
		c.take(m.now)
	}
	return undecided
}

// copyOrigin returns the record's origin, or zero if it is the one that opens the attempt.
func (c *Claim) copyOrigin() uint64 {
	if m := c.Message; m.Known() && c.Origin != m.origin {
		return c.Origin
	}
	return 0
}

func (c *Claim) take(turn int) {
	m := c.Message
	f := taken{turn: turn, holder: m.holder, origin: c.copyOrigin(), Plan: *c.Plan}
	m.pending = appendFact(m.pending, kindTaken, f.write)
	c.contest = true
}

func (c *Claim) end(turn int, now time.Time, e Ending) {
	f := ended{turn: turn, at: now, origin: c.copyOrigin(), Ending: e}
	c.Message.pending = appendFact(c.Message.pending, kindEnded, f.write)
}

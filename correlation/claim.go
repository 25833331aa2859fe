package correlation

import (
	"context"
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

	// Outcome is set by Commit, and so is Orphaned: the message was found in a dead worker's hands.
	Outcome  Outcome
	Orphaned bool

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

// maxSeen bounds the duplicates and conflicts that one message's log remembers.
const maxSeen = 64

// Claim adds c to the batch. It takes effect after the batch's other changes.
func (b *Batch) Claim(c *Claim) {
	c.Outcome, c.Orphaned, c.first, c.contest = undecided, false, nil, false
	if m := c.Message; m.holder == 0 {
		m.holder = uint64(b.store.cfg.Worker)<<32 | uint64(b.store.claims.Add(1))
	}
	b.claims = append(b.claims, c)
}

// queueFirstClaims bets that each id is new, as nearly all are. One command then claims it.
func (b *Batch) queueFirstClaims() {
	now := time.Now()
	for _, c := range b.claims {
		m := c.Message
		if c.first == nil { // else this is a repeat after an error
			if m.length() > 0 || m.batched {
				continue
			}
			c.open()
			c.begin(now)
			m.read, m.pending, m.expires = string(m.pending), m.pending[:0], now.Add(c.Keep)
		}
		b.key, b.value = b.store.appendKey(b.key[:0], m), append(b.value[:0], m.read...)
		c.first = b.pipeline.create(b.key, b.value, c.Keep)
	}
}

// settleClaims takes each claim to its outcome. A round appends what each claim needs, and the
// next one sees who won.
func (b *Batch) settleClaims(ctx context.Context) error {
	var stale []*Message
	for _, c := range b.claims {
		if m := c.Message; c.first != nil && c.first.Val() {
			m.fold(m.read, m.read, everyAttempt)
		} else {
			m.expires = time.Time{}
			stale = append(stale, m)
		}
		c.first = nil
	}
	if err := b.store.refresh(ctx, stale); err != nil {
		return err
	}
	for len(b.claims) > 0 {
		// Nothing may fail between a claim's outcome and its leaving the batch, or a second Commit
		// would change the message under that outcome.
		living, err := b.store.livingHolders(ctx, b.claims)
		if err != nil {
			return err
		}
		now := time.Now()
		var open []*Claim
		for _, c := range b.claims {
			m := c.Message
			c.Outcome = c.decide(now, m.heldByOther() && living[m.holdingWorker()])
			if len(m.pending) > 0 {
				m.extend(now, c.Keep)
				b.touch(m)
			}
			if c.Outcome == undecided {
				open = append(open, c)
			}
		}
		clear(b.claims)
		b.claims = append(b.claims[:0], open...)
		if len(b.changed) > 0 {
			if err := b.flush(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *Message) heldByOther() bool {
	return m.heldBy != 0 && m.heldBy != m.holder && !m.Submitted() && m.Final() == nil
}

func (m *Message) holdingWorker() uint32 { return uint32(m.heldBy >> 32) }

// livingHolders says, of each worker that holds one of the claims' messages, whether it may still
// act on it.
func (s *Store) livingHolders(ctx context.Context, claims []*Claim) (map[uint32]bool, error) {
	living := map[uint32]bool{}
	for _, c := range claims {
		worker := c.Message.holdingWorker()
		if !c.Message.heldByOther() {
			continue
		}
		if _, asked := living[worker]; asked {
			continue
		}
		living[worker] = true
		if s.cfg.Alive != nil {
			var err error
			if living[worker], err = s.cfg.Alive(ctx, worker); err != nil {
				return nil, err
			}
		}
	}
	return living, nil
}

// decide returns the claim's outcome given the message's state. If that depends on a change of
// state, it adds the facts to the message's pending ones and returns undecided.
func (c *Claim) decide(now time.Time, heldByLiving bool) Outcome {
	m := c.Message
	met := m.attemptOf(c.Origin)
	own := met == m.attempt
	finished := m.Submitted() || m.Final() != nil
	switch {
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
	case heldByLiving:
		return Echo
	case c.contest && m.heldBy == m.holder && c.Plan != nil:
		m.turn = m.now
		return Taken
	}
	return c.resume(now)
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
		c.take(1, 0)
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
	if m := c.Message; len(m.others) < maxSeen {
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
	case c.Origin == m.origin:
		c.take(m.now, 0)
	default:
		c.take(m.now, c.Origin)
	}
	return undecided
}

func (c *Claim) take(turn int, origin uint64) {
	m := c.Message
	f := taken{turn: turn, holder: m.holder, origin: origin, Plan: *c.Plan}
	m.pending = appendFact(m.pending, kindTaken, f.write)
	c.contest = true
}

func (c *Claim) end(turn int, now time.Time, e Ending) {
	f := ended{turn: turn, at: now, Ending: e}
	c.Message.pending = appendFact(c.Message.pending, kindEnded, f.write)
}

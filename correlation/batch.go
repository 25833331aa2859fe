package correlation

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// fallbackKeep is the life of a log that has to be written again after Redis lost it, when this
// worker did not claim the message and so does not know how long it was meant to live.
const fallbackKeep = 96 * time.Hour

// Batch gathers changes to many messages, and writes them in a few round trips.
// It is not safe for concurrent use.
type Batch struct {
	store    *Store
	pipeline pipeline
	changed  []*Message
	links    []newLink
	lost     []lostAnswers
	claims   []*Claim
	finished []uint32 // the numbers of claims that leave the hand
	matcher  matcher

	key, value []byte // scratch
}

// NewBatch returns an empty batch.
func (s *Store) NewBatch() *Batch { return &Batch{store: s, pipeline: pipeline{store: s}} }

func (b *Batch) touch(m *Message) {
	if !m.batched {
		m.batched = true
		b.changed = append(b.changed, m)
	}
}

// extend makes the next Commit keep the message for at least keep from now.
func (m *Message) extend(now time.Time, keep time.Duration) {
	if now.Add(keep).After(m.expires) {
		m.keep = max(m.keep, keep)
	}
}

// Answer is the SMSC's acceptance of one part.
type Answer struct {
	Account string
	Part    int // from 1
	SMSCID  string
	// Sent is no later than the writing of the submit, on the clock of Receipt.Arrived.
	Sent time.Time
	Time time.Time
	// Keep is how long the message and the SMSC id are to be remembered from now.
	Keep time.Duration
}

// Accept records the answer to a part of a message that was Taken, and links its SMSC id to it.
func (b *Batch) Accept(m *Message, a Answer) {
	f := accepted{turn: m.turn, part: a.Part, id: a.SMSCID, at: a.Time, sent: a.Sent}
	m.pending = appendFact(m.pending, kindAccepted, f.write)
	m.extend(a.Time, a.Keep)
	b.touch(m)
	b.link(m, a.Account, a.Part, a.SMSCID, a.Keep)
}

// Release lets go of a message that was Taken and has no part in flight, so that any worker may
// take it at once. With doubt, an answer was lost. The message is kept for at least keep.
func (b *Batch) Release(m *Message, refusals int, doubt bool, keep time.Duration) {
	b.release(m, released{refusals: refusals, doubt: doubt}, keep)
}

// Postpone is Release with a budget for each part. Tries has one entry for each, and like setbacks
// holds totals, counted on from what the message showed when it was Taken.
func (b *Batch) Postpone(m *Message, setbacks int, tries []Tries, keep time.Duration) {
	f := released{byPart: true, setbacks: setbacks}
	for i, t := range tries {
		f.refusals, f.doubt = max(f.refusals, t.total()), f.doubt || t.Lost > 0
		if i < len(m.Parts) && t != m.Parts[i].Tries {
			f.changed = append(f.changed, partTries{i + 1, t})
		}
	}
	b.release(m, f, keep)
}

func (b *Batch) release(m *Message, f released, keep time.Duration) {
	f.turn, f.at = m.turn, time.Now()
	m.pending = appendFact(m.pending, kindReleased, f.write)
	m.extend(f.at, keep)
	b.touch(m)
	b.letGo(m)
}

// End gives a final status to a message that was Taken or loaded, unless by then it has one, or
// another worker has taken it over.
func (b *Batch) End(m *Message, e Ending) {
	f := ended{turn: m.now, at: time.Now(), Ending: e}
	if m.turn != 0 {
		f.turn = m.turn
	}
	m.pending = appendFact(m.pending, kindEnded, f.write)
	b.touch(m)
	b.letGo(m)
}

// Receive applies a receipt to a part, counted from 1. One that tells nothing new is not stored.
func (b *Batch) Receive(m *Message, part int, r *Report) {
	if m.Parts[part-1].changedBy(r) {
		f := receipt{part: part, at: time.Now(), Report: *r}
		m.pending = appendFact(m.pending, kindReceipt, f.write)
		b.touch(m)
	}
}

// Cancel ends a loaded message as failed, unless it has been sent or is being sent. An id that is
// not Known is marked for keep, and ends when its record is read.
func (b *Batch) Cancel(m *Message, keep time.Duration) {
	if m.Known() && !m.cancellable() {
		return
	}
	f := mark{attempt: m.attempt, at: time.Now()}
	m.pending = appendFact(m.pending, kindCancel, f.write)
	m.extend(f.at, keep)
	b.touch(m)
}

// Commit writes the changes, settles the claims, and empties the batch. The messages then show
// what Redis holds. After an error it must be called again: nothing is lost or applied twice.
func (b *Batch) Commit(ctx context.Context) error {
	b.numberClaims()
	// Links go first. One whose fact is missing is harmless, and so a cut pipeline loses no receipt.
	b.queueLinks()
	appends := b.queueAppends()
	b.queueFirstClaims()
	b.queueLost()
	if err := b.pipeline.exec(ctx); err != nil {
		return fmt.Errorf("writing messages to Redis: %w", err)
	}
	b.lost = nil
	if err := b.shareLinks(ctx); err != nil {
		return err
	}
	if err := b.confirm(ctx, appends); err != nil {
		return err
	}
	b.numberClaims() // again, for a message that its own answers have just taken out of hand
	if err := b.settleClaims(ctx); err != nil {
		return err
	}
	if len(b.finished) > 0 {
		b.store.hand.drop(b.finished)
		b.finished = b.finished[:0]
	}
	return nil
}

func (b *Batch) queueAppends() []*redis.IntCmd {
	cmds := make([]*redis.IntCmd, len(b.changed))
	for i, m := range b.changed {
		b.key = b.store.appendKey(b.key[:0], m)
		cmds[i] = b.pipeline.append(b.key, m.pending)
		if m.keep > 0 {
			b.pipeline.outlive(string(b.key), m.keep)
		}
	}
	return cmds
}

// flush appends the pending facts.
func (b *Batch) flush(ctx context.Context) error {
	if len(b.changed) == 0 {
		return nil
	}
	appends := b.queueAppends()
	if err := b.pipeline.exec(ctx); err != nil {
		return fmt.Errorf("writing messages to Redis: %w", err)
	}
	return b.confirm(ctx, appends)
}

// confirm brings the messages up to date after their appends. APPEND returns the new length, so
// in the usual case, in which nobody else has written, there is nothing to read.
func (b *Batch) confirm(ctx context.Context, appends []*redis.IntCmd) error {
	raced := b.changed[:0]
	for i, m := range b.changed {
		if int(appends[i].Val()) != m.length()+len(m.pending) {
			raced = append(raced, m)
			continue
		}
		facts := string(m.pending)
		m.added = append(m.added, facts...)
		m.fold(facts, facts, everyAttempt)
		b.written(m)
	}
	clear(b.changed[len(raced):])
	b.changed = raced
	if len(raced) == 0 {
		return nil
	}

	logs, err := b.store.logs(ctx, raced)
	if err != nil {
		return err
	}
	var lost []*Message
	for i, m := range raced {
		intact := strings.HasPrefix(logs[i], m.log())
		if !intact {
			// Redis lost some or all of the log. What this worker knows of it goes back in.
			m.pending = append([]byte(m.log()), m.pending...)
			m.keep = max(m.keep, time.Until(m.expires))
			if m.expires.IsZero() {
				m.keep = fallbackKeep
			}
			lost = append(lost, m)
		}
		if err := m.adopt(logs[i]); err != nil {
			return err
		}
		if intact {
			b.written(m)
		}
	}
	b.changed = lost
	return b.flush(ctx)
}

func (b *Batch) written(m *Message) {
	if m.Submitted() {
		b.letGo(m)
	}
	if m.keep > 0 {
		m.expires = time.Now().Add(m.keep)
	}
	m.pending, m.keep, m.batched = m.pending[:0], 0, false
}

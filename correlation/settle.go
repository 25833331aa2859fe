package correlation

import (
	"context"
	"slices"
	"time"
)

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

// claimQueue is a batch's claims on one id that was not new. They are settled in order, from one
// reading of the log. If they raced, each would append to the log for every other that won.
type claimQueue struct {
	claims   []*Claim
	latest   *Message // has the newest copy of the log
	orphaned bool     // that copy's holder will not act on it
}

// settleClaims takes each claim to its outcome. A round appends what the first open claim on each
// id needs, and the next one sees whether it won.
func (b *Batch) settleClaims(ctx context.Context) error {
	// A claim with an outcome leaves the batch even if a later step fails, or a second Commit would
	// change the message under that outcome.
	defer func() { b.claims = slices.DeleteFunc(b.claims, func(c *Claim) bool { return c.Outcome != undecided }) }()

	queues := b.settleFirstClaims()
	if err := b.store.reread(ctx, queues); err != nil {
		return err
	}
	for len(queues) > 0 {
		if err := b.store.findOrphans(ctx, queues); err != nil {
			return err
		}
		for _, q := range queues {
			if err := b.advance(q); err != nil {
				return err
			}
		}
		if err := b.flush(ctx); err != nil {
			return err
		}
		queues = slices.DeleteFunc(queues, func(q *claimQueue) bool { return len(q.claims) == 0 })
	}
	return nil
}

// settleFirstClaims settles the claims whose id was new, and returns the others.
func (b *Batch) settleFirstClaims() (queues []*claimQueue) {
	now, byID := time.Now(), map[string]*claimQueue{}
	for _, c := range b.claims {
		m, won := c.Message, c.first != nil && c.first.Val()
		if c.first = nil; won {
			m.fold(m.read, m.read, everyAttempt)
			b.settle(c, now, false)
			continue
		}
		m.expires = time.Time{}
		q := byID[m.ID]
		if q == nil {
			q = &claimQueue{latest: m}
			byID[m.ID], queues = q, append(queues, q)
		}
		q.claims = append(q.claims, c)
	}
	return queues
}

func (s *Store) reread(ctx context.Context, queues []*claimQueue) error {
	messages := make([]*Message, len(queues))
	for i, q := range queues {
		messages[i] = q.latest
	}
	return s.refresh(ctx, messages)
}

// catchUp gives the first claim the newest copy of the log.
func (q *claimQueue) catchUp() error {
	m, from := q.claims[0].Message, q.latest
	if m == from {
		return nil
	}
	q.latest = m
	if from.superseded || len(m.Events) > 0 { // which may not all have been published
		return m.adopt(from.log())
	}
	m.State, m.read, m.added = from.clone(), from.log(), m.added[:0] // far cheaper than folding a long log
	return nil
}

// findOrphans marks the queues whose message is held by nobody who will act on it. The holder may
// have finished it since the log was read, so that counts only if a later reading shows the same turn.
func (s *Store) findOrphans(ctx context.Context, queues []*claimQueue) error {
	var suspects []*claimQueue
	var turns []int
	alive := map[uint32]bool{}
	for _, q := range queues {
		if err := q.catchUp(); err != nil {
			return err
		}
		if q.orphaned = false; !q.latest.heldByOther() {
			continue
		}
		acting, err := s.mayAct(ctx, q.latest.heldBy, alive)
		if err != nil {
			return err
		}
		if !acting {
			suspects, turns = append(suspects, q), append(turns, q.latest.now)
		}
	}
	if err := s.reread(ctx, suspects); err != nil {
		return err
	}
	for i, q := range suspects {
		q.orphaned = q.latest.now == turns[i]
	}
	return nil
}

// advance settles a queue's claims, up to the first that has to append to the log.
func (b *Batch) advance(q *claimQueue) error {
	for now := time.Now(); len(q.claims) > 0; {
		if err := q.catchUp(); err != nil {
			return err
		}
		c := q.claims[0]
		if b.settle(c, now, c.Message.heldByOther() && !q.orphaned); c.Outcome != undecided {
			q.claims = q.claims[1:]
		}
		if c.Message.batched {
			break
		}
	}
	return nil
}

// settle decides a claim, and adds the facts that it needs to the batch.
func (b *Batch) settle(c *Claim, now time.Time, heldByLiving bool) {
	m := c.Message
	if c.Outcome = c.decide(now, heldByLiving); c.Outcome != undecided && c.Outcome != Taken {
		b.letGo(m)
	}
	if len(m.pending) > 0 {
		m.extend(now, c.Keep)
		b.touch(m)
	}
}

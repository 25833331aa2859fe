package receipts

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

const (
	// parkedBatch is the most receipts in one entry of the agenda.
	parkedBatch = 128
	// maxParked bounds the entries. See flood.go for how.
	maxParked = 4096
	// firstRetry is about how long another worker needs to record an answer.
	firstRetry = 25 * time.Millisecond
)

// parked keeps in Redis the receipts that fit no open part, and tries them again, less and less
// often, until their route's unmatched_after is over.
type parked struct {
	*Matcher
	agenda  *agenda.Agenda
	bound   int          // maxParked, which tests lower
	entries atomic.Int64 // as last counted, and those that this worker has added since
	awaited atomic.Pointer[awaited]
	added   wait.Signal
	stopped atomic.Bool

	// These belong to sweep.
	matching *correlation.Batch
	relieved time.Time // when there last was room, or some was made without an expected receipt
	// publishing is set while some unmatched receipts are not yet durable.
	publishing atomic.Bool
	removing   sync.WaitGroup
}

func newParked(mt *Matcher) *parked {
	s := mt.cfg.Store
	return &parked{Matcher: mt, agenda: s.Agenda("a:parked", 1), bound: maxParked, matching: s.Messages.NewBatch()}
}

func (p *parked) run(ctx context.Context) {
	defer p.removing.Wait()
	defer p.stopped.Store(true)
	var counting sync.WaitGroup
	defer counting.Wait()
	counting.Go(func() {
		wait.Every(ctx, store.PollEvery, func() {
			if p.count(ctx) {
				p.shareAwaited(ctx)
			}
		})
	})
	p.sweep(ctx)
}

// count reports whether it could bring the number of entries up to date.
func (p *parked) count(ctx context.Context) bool {
	n, err := p.agenda.Len(ctx)
	if err == nil {
		p.entries.Store(int64(n))
		p.cfg.Metrics.Parked.Set(float64(n))
	}
	return p.cfg.Store.Try(ctx, "counting parked receipts", err)
}

// retryAfter is how long a receipt waits for its next try. It takes few values, so that receipts
// can share entries. Once one is settled, only what later receipts teach, or an answer from a
// worker that was frozen, can change its verdict.
func retryAfter(age, patience time.Duration, settled bool, verdict correlation.Verdict) time.Duration {
	left := patience - age
	switch {
	case age < 4*firstRetry:
		return firstRetry
	case !settled && age < 3*time.Second, left < time.Second && left > 0:
		return store.PollEvery
	case !settled, left < 5*time.Second, verdict == correlation.Ambiguous && age < 10*time.Second:
		return time.Second
	case verdict == correlation.Repeat && left > 30*time.Second:
		return 30 * time.Second
	}
	return 5 * time.Second
}

// admit parks the new receipts that were not Found, once there is room. It is false only if the
// worker stops first.
func (p *parked) admit(rs *receipts, matches []correlation.Match) bool {
	entries := p.sort(rs, matches, nil)
	return len(entries) == 0 || p.awaitRoom() && p.add(entries)
}

// sort returns entries for the receipts that may yet be Found, and adds the others to out. If that
// is nil, it keeps them all.
func (p *parked) sort(rs *receipts, matches []correlation.Match, out *publish.Batch) (entries []agenda.Entry) {
	now := time.Now()
	waiting := map[time.Duration]*receipts{}
	seal := func(delay time.Duration) {
		// Entries fall due together, so that a part's receipts are tried in the order of their arrival.
		entries = append(entries, agenda.Entry{Due: now.Add(delay).Truncate(delay), Value: waiting[delay].encode()})
		delete(waiting, delay)
	}
	for i, m := range matches {
		key, n := &rs.keys[i], &rs.notes[i]
		if m.Verdict == correlation.Found || out != nil && p.giveUp(out, rs, i, m, now) {
			continue
		}
		delay := retryAfter(now.Sub(n.at), rs.patience, key.Settled && key.Retried, m.Verdict)
		if rs.taught {
			delay = firstRetry
		}
		if waiting[delay] == nil {
			waiting[delay] = &receipts{origin: rs.origin}
		}
		if waiting[delay].add(key, n); len(waiting[delay].keys) == parkedBatch {
			seal(delay)
		}
	}
	for delay := range waiting {
		seal(delay)
	}
	return entries
}

// giveUp reports whether receipt i has waited long enough. If so it goes to out, unless it is a repeat.
func (p *parked) giveUp(out *publish.Batch, rs *receipts, i int, m correlation.Match, now time.Time) bool {
	key, n := &rs.keys[i], &rs.notes[i]
	age := now.Sub(n.at)
	over := key.Settled && age >= rs.patience
	stands := key.Settled // no answer in flight can change the verdict
	if !over && p.beyond(share[stray]) {
		h := p.hopeOf(rs, key, age, now)
		over, stands = p.makesRoom(h, now), h == stray
	}
	switch {
	case m.Verdict == correlation.Late && key.Settled:
		p.unmatched(out, rs.route, "late", key, n, m.Message.ID)
	case !over || rs.taught:
		return false
	case m.Verdict == correlation.Repeat && stands:
		p.cfg.Metrics.Route(rs.route).Repeats.Inc()
	case m.Verdict == correlation.Ambiguous:
		p.unmatched(out, rs.route, "ambiguous", key, n, "")
	default:
		p.unmatched(out, rs.route, "unknown_id", key, n, "")
	}
	return true
}

// add is false only if the worker stops first.
func (p *parked) add(entries []agenda.Entry) bool {
	if len(entries) == 0 {
		return true
	}
	defer p.added.Notify()
	p.entries.Add(int64(len(entries)))
	return p.cfg.Store.Persist("parking receipts", func(ctx context.Context) error { return p.agenda.Add(ctx, entries...) })
}

func (p *parked) sweep(ctx context.Context) {
	for ctx.Err() == nil {
		added := p.added.Next()
		if p.relieved.IsZero() || !p.beyond(share[expected]) {
			p.relieved = time.Now()
		}
		limit := p.bound / 64
		if p.beyond(share[expected]) {
			limit = max(1, limit/4) // for a moment, an entry and its replacement are both there
		}
		values, err := p.agenda.Take(ctx, store.Lease, limit)
		if p.cfg.Store.Try(ctx, "taking parked receipts", err) && len(values) > 0 {
			p.retry(ctx, values)
			if len(values) > p.bound/512 {
				continue
			}
		}
		wait.Pause(ctx, added, store.PollEvery)
		wait.Sleep(ctx, firstRetry+time.Millisecond)
	}
}

// retry tries entries again. Those of one route are tried together.
func (p *parked) retry(ctx context.Context, values []string) {
	groups := map[origin]*receipts{}
	var read []string
	for _, value := range values {
		rs, err := decodeReceipts(value)
		if !p.cfg.Store.Try(ctx, "reading parked receipts", err) {
			continue
		}
		read = append(read, value)
		if g := groups[rs.origin]; g == nil {
			groups[rs.origin] = rs
		} else {
			g.keys, g.notes = append(g.keys, rs.keys...), append(g.notes, rs.notes...)
		}
	}
	// While Kafka is slow to take some unmatched receipts, the matching goes on, and no more are given up.
	var out *publish.Batch
	if !p.publishing.Load() {
		out = p.cfg.Publisher.NewBatch()
	}
	for _, rs := range groups {
		rs.sortByArrival()
		if matches, ok := p.apply(p.matching, rs); !ok || !p.add(p.sort(rs, matches, out)) {
			return
		}
	}
	if out == nil {
		p.remove(read)
		return
	}
	removed := make(chan struct{})
	p.publishing.Store(true)
	p.removing.Go(func() {
		defer close(removed)
		if out.SendAndWait() {
			p.remove(read)
		}
		p.publishing.Store(false)
	})
	wait.Pause(ctx, removed, store.PollEvery)
}

func (p *parked) remove(values []string) {
	p.cfg.Store.Persist("removing parked receipts", func(ctx context.Context) error { return p.agenda.Remove(ctx, values...) })
	p.count(p.cfg.Store.Life)
}

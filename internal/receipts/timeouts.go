package receipts

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/internal/wire"
	"github.com/smsdispatch/smsdispatch/sms"
)

const (
	timeoutShards = 8
	// timeoutBatch is the most ids in one entry.
	timeoutBatch = 500
	// gatherFor is how long ids gather for an entry. It delays only their offsets.
	gatherFor = 200 * time.Millisecond
)

// Timeouts ends the messages whose receipts do not come.
type Timeouts struct {
	store  *store.Store
	agenda *agenda.Agenda

	mu       sync.Mutex
	gathered []*entry
	latest   map[job.Timeout]*entry
}

// entry is the messages of one entry that is yet to be stored.
type entry struct {
	timeout job.Timeout
	ids     wire.Writer
	ackers  []job.Acker
}

func (g *entry) add(id string, a job.Acker) { g.ids, g.ackers = g.ids.ID(id), append(g.ackers, a) }

// NewTimeouts returns the fleet's time-outs.
func NewTimeouts(s *store.Store) *Timeouts {
	return &Timeouts{store: s, agenda: s.Agenda("a:deadline", timeoutShards), latest: map[job.Timeout]*entry{}}
}

// Ack ends jobs whose statuses are durable: at once, or when their time-out is stored too.
func (t *Timeouts) Ack(jobs []*job.Job) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var g *entry
	for _, j := range jobs {
		if j.Timeout.Due.IsZero() {
			j.Finish().Ack()
			continue
		}
		if g == nil || g.timeout != j.Timeout {
			g = t.latest[j.Timeout]
		}
		if g == nil || len(g.ackers) == timeoutBatch {
			next := &entry{timeout: j.Timeout}
			if g != nil {
				next.ids, next.ackers = make(wire.Writer, 0, len(g.ids)), make([]job.Acker, 0, timeoutBatch)
			}
			g, t.latest[j.Timeout], t.gathered = next, next, append(t.gathered, next)
		}
		id := j.Message.ID
		g.add(id, j.Finish())
	}
}

// Flush stores what Ack has gathered, until ctx ends.
func (t *Timeouts) Flush(ctx context.Context) {
	wait.Every(ctx, gatherFor, func() {
		t.mu.Lock()
		gathered := t.gathered
		t.gathered = nil
		clear(t.latest)
		t.mu.Unlock()

		entries := make([]agenda.Entry, len(gathered))
		for i, g := range gathered {
			entries[i] = agenda.Entry{Due: g.timeout.Due, Value: g.encode()}
		}
		if !t.store.Health.Persist(ctx, "storing receipt time-outs", func() error { return t.agenda.Add(ctx, entries...) }) {
			return
		}
		for _, g := range gathered {
			for _, a := range g.ackers {
				a.Ack()
			}
		}
	})
}

func (g *entry) encode() string {
	t := &g.timeout
	head := wire.NewValue().Time(t.Due).String(t.Route).Bool(t.Quiet).Bool(t.Query).
		Uint(uint64(t.Source.TON)).Uint(uint64(t.Source.NPI)).String(t.Source.Value).Uint(uint64(len(g.ackers)))
	return string(head) + string(g.ids)
}

func decodeEntry(value string) (job.Timeout, []string, error) {
	r, err := wire.OpenValue(value)
	t := job.Timeout{
		Due: r.Time(), Route: r.Text(), Quiet: r.Bool(), Query: r.Bool(),
		Source: codec.Address{TON: byte(r.Uint()), NPI: byte(r.Uint()), Value: r.Text()},
	}
	return t, r.IDs(), err
}

// Sweep ends the messages whose time is up, until ctx ends. route returns nil for a route that this
// worker does not have.
//
// It never waits for an SMSC. An entry that calls for queries goes to its route's own goroutine, or,
// if that has too many, comes due again when its lease ends.
func (t *Timeouts) Sweep(ctx context.Context, journal *publish.Journal, route func(name string) Querier) {
	const doing = "giving up on receipts"
	askers := map[string]*asker{}
	var asking sync.WaitGroup
	defer asking.Wait()
	t.store.Sweep(ctx, t.agenda, doing, func(value string) (bool, error) {
		timeout, _, err := decodeEntry(value)
		if err != nil {
			return false, err
		}
		if !timeout.Query || route(timeout.Route) == nil {
			return t.expire(ctx, journal, value, nil)
		}
		a := askers[timeout.Route]
		if a == nil {
			a = newAsker(func() Querier { return route(timeout.Route) })
			askers[timeout.Route] = a
			asking.Go(func() {
				a.run(ctx, func(value string) {
					if done, err := t.expire(ctx, journal, value, a); t.store.Try(ctx, doing, err) && done {
						t.store.Try(t.store.Life, doing, t.agenda.Remove(t.store.Life, value))
					}
				})
			})
		}
		a.offer(value)
		return false, nil
	})
}

// expire ends an entry's open messages, after a, if not nil, has asked the SMSC about them.
func (t *Timeouts) expire(ctx context.Context, journal *publish.Journal, value string, a *asker) (done bool, err error) {
	timeout, ids, err := decodeEntry(value)
	if err != nil {
		return false, err
	}
	messages, err := t.store.Messages.Load(ctx, ids...)
	if err != nil {
		return false, err
	}
	messages = slices.DeleteFunc(messages, func(m *correlation.Message) bool { return m.Final() != nil || !m.Submitted() })
	start, b := time.Now(), t.store.Messages.NewBatch()
	if a != nil && !a.ask(ctx, &timeout, messages, b) {
		return false, nil
	}
	e := job.Ending(sms.Unknown, fault.New(fault.NoReceipt, "no final receipt came within the route's receipt_timeout"))
	if timeout.Quiet {
		e = &correlation.Ending{Status: string(sms.Submitted)}
	}
	// An ending that follows a final answer to a query is ignored.
	for _, m := range messages {
		b.End(m, *e)
	}
	return journal.Commit(b, messages, start), nil
}

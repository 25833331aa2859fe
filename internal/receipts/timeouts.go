package receipts

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/internal/wire"
	"github.com/smsdispatch/smsdispatch/smppconn"
	"github.com/smsdispatch/smsdispatch/sms"
)

const (
	deadlineShards = 8
	// deadlineBatch is the most ids in one entry.
	deadlineBatch = 500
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
	return &Timeouts{store: s, agenda: s.Agenda("a:deadline", deadlineShards), latest: map[job.Timeout]*entry{}}
}

// Ack ends jobs whose statuses Kafka has: at once, or when their time-out is stored too.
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
		if g == nil || len(g.ackers) == deadlineBatch {
			next := &entry{timeout: j.Timeout}
			if g != nil {
				next.ids, next.ackers = make(wire.Writer, 0, len(g.ids)), make([]job.Acker, 0, deadlineBatch)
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
		if !t.store.Health.Persist(ctx, "storing receipt deadlines", func() error { return t.agenda.Add(ctx, entries...) }) {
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
	w := &g.timeout
	head := wire.NewValue().Time(w.Due).String(w.Route).Bool(w.Quiet).Bool(w.Query).
		Uint(uint64(w.Source.TON)).Uint(uint64(w.Source.NPI)).String(w.Source.Value).Uint(uint64(len(g.ackers)))
	return string(head) + string(g.ids)
}

func decodeEntry(value string) (job.Timeout, []string, error) {
	r, err := wire.OpenValue(value)
	w := job.Timeout{
		Due: r.Time(), Route: r.Text(), Quiet: r.Bool(), Query: r.Bool(),
		Source: codec.Address{TON: byte(r.Uint()), NPI: byte(r.Uint()), Value: r.Text()},
	}
	return w, r.IDs(), err
}

// Querier asks an SMSC about a part.
type Querier interface {
	Config() *config.Route
	Query(context.Context, codec.Query) (codec.QueryAnswer, error)
}

// Sweep ends the messages whose time is up, until ctx ends. route returns nil for a route that this
// worker does not have.
func (t *Timeouts) Sweep(ctx context.Context, journal *publish.Journal, route func(name string) Querier) {
	t.store.Sweep(ctx, t.agenda, "giving up on receipts", func(value string) (bool, error) {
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
		if timeout.Query && !ask(ctx, route(timeout.Route), &timeout, messages, b) {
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
	})
}

// ask queries the SMSC about the parts that have no final receipt, and adds its answers to b. It is
// false if the asking should be left for later.
func ask(ctx context.Context, r Querier, w *job.Timeout, messages []*correlation.Message, b *correlation.Batch) bool {
	if r == nil {
		return true
	}
	cfg := r.Config()
	var mu sync.Mutex
	queries, asking := errgroup.WithContext(ctx)
	queries.SetLimit(max(1, cfg.Window/2))
	for _, m := range messages {
		for i, p := range m.Parts {
			if p.Report != nil && p.Report.Final || p.SMSCID == "" {
				continue
			}
			queries.Go(func() error {
				answer, err := r.Query(asking, codec.Query{ID: p.SMSCID, Source: w.Source})
				if errors.Is(err, smppconn.ErrNotBound) || asking.Err() != nil {
					return smppconn.ErrNotBound
				}
				if report := reportOfQuery(cfg, answer); err == nil && report.Final {
					mu.Lock()
					defer mu.Unlock()
					b.Receive(m, i+1, &report)
				}
				return nil
			})
		}
	}
	return queries.Wait() == nil || ctx.Err() == nil && time.Since(w.Due) > job.QueryPatience
}

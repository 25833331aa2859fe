package receipts

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

const (
	// maxAskerBytes bounds the entries that wait in memory for one route's queries.
	maxAskerBytes = 2 << 20
	// After maxUnanswered queries in a row, a route's messages end without one for skipQueriesFor. At
	// one response_timeout for each few, they would otherwise never all end.
	maxUnanswered  = 3
	skipQueriesFor = time.Minute
)

var errNoAnswers = errors.New("the SMSC answers no queries")

// Querier asks an SMSC about a part.
type Querier interface {
	Config() *config.Route
	Query(context.Context, codec.Query) (codec.QueryAnswer, error)
}

// asker makes one route's queries, for one entry of the time-out agenda after another.
type asker struct {
	route func() Querier // nil once the route has left the config
	queue *batch.Queue[string]

	mu         sync.Mutex
	entries    map[string]bool // in the queue
	bytes      int
	unanswered int
	skipUntil  time.Time
}

func newAsker(route func() Querier) *asker {
	return &asker{route: route, queue: batch.NewQueue[string](1), entries: map[string]bool{}}
}

// offer queues an entry, unless it is there already or there is no room.
func (a *asker) offer(value string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.entries[value] && a.bytes < maxAskerBytes {
		a.entries[value] = true
		a.bytes += len(value)
		a.queue.Put(value)
	}
}

// run passes each entry to handle until ctx ends.
func (a *asker) run(ctx context.Context, handle func(value string)) {
	a.queue.Run(ctx, func(one []string) {
		handle(one[0])
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.entries, one[0])
		a.bytes -= len(one[0])
	})
}

// ask queries the SMSC about the parts that have no final receipt, and adds its answers to b. It is
// false if the asking should be left for later.
func (a *asker) ask(ctx context.Context, t *job.Timeout, messages []*correlation.Message, b *correlation.Batch) bool {
	r := a.route()
	if r == nil || time.Now().Before(a.skipUntil) {
		return true
	}
	cfg := r.Config()
	queries, asking := errgroup.WithContext(ctx)
	queries.SetLimit(max(1, cfg.Window/2))
	for _, m := range messages {
		for i, p := range m.Parts {
			if p.Report != nil && p.Report.Final || p.SMSCID == "" || asking.Err() != nil {
				continue
			}
			queries.Go(func() error {
				// A query may wait for a slot in the window, behind others that are never answered.
				limited, cancel := context.WithTimeout(asking, 3*cfg.ResponseTimeout)
				defer cancel()
				answer, err := r.Query(limited, codec.Query{ID: p.SMSCID, Source: t.Source})
				if errors.Is(err, smppconn.ErrNotBound) || asking.Err() != nil {
					return smppconn.ErrNotBound
				}
				a.mu.Lock()
				defer a.mu.Unlock()
				if report := reportOfQuery(cfg, answer); err == nil && report.Final {
					b.Receive(m, i+1, &report)
				}
				return a.count(err)
			})
		}
	}
	err := queries.Wait()
	return ctx.Err() == nil && (err == nil || errors.Is(err, errNoAnswers) || time.Since(t.Due) > job.QueryPatience)
}

// count notes how a query ended, and returns errNoAnswers if no more are to be made. The mutex must be held.
func (a *asker) count(err error) error {
	var refusal *smppconn.QueryError
	if err == nil || errors.As(err, &refusal) {
		a.unanswered = 0
	} else if a.unanswered++; a.unanswered >= maxUnanswered {
		a.skipUntil = time.Now().Add(skipQueriesFor)
		return errNoAnswers
	}
	return nil
}

// Package hold keeps records in Redis while they cannot be sent, so that they take no memory and
// pin no offset, and reads them again when their time comes.
package hold

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// Config is what the package's readers need.
type Config struct {
	Store *store.Store
	// Settings returns the config in force.
	Settings func() *config.Config
	// Revoked is called once some jobs are wanted back, and Patience ends the wait for them.
	Revoked  func()
	Patience context.Context
	Metrics  *telemetry.Metrics
}

// leases is the entries of an agenda whose jobs are in this worker, for however long.
type leases struct {
	cfg     Config
	agenda  *agenda.Agenda
	unacked job.Unacked
	mu      sync.Mutex
	held    map[string]bool
	renewed time.Time
}

func newLeases(cfg Config, a *agenda.Agenda) *leases {
	return &leases{cfg: cfg, agenda: a, held: map[string]bool{}}
}

// take leases due entries, less any that this worker is already busy with.
func (l *leases) take(ctx context.Context, limit int) []string {
	values, err := l.agenda.Take(ctx, store.Lease, limit)
	l.cfg.Store.Try(ctx, "taking due work", err)
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(values, func(v string) bool {
		busy := l.held[v]
		l.held[v] = true
		return busy
	})
}

func (l *leases) forget(values ...string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, v := range values {
		delete(l.held, v)
	}
}

// serve runs feed, which takes entries, until ctx ends, and then waits for their jobs. All the
// while it renews the leases, and calls giveBack to end those whose jobs are done.
func (l *leases) serve(ctx context.Context, feed func(context.Context), giveBack func()) {
	keeper := wait.NewGroup(l.cfg.Store.Life)
	keeper.Go(func(ctx context.Context) {
		wait.Every(ctx, 50*time.Millisecond, func() {
			giveBack()
			l.renew(ctx)
		})
	})
	for ctx.Err() == nil {
		feed(ctx)
	}
	l.unacked.Revoke()
	l.cfg.Revoked()
	l.unacked.Wait(l.cfg.Patience)
	keeper.Stop()
	giveBack()
}

func (l *leases) renew(ctx context.Context) {
	if time.Since(l.renewed) < store.Lease/3 {
		return
	}
	l.mu.Lock()
	values := slices.Collect(maps.Keys(l.held))
	l.mu.Unlock()
	if l.cfg.Store.Try(ctx, "renewing leases", l.agenda.Move(ctx, time.Now().Add(store.Lease), values...)) {
		l.renewed = time.Now()
	}
}

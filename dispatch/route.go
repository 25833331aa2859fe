package dispatch

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/receipts"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/ratelimit"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

const (
	tickEvery = 100 * time.Millisecond
	// maxBatch is the most that a stage hands to Redis at once.
	maxBatch = 2048
)

// route sends through one provider. Its scheduler is a state machine under one mutex, with no
// goroutine of its own: whoever brings it news (a source, a bind's reader, the ledger, a timer)
// moves it on. Nothing blocks under that mutex. Redis work is queued as steps for the ledger.
type route struct {
	w       *Worker
	name    string
	account *account
	cfg     atomic.Pointer[config.Route]
	log     *slog.Logger
	metrics *telemetry.Route
	gauges  telemetry.Gauges
	crew    *wait.Group

	ledger     *batch.Queue[step]
	writes     *correlation.Batch // the ledger's
	departed   []departure        // likewise
	departures *batch.Queue[departure]
	resend     func(route string) bool
	receipts   *receipts.Inbox
	inbound    *batch.Queue[smppconn.Delivery]
	// condition mirrors the scheduler's view of the route's health, for other routes to read.
	condition atomic.Int32
	emptied   wait.Signal
	lined     atomic.Int64 // jobs that it has from lines

	mu       sync.Mutex
	pool     *smppconn.Pool
	retiring map[*smppconn.Pool]*config.Route // with settings from before a reload
	wanted   int                              // binds that there are slots for
	serving  bool                             // the route's records are this worker's to read
	closed   bool
	health   health

	lanes      []*lane
	outlets    []*outlet
	binds      []*smppconn.Bind // those of the outlets
	resharding bool             // the binds have changed, and writing waits for the open submits
	admitting  turns
	writing    turns
	alarm      *time.Timer // for bind_rate
	limit      string      // what last kept a waiting part from being written

	seq        uint64
	jobs       int // all that the route holds
	claimed    int // jobs whose claim a crash would leave uncertain
	open       int // unanswered submits
	unrecorded int // those, and the accepted ones that Redis does not have yet
	steps      []step
	pdu        codec.ShortMessage
}

func newRoute(w *Worker, a *account, cfg *config.Route) *route {
	r := &route{
		w: w, name: cfg.Name, account: a, log: w.log.With("route", cfg.Name),
		metrics: w.metrics.Route(cfg.Name), gauges: w.metrics.Gauges(cfg.Name), crew: wait.NewGroup(w.life),
		ledger: batch.NewQueue[step](maxBatch), writes: w.store.Messages.NewBatch(),
		inbound:    batch.NewQueue[smppconn.Delivery](maxBatch / 8),
		departures: batch.NewQueue[departure](maxBatch), retiring: map[*smppconn.Pool]*config.Route{},
	}
	r.cfg.Store(cfg)
	r.receipts = w.receipts.NewInbox(r.config, r.ledger)
	r.resend = r.mayResend
	r.pool = r.newPool(cfg)
	r.alarm = time.AfterFunc(time.Hour, r.poke)
	for i, l := range w.config().Kafka.Topics.Outbound {
		r.lanes = append(r.lanes, &lane{
			index: i, topic: l.Topic, stalls: map[thread]*stall{},
			queued: r.gauges.Queued.WithLabelValues(l.Topic), oldest: r.gauges.Oldest.WithLabelValues(l.Topic),
		})
	}
	r.crew.Go(func(ctx context.Context) { r.ledger.Run(ctx, r.record) })
	r.crew.Go(func(ctx context.Context) { r.departures.Run(ctx, r.seeOff) })
	r.crew.Go(r.receipts.Run)
	r.crew.Go(func(ctx context.Context) {
		r.inbound.Run(ctx, func(d []smppconn.Delivery) { w.inbound.Take(r.config(), d) })
	})
	r.crew.Go(func(ctx context.Context) { wait.Every(ctx, tickEvery, r.tick) })
	r.crew.Go(r.watchCancels)
	return r
}

func (r *route) config() *config.Route { return r.cfg.Load() }

func (r *route) newPool(cfg *config.Route) *smppconn.Pool {
	settings := cfg.SMPP()
	settings.Logger = r.log
	return smppconn.NewPool(settings, smppconn.Handler{Results: r.answered, Deliveries: r.delivered, Changed: r.poke})
}

// lock starts a change of the scheduler's state, and returns the time to use for it.
func (r *route) lock() time.Time {
	r.mu.Lock()
	return time.Now()
}

// unlock does whatever the change has made possible, and hands the ledger its steps in order.
func (r *route) unlock(now time.Time) {
	r.pump(now)
	r.ledger.Put(r.steps...)
	clear(r.steps)
	r.steps = r.steps[:0]
	empty := r.closed && r.jobs == 0
	r.mu.Unlock()
	if empty {
		r.emptied.Notify()
	}
}

func (r *route) poke() { r.unlock(r.lock()) }

// configure applies a reloaded config. If the binds' settings differ, the old binds end before the
// new ones start, so that max_binds holds.
func (r *route) configure(cfg *config.Route, lanes []config.Lane) {
	defer r.unlock(r.lock())
	old := r.cfg.Swap(cfg)
	for i, l := range r.lanes {
		l.paused = lanes[i].Paused
	}
	if old.BindRate != cfg.BindRate {
		for _, o := range r.outlets {
			o.bucket = ratelimit.NewBucket(cfg.BindRate)
		}
	}
	if old.SameBinds(cfg) {
		return
	}
	r.log.Info("the route's connection settings have changed: binding again")
	r.wanted = min(r.wanted*old.ConnectionsPerBind()/cfg.ConnectionsPerBind(), cfg.Binds)
	pool := r.pool
	r.pool, r.retiring[pool] = r.newPool(cfg), old
	r.crew.Go(func(context.Context) {
		r.drain(pool)
		defer r.unlock(r.lock())
		delete(r.retiring, pool)
		r.fit()
	})
}

// resize changes the number of binds that the route may have.
func (r *route) resize(change func(wanted int) int) {
	defer r.unlock(r.lock())
	if binds := change(r.wanted); binds != r.wanted {
		r.wanted = binds
		r.fit()
	}
}

func (r *route) fit() {
	if len(r.retiring) == 0 {
		r.pool.Resize(r.wanted)
	}
}

// abort closes the connections at once: their slots may be another worker's by now.
func (r *route) abort() {
	defer r.unlock(r.lock())
	r.wanted = 0
	r.pool.Abort()
	for pool := range r.retiring {
		pool.Abort()
	}
}

// connections returns how many the SMSC may be seeing, or may be about to.
func (r *route) connections() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := 0
	for pool, cfg := range r.retiring {
		old += pool.Open() * cfg.ConnectionsPerBind()
	}
	each := r.config().ConnectionsPerBind()
	if r.closed {
		return old + r.pool.Open()*each
	}
	return max(old+r.pool.Open()*each, r.wanted*each)
}

func (r *route) Query(ctx context.Context, q codec.Query) (codec.QueryAnswer, error) {
	r.mu.Lock()
	pool := r.pool
	r.mu.Unlock()
	return pool.Query(ctx, q)
}

func (r *route) drain(pool *smppconn.Pool) {
	ctx, cancel := context.WithTimeout(r.w.patience, r.w.config().DrainTimeout)
	defer cancel()
	if err := pool.Drain(ctx); err != nil {
		r.log.Warn("closed binds without waiting any longer", "error", err)
	}
}

// close lets go of every job, unbinds, and waits until all that came of it is recorded.
func (r *route) close() {
	now := r.lock()
	r.closed = true
	pool := r.pool
	r.unlock(now)
	r.purge()

	ctx, cancel := context.WithTimeout(r.w.patience, r.w.config().DrainTimeout)
	defer cancel()
	empty := func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.jobs == 0
	}
	r.emptied.Until(ctx, empty)
	r.drain(pool)
	life := r.w.life
	r.emptied.Until(life, empty)
	// These fail only when the worker has run out of time, and then nothing is left to do.
	r.receipts.Wait(life)
	_, _, _ = r.ledger.Wait(life), r.departures.Wait(life), r.inbound.Wait(life)
	r.crew.Stop()
	r.alarm.Stop()
	r.w.member.Withdraw(r.name)
	r.w.metrics.DropGauges(r.name)
}

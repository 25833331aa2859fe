// Package sender runs one route's scheduler against its binds, its account's rate and Redis.
package sender

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/hold"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/internal/routing"
	"github.com/smsdispatch/smsdispatch/internal/scheduler"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/tracing"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// maxBatch is the most commands that go to Redis at once.
const maxBatch = 2048

// Config is what a Sender needs.
type Config struct {
	Account   *Account
	Store     *store.Store
	Member    *fleet.Member
	Publisher *publish.Publisher
	Queues    *hold.Queues
	// Settings returns the config in force, and Routes the same with the routes that are up.
	Settings func() *config.Config
	Routes   func() routing.View
	// Deliveries takes what the SMSC sends, without blocking, and Undelivered counts what it has yet to handle.
	Deliveries  func([]smppconn.Delivery)
	Undelivered func() int
	// Tap is shown the PDUs of the route's binds.
	Tap smppconn.Tap
	// SetAsideAfter is the longest that a stuck message pins its offset.
	SetAsideAfter time.Duration
	// Patience ends when the worker can wait no longer for answers.
	Patience context.Context
	Metrics  *telemetry.Metrics
	Tracer   *tracing.Tracer
	Log      *slog.Logger
}

// Sender sends through one provider. It has no goroutine for sending: whoever brings it news (a
// reader, a bind, the recorder, a timer) tells the scheduler under one mutex, and then writes what
// has become possible. Nothing blocks under that mutex.
type Sender struct {
	cfg     Config
	name    string
	route   atomic.Pointer[config.Route]
	log     *slog.Logger
	metrics *telemetry.Route
	gauges  telemetry.Gauges
	group   *wait.Group

	commands *batch.Queue[scheduler.Command]
	finished *batch.Queue[finished]
	// condition mirrors the scheduler's, for other routes to read.
	condition atomic.Int32
	emptied   wait.Signal
	droughts  droughts

	mu         sync.Mutex
	scheduler  *scheduler.Scheduler
	others     others
	binds      binds
	serving    bool // the route's records are this worker's to read
	closed     bool
	changed    time.Time // when the condition last did
	lastAnswer time.Time
	alarm      *time.Timer // for bind_rate
	paced      bool        // a rate kept the last part from being written
	bindPaced  bool        // and it was bind_rate
	counted    time.Time   // when the messages that wait last were
	waiting    bool        // some did
	lately     lately
	pdu        codec.ShortMessage
}

// task is a job in a sender.
type task struct {
	scheduler.Message
	job     *job.Job
	queued  *hold.Queued // set if it is from one of this route's retry queues
	plan    correlation.Plan
	submits []submit
	one     [1]submit
	written bool
	// lastCancel is the latest cancellation that it was checked against.
	lastCancel string
}

var spareTasks = sync.Pool{New: func() any { return new(task) }}

func taskOf(m *scheduler.Message) *task { return m.Tag.(*task) }

// New returns a sender for a route. It has no binds until its account gives it slots.
func New(cfg Config, route *config.Route) *Sender {
	s := &Sender{
		cfg: cfg, name: route.Name, log: cfg.Log.With("route", route.Name), group: wait.NewGroup(cfg.Store.Life),
		metrics: cfg.Metrics.Route(route.Name), gauges: cfg.Metrics.Gauges(route.Name),
		commands: batch.NewQueue[scheduler.Command](maxBatch), finished: batch.NewQueue[finished](maxBatch),
	}
	s.route.Store(route)
	s.droughts.watches = map[int]*watch{}
	s.others.sender, s.lately.busy = s, time.Now()
	s.scheduler = scheduler.New(s.schedulerConfig(cfg.Settings()), &s.others, rand.Uint64())
	s.binds = binds{pool: s.newPool(route), retiring: map[*smppconn.Pool]*config.Route{}}
	s.alarm = time.AfterFunc(time.Hour, s.poke)
	return s
}

// Start starts the goroutines. From then on the config's functions may be called.
func (s *Sender) Start() {
	r := newRecorder(s)
	s.group.Go(func(ctx context.Context) { s.commands.Run(ctx, r.record) })
	s.group.Go(func(ctx context.Context) { s.finished.Run(ctx, s.publish) })
	s.group.Go(func(ctx context.Context) { wait.Every(ctx, scheduler.TickEvery, s.tick) })
	s.group.Go(s.watchCancels)
	s.group.Go(s.watchReceipts)
}

// Config returns the route's present config.
func (s *Sender) Config() *config.Route { return s.route.Load() }

// Mark stands for the answers that have come so far.
func (s *Sender) Mark() batch.Mark { return s.commands.Mark() }

// WaitFor returns once the answers of a mark are recorded, or with ctx's error.
func (s *Sender) WaitFor(ctx context.Context, m batch.Mark) error { return s.commands.WaitFor(ctx, m) }

// Sending returns the recipients of the submits that are open, or about to be.
func (s *Sender) Sending() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.scheduler.Sending()
}

func (s *Sender) schedulerConfig(all *config.Config) scheduler.Config {
	route := s.Config()
	cfg := scheduler.Config{
		Window: route.Window, BindRate: route.BindRate, Paused: route.Paused,
		Attempts: route.Retries.Attempts, LostAnswers: route.Retries.LostAnswers, Resend: route.OnUncertain == config.UncertainResend,
		Backoff: route.Retries.Backoff, MaxBackoff: route.Retries.MaxBackoff,
		Prefetch: job.RoutePrefetch(route), PrefetchBytes: job.PrefetchBytes, SetAsideAfter: s.cfg.SetAsideAfter,
	}
	for _, lane := range all.Kafka.Topics.Outbound {
		cfg.LanePaused = append(cfg.LanePaused, lane.Paused)
	}
	return cfg
}

// lock starts an event, and returns the time to use for it.
func (s *Sender) lock() time.Time {
	s.mu.Lock()
	return time.Now()
}

// unlock does whatever the event has made possible, and hands on the commands in order.
func (s *Sender) unlock(now time.Time) {
	s.observe(now)
	s.write(now)
	s.commands.Put(s.scheduler.Commands()...)
	s.report(now)
	s.others.forget()
	empty := s.closed && s.scheduler.Len() == 0
	s.mu.Unlock()
	if empty {
		s.emptied.Notify()
	}
}

func (s *Sender) poke() { s.unlock(s.lock()) }

// Enqueue takes over jobs that have been composed for this route.
func (s *Sender) Enqueue(jobs []*job.Job) {
	now := s.lock()
	defer s.unlock(now)
	s.observe(now)
	for _, j := range jobs {
		if s.revoked(j) {
			j.Finish().Nack()
		} else {
			s.scheduler.Add(now, &s.newTask(j).Message)
		}
	}
}

func (s *Sender) newTask(j *job.Job) *task {
	t, parts := spareTasks.Get().(*task), j.Plan.Parts()
	*t = task{job: j, Message: scheduler.Message{
		Tag: t, To: j.Message.To, Lane: j.Lane, Count: parts, Cost: max(1, j.Plan.Segments/parts), Size: j.Size,
		Due: j.Due, Deadline: j.Deadline, Pinned: j.Pinned,
	}}
	if t.submits = t.one[:]; parts > 1 {
		t.submits = make([]submit, parts)
	}
	if q, ok := j.Acker.(*hold.Queued); ok && q.Route() == s.name {
		t.queued, t.FromQueue, t.Retry = q, true, q.First()
	}
	return t
}

// revoked reports whether a job is to go back to where its record is kept.
func (s *Sender) revoked(j *job.Job) bool { return s.closed || !s.serving || j.Acker.Revoked() }

// Purge lets go of the jobs that have been revoked. It must follow each revoking.
func (s *Sender) Purge() {
	now := s.lock()
	defer s.unlock(now)
	s.purge(now)
}

func (s *Sender) purge(now time.Time) {
	s.scheduler.Revoke(now, func(m *scheduler.Message) bool { return s.revoked(taskOf(m).job) })
}

func (s *Sender) tick() {
	now := s.lock()
	defer s.unlock(now)
	s.observe(now)
	s.scheduler.Tick(now)
	s.measure(now)
}

// Configure applies a reloaded config.
func (s *Sender) Configure(all *config.Config, route *config.Route) {
	defer s.unlock(s.lock())
	old := s.route.Swap(route)
	s.scheduler.Configure(s.schedulerConfig(all))
	s.reconfigureBinds(old, route)
}

// Close lets go of every job, unbinds, and waits until all that came of it is recorded.
func (s *Sender) Close() {
	now := s.lock()
	s.closed = true
	pool := s.binds.pool
	s.purge(now)
	s.unlock(now)

	ctx, cancel := context.WithTimeout(s.cfg.Patience, s.cfg.Settings().DrainTimeout)
	defer cancel()
	empty := func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.scheduler.Len() == 0
	}
	s.emptied.Until(ctx, empty)
	s.drain(pool)
	life := s.cfg.Store.Life
	s.emptied.Until(life, empty)
	// These fail only when the worker has run out of time, and then nothing is left to do.
	_, _ = s.commands.Wait(life), s.finished.Wait(life)
	s.group.Stop()
	s.alarm.Stop()
	s.cfg.Member.Withdraw(s.name)
	s.cfg.Metrics.DropGauges(s.name)
}

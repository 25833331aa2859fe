package dispatch

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.opentelemetry.io/otel/trace"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/connect"
	"github.com/smsdispatch/smsdispatch/internal/dependency"
	"github.com/smsdispatch/smsdispatch/internal/preflight"
	"github.com/smsdispatch/smsdispatch/internal/sender"
	"github.com/smsdispatch/smsdispatch/internal/source"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/tracing"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// Options says where a Worker reports. Each field may be nil.
type Options struct {
	Logger  *slog.Logger
	Metrics prometheus.Registerer
	Traces  trace.TracerProvider
	// Version is what `worker fleet` shows for this worker.
	Version string
}

// Worker is the pipeline of one process. It is what the `worker` command runs, and what another
// program can, with a config from [LoadConfig].
type Worker struct {
	version string
	log     *slog.Logger
	metrics *telemetry.Metrics
	tracer  *tracing.Tracer
	setup   atomic.Pointer[setup]
	reloads chan reload
	// setAsideAfter is the constant of that name, which tests shorten.
	setAsideAfter time.Duration

	// life ends when the worker has drained, or has run out of time to. patience ends a little
	// before that: what is still unanswered then is given up, in time to be recorded as uncertain.
	life, patience context.Context

	redisHealth, kafkaHealth, registryHealth *dependency.Health
	kafkaSetUp, redisSetUp                   *preflight.Monitor
	kafka                                    *connect.Kafka
	stages

	// starting says why the stages do not run yet, and has nil once they do.
	starting atomic.Pointer[error]
	// standby is set while the worker has no bind slot.
	standby atomic.Bool
	// reading is a copy of the consumers in sources, for other goroutines.
	reading atomic.Pointer[[]*source.Consumer]

	// These belong to Run's goroutine.
	accounts map[string]*sender.Account
	sources  map[feed]*source.Consumer
	closing  sync.WaitGroup
}

// New returns a worker that has not started. It contacts no server.
func New(cfg *config.Config, opts Options) *Worker {
	w := &Worker{
		version:       opts.Version,
		log:           cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
		metrics:       telemetry.New(opts.Metrics),
		tracer:        tracing.New(opts.Traces),
		setAsideAfter: setAsideAfter,
		reloads:       make(chan reload),
		accounts:      map[string]*sender.Account{},
		sources:       map[feed]*source.Consumer{},
	}
	w.redisHealth = dependency.New(telemetry.Redis, w.log, w.metrics)
	w.kafkaHealth = dependency.New(telemetry.Kafka, w.log, w.metrics)
	w.registryHealth = dependency.New(telemetry.SchemaRegistry, w.log, w.metrics)
	w.setup.Store(newSetup(cfg))
	w.kafka = connect.NewKafka(w.kafkaSettings, w.log)
	w.kafkaSetUp = preflight.NewMonitor(w.checkKafka, w.kafkaHealth, w.log)
	w.redisSetUp = preflight.NewMonitor(w.checkRedis, w.redisHealth, w.log)
	w.starting.Store(&errStarting)
	w.standby.Store(true)
	w.reading.Store(new([]*source.Consumer))
	w.announce(cfg)
	return w
}

func (w *Worker) config() *config.Config { return w.setup.Load().Config }

// Run works until ctx ends, then drains, commits and unbinds within the config's drain_timeout.
// It waits for any server that is down or set up wrongly, and fails only if Redis is too old. Call it once.
func (w *Worker) Run(ctx context.Context) error {
	services := wait.NewGroup(context.WithoutCancel(ctx))
	var losePatience context.CancelFunc
	w.life = services.Context()
	w.patience, losePatience = context.WithCancel(w.life)
	defer losePatience()

	closeClients, err := w.connect()
	if err != nil {
		services.Stop()
		return err
	}
	defer closeClients()
	defer services.Stop()
	// From the signal on, the two contexts end on time whatever this goroutine is waiting for.
	services.Go(func(life context.Context) {
		select {
		case <-life.Done():
		case <-ctx.Done():
			limit := w.config().DrainTimeout
			w.log.Info("draining", "drain_timeout", limit)
			wait.Sleep(life, limit*4/5)
			losePatience()
			if wait.Sleep(life, limit/5) {
				services.Cancel()
				_ = w.redis.Close() // a call to a frozen Redis would wait out its read time-out
			}
		}
	})

	services.Go(func(ctx context.Context) { w.member.Run(ctx, w.redisHealth.Probed) })
	services.Go(w.topics.Ping)
	services.Go(w.tellFleet)
	services.Go(w.taps.Run)
	services.Go(w.kafkaSetUp.Run)
	services.Go(w.redisSetUp.Run)
	services.Go(w.tellReadiness)
	if err := w.awaitServers(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	witnessed := w.topics.Witnessed()
	services.Go(func(ctx context.Context) { w.store.WatchForLoss(ctx, witnessed) })
	services.Go(w.topics.Watch)
	services.Go(w.publisher.Run)
	services.Go(w.timeouts.Flush)
	services.Go(w.journal.Forget)

	w.apply(w.config())
	sweepers := wait.NewGroup(w.life)
	w.readHeld(sweepers)
	w.sweep(sweepers)

	w.reconcile()
	w.starting.Store(new(error))
	w.supervise(ctx)

	// Readers stop first, and wait for their jobs. Routes go on taking receipts until then.
	sweepers.Cancel()
	w.closeSources(func(feed) bool { return true })
	sweepers.Stop()
	w.closing.Wait()
	w.closeRoutes(func(*route) bool { return true })
	w.publisher.Flush(w.life)
	w.journal.Wait(w.life)
	w.topics.SaveOffsets(w.life)
	if w.life.Err() != nil {
		w.log.Warn("stopped without draining: the next worker carries on as after a crash")
		return nil
	}
	services.Stop()
	leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	w.redisHealth.Try(leaving, "leaving", w.member.Leave(leaving))
	w.log.Info("stopped")
	return nil
}

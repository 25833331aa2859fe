package dispatch

import (
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/capture"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/connect"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/hold"
	"github.com/smsdispatch/smsdispatch/internal/inbound"
	"github.com/smsdispatch/smsdispatch/internal/intake"
	"github.com/smsdispatch/smsdispatch/internal/optout"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/internal/receipts"
	"github.com/smsdispatch/smsdispatch/internal/schema"
	"github.com/smsdispatch/smsdispatch/internal/source"
	"github.com/smsdispatch/smsdispatch/internal/store"
)

// stages is the parts of a worker that last as long as it runs.
type stages struct {
	redis     redis.UniversalClient
	member    *fleet.Member
	store     *store.Store
	topics    *source.Topics
	registry  *schema.Registry
	intake    *intake.Intake
	schedule  *hold.Schedule
	queues    *hold.Queues
	publisher *publish.Publisher
	journal   *publish.Journal
	timeouts  *receipts.Timeouts
	receipts  *receipts.Matcher
	inbound   *inbound.Stage
	taps      *capture.Taps
}

// connect makes the clients and the stages that rest on them.
func (w *Worker) connect() (closeAll func(), err error) {
	cfg := w.config()
	if w.redis, err = connect.Redis(func() *config.Redis { return &w.config().Redis }); err != nil {
		return nil, fmt.Errorf("setting up Redis: %w", err)
	}
	prefix := cfg.Redis.KeyPrefix
	w.member = fleet.New(w.redis, fleet.WorkersKey(prefix), cfg.Kafka.SessionTimeout)
	messages := correlation.New(w.redis, correlation.Config{Prefix: prefix, Worker: w.member.ID(), Alive: w.member.Alive, InHand: w.member.ClaimsOf})
	w.member.ShareClaims(messages.InHand)
	w.store = &store.Store{Client: w.redis, Prefix: prefix, Messages: messages, Health: w.redisHealth, Latency: w.metrics.RedisLatency, Life: w.life}
	w.taps = capture.NewTaps(capture.Config{Store: w.store, Worker: w.member.Name(), Log: w.log})
	w.member.OnNotices(w.taps.Follow)

	w.registry = schema.New(schema.Config{Settings: w.kafkaSettings, Health: w.registryHealth, Life: w.life, Log: w.log, Store: w.store})
	w.timeouts = receipts.NewTimeouts(w.store)
	admin, err := w.kafka.Client(kgo.WithContext(w.life), kgo.MetadataMinAge(time.Second))
	if err != nil {
		_ = w.redis.Close()
		return nil, err
	}
	w.publisher, err = publish.New(w.life, publish.Config{
		Kafka: w.kafka, Registry: w.registry, Published: w.published, Health: w.kafkaHealth, Store: w.store,
		Metrics: w.metrics, Tracer: w.tracer, Log: w.log,
	})
	if err != nil {
		admin.Close()
		_ = w.redis.Close()
		return nil, err
	}
	w.journal = publish.NewJournal(w.store, w.publisher)
	w.topics = source.NewTopics(source.TopicsConfig{
		Client: admin, Layout: w.layout, FleetRoutes: w.member.Routes,
		Store: w.store, Health: w.kafkaHealth, Metrics: w.metrics, Log: w.log,
	})
	holding := hold.Config{Store: w.store, Settings: w.config, Revoked: w.purge, Patience: w.patience, Metrics: w.metrics}
	w.schedule, w.queues = hold.NewSchedule(holding), hold.NewQueues(holding)
	w.intake = intake.New(intake.Config{Routes: w.routes, Store: w.store, Publisher: w.publisher, Schedule: w.schedule, Registry: w.registry, Tracer: w.tracer})
	w.receipts = receipts.NewMatcher(receipts.Config{
		Store: w.store, Member: w.member, Publisher: w.publisher, Journal: w.journal, Unmatched: cfg.Kafka.Topics.Unmatched,
		Unanswered: w.sending, Metrics: w.metrics, Log: w.log,
	})
	w.inbound = inbound.New(inbound.Config{Store: w.store, Publisher: w.publisher, Metrics: w.metrics, Settings: func() (*config.Config, *optout.Keywords) {
		s := w.setup.Load()
		return s.Config, s.keywords
	}})
	return func() {
		w.publisher.Close()
		admin.Close()
		w.registry.Close()
		_ = w.redis.Close()
	}, nil
}

func (w *Worker) kafkaSettings() *config.Kafka { return &w.config().Kafka }

func (w *Worker) layout() config.Layout { return w.setup.Load().layout() }

// Package publish writes the worker's events, dead letters and backlog records to Kafka.
package publish

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/connect"
	"github.com/smsdispatch/smsdispatch/internal/dependency"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/tracing"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/sms"
)

const (
	// maxUnpublished bounds the records that Kafka has not acknowledged, give or take one batch for
	// each caller.
	maxUnpublished = 8192
	// cutTo is the size to which a dead letter's value is cut if the topic will not take it whole.
	cutTo = 64 << 10
	// maxDeadLetter is the largest dead letter that is offered whole.
	maxDeadLetter = 32 << 20
)

// Config is what a Publisher needs.
type Config struct {
	Kafka   *config.Kafka
	Health  *dependency.Health
	Metrics *telemetry.Metrics
	Tracer  *tracing.Tracer
	Log     *slog.Logger
	// Published takes over the jobs whose records Kafka has. It must not block, or keep the slice.
	Published func([]*job.Job)
}

// Publisher writes to Kafka with acks=all, and never gives up on a record.
type Publisher struct {
	cfg      Config
	life     context.Context
	topics   *config.Topics
	client   *kgo.Client
	failures *batch.Queue[*countdown]
	pending  atomic.Int64
	progress wait.Signal

	deadLetterLog rate.Sometimes
}

// countdown counts down the records of one batch.
type countdown struct {
	p       *Publisher
	left    atomic.Int64
	size    int64
	started time.Time
	durable func()

	mu     sync.Mutex
	failed []failure // in order, within each partition
}

type failure struct {
	record *kgo.Record
	err    error
}

// New returns a publisher that gives up when life ends.
func New(life context.Context, cfg Config) (*Publisher, error) {
	client, err := connect.Kafka(cfg.Kafka, cfg.Log,
		kgo.WithContext(life),
		kgo.ProducerLinger(5*time.Millisecond),
		kgo.MaxBufferedRecords(4*maxUnpublished),
		kgo.MetadataMinAge(time.Second),
		kgo.ProducerBatchMaxBytesFn(func(topic string) int32 {
			if topic == cfg.Kafka.Topics.DeadLetter {
				return maxDeadLetter
			}
			return 512 << 10
		}),
	)
	if err != nil {
		return nil, fmt.Errorf("producing to Kafka: %w", err)
	}
	return &Publisher{
		cfg: cfg, life: life, topics: &cfg.Kafka.Topics, client: client,
		failures: batch.NewQueue[*countdown](maxUnpublished), deadLetterLog: rate.Sometimes{Interval: time.Second},
	}, nil
}

// Client returns the connection to Kafka, for those who only ask it questions.
func (p *Publisher) Client() *kgo.Client { return p.client }

// Close ends the connections.
func (p *Publisher) Close() { p.client.Close() }

// publish calls durable once Kafka has all the records. It blocks while too many are pending, so
// that a stalled Kafka stalls the stages before it.
func (p *Publisher) publish(records []kgo.Record, durable func()) {
	if len(records) == 0 {
		durable()
		return
	}
	if !p.waitBelow(p.life, maxUnpublished) {
		return
	}
	c := &countdown{p: p, size: int64(len(records)), started: time.Now(), durable: durable}
	c.left.Store(c.size)
	p.pending.Add(c.size)
	promise := c.promise
	for i := range records {
		records[i].Timestamp = c.started
		p.client.Produce(p.life, &records[i], promise)
	}
}

func (p *Publisher) waitBelow(ctx context.Context, limit int64) bool {
	return p.progress.Until(ctx, func() bool { return p.pending.Load() < limit })
}

// Flush waits until Kafka has everything published so far.
func (p *Publisher) Flush(ctx context.Context) { p.waitBelow(ctx, 1) }

func (c *countdown) promise(r *kgo.Record, err error) {
	if err != nil {
		c.mu.Lock()
		c.failed = append(c.failed, failure{r, err})
		c.mu.Unlock()
	}
	switch {
	case c.left.Add(-1) > 0:
	case len(c.failed) > 0:
		c.p.failures.Put(c)
	default:
		c.finish()
	}
}

func (c *countdown) finish() {
	c.p.cfg.Metrics.KafkaLatency.Observe(time.Since(c.started).Seconds())
	c.durable()
	c.p.pending.Add(-c.size)
	c.p.progress.Notify()
}

// Run produces again what the client has given up on: a topic that is missing or forbidden, say.
// A batch's failures go together, which keeps them in order.
func (p *Publisher) Run(ctx context.Context) {
	p.failures.Run(ctx, func(batches []*countdown) {
		batches = slices.DeleteFunc(batches, func(c *countdown) bool { return !p.diagnose(ctx, c) })
		if len(batches) == 0 || !wait.Sleep(ctx, 500*time.Millisecond) {
			return
		}
		for _, c := range batches {
			failed := c.failed
			c.failed = nil
			c.left.Store(int64(len(failed)))
			for _, f := range failed {
				p.client.Produce(ctx, afresh(f.record), c.promise)
			}
		}
	})
}

// diagnose mends what it can of a batch's failures, and reports whether any are left.
func (p *Publisher) diagnose(ctx context.Context, c *countdown) bool {
	c.failed = slices.DeleteFunc(c.failed, func(f failure) bool { return tooLarge(f.err) && p.alone(ctx, f.record) == nil })
	if len(c.failed) == 0 {
		c.finish()
		return false
	}
	p.cfg.Health.Try(ctx, "producing to "+c.failed[0].record.Topic, c.failed[0].err)
	if i := slices.IndexFunc(c.failed, func(f failure) bool { return errors.Is(f.err, kerr.UnknownTopicID) }); i >= 0 {
		p.client.PurgeTopicsFromProducing(c.failed[i].record.Topic) // it was deleted and made again
	}
	return true
}

func tooLarge(err error) bool {
	return errors.Is(err, kerr.MessageTooLarge) || errors.Is(err, kerr.RecordListTooLarge)
}

func afresh(r *kgo.Record) *kgo.Record {
	return &kgo.Record{Topic: r.Topic, Key: r.Key, Value: r.Value, Headers: r.Headers}
}

// alone produces a record whose batch was too large. A dead letter is cut until the topic takes it.
func (p *Publisher) alone(ctx context.Context, r *kgo.Record) error {
	// A second try tells this record's size from that of one that it shared a batch with.
	err := p.client.ProduceSync(ctx, afresh(r)).FirstErr()
	if tooLarge(err) {
		err = p.client.ProduceSync(ctx, afresh(r)).FirstErr()
	}
	for limit := cutTo; tooLarge(err) && r.Topic == p.topics.DeadLetter && limit >= 256; limit /= 4 {
		err = p.client.ProduceSync(ctx, cut(r, limit)).FirstErr()
	}
	return err
}

// cut returns a dead letter whose value, key and header values each have at most limit bytes.
func cut(r *kgo.Record, limit int) *kgo.Record {
	short := &kgo.Record{Topic: r.Topic, Key: r.Key[:min(limit, len(r.Key))], Value: r.Value[:min(limit, len(r.Value))]}
	// The worker's own headers are last, so those that go if there are too many are the record's.
	for _, h := range r.Headers[max(0, len(r.Headers)-limit/32):] {
		short.Headers = append(short.Headers, kgo.RecordHeader{Key: h.Key[:min(limit, len(h.Key))], Value: h.Value[:min(limit, len(h.Value))]})
	}
	short.Headers = append(short.Headers, kgo.RecordHeader{Key: sms.HeaderErrorTruncated, Value: []byte(strconv.Itoa(len(r.Value)))})
	return short
}

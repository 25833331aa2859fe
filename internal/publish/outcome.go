package publish

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/job"
)

// outcome follows a batch that has been sent.
type outcome struct {
	// placed is called once each record is in Kafka or in a retry queue, and durable once each is in
	// Kafka or in Redis. Either may be nil.
	placed, durable func()

	started   time.Time
	producing int // records handed to the client
	left      atomic.Int64

	mu     sync.Mutex
	failed map[*kgo.Record]error
	// waiting has the jobs that have records in retry queues, and under nil the batch itself.
	waiting map[*job.Job]*countdown
}

// countdown calls done when the last thing that it counts has ended.
type countdown struct {
	left atomic.Int64
	done func()
}

func (c *countdown) countOff() {
	if c != nil && c.left.Add(-1) == 0 && c.done != nil {
		c.done()
	}
}

// await counts one more record for j to wait for. The count starts at one, for the rest of the batch.
func (o *outcome) await(j *job.Job) *countdown {
	if o.waiting == nil {
		o.waiting = map[*job.Job]*countdown{}
	}
	if o.waiting[j] == nil {
		o.waiting[j] = new(countdown)
		o.waiting[j].left.Store(1)
	}
	o.waiting[j].left.Add(1)
	return o.waiting[j]
}

// queued returns the batch's record i for a retry queue.
func (b *Batch) queued(i int, since time.Time) *queuedRecord {
	r := afresh(&b.records[i])
	r.Key, r.Value = slices.Clone(r.Key), slices.Clone(r.Value) // they may be in the batch's buffer
	q := &queuedRecord{record: r, since: since, batch: b.await(nil)}
	if i < len(b.owners) {
		q.job = b.await(b.owners[i])
	}
	return q
}

func (b *Batch) promise(r *kgo.Record, err error) {
	if err != nil {
		b.mu.Lock()
		if b.failed == nil {
			b.failed = map[*kgo.Record]error{}
		}
		b.failed[r] = err
		b.mu.Unlock()
	}
	b.countOff()
}

// countOff ends the batch once the client has finished with all its records.
func (b *Batch) countOff() {
	if b.left.Add(-1) > 0 {
		return
	}
	p, producing := b.p, int64(b.producing)
	if b.failed != nil {
		p.queueFailed(b)
	} else if producing > 0 {
		p.cfg.Metrics.KafkaLatency.Observe(time.Since(b.started).Seconds())
	}
	if b.placed != nil {
		b.placed()
	}
	b.release()
	b.recycle()
	if producing > 0 {
		p.producing.Add(-producing)
		p.progress.Notify()
	}
}

// release lets the jobs go on: at once, or when their records leave the retry queues.
func (b *Batch) release() {
	published := b.p.cfg.Published
	if b.waiting == nil {
		published(b.jobs)
		if b.durable != nil {
			b.durable()
		}
		return
	}
	published(slices.DeleteFunc(b.jobs, func(j *job.Job) bool {
		if c := b.waiting[j]; c != nil {
			c.done = func() { published([]*job.Job{j}) }
			c.countOff()
		}
		return b.waiting[j] != nil
	}))
	b.waiting[nil].done = b.durable
	b.waiting[nil].countOff()
}

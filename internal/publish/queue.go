package publish

import (
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// retryQueue is the records that wait for one destination: first those in Redis, which are the whole
// fleet's, and then those in this worker's memory. The publisher's mutex guards it.
type retryQueue struct {
	destination
	memory []*queuedRecord
	// overflowed means that Redis may have some, and storing that some are on their way there.
	overflowed, storing bool
	stores              int // how often some have been moved there
	// closing means that the destination works and few are left. New records wait outside, or a
	// steady flow would keep the queue from ever emptying.
	closing bool
	running bool
}

// queuedRecord is a record in the memory of a retry queue, and what waits for it to be durable.
type queuedRecord struct {
	record     *kgo.Record
	since      time.Time
	batch, job *countdown
}

// nowDurable ends records that have left a queue's memory.
func (p *Publisher) nowDurable(records []*queuedRecord) {
	for _, r := range records {
		r.job.countOff()
		r.batch.countOff()
	}
	p.queued.Add(-int64(len(records)))
	p.progress.Notify()
}

// queueFor returns the oldest queue that covers r, which is where any earlier record with its key is.
// The mutex must be held, as for the two below.
func (p *Publisher) queueFor(r *kgo.Record) *retryQueue {
	for _, q := range p.queues[r.Topic] {
		if q.covers(r) {
			return q
		}
	}
	return nil
}

// open returns a destination's queue, which it makes if there is none.
func (p *Publisher) open(d destination) *retryQueue {
	for _, q := range p.queues[d.topic] {
		if q.destination == d {
			return q
		}
	}
	q := &retryQueue{destination: d}
	p.queues[d.topic] = append(p.queues[d.topic], q)
	p.troubled.Store(true)
	return q
}

func (p *Publisher) remove(q *retryQueue) {
	p.queues[q.topic] = slices.DeleteFunc(p.queues[q.topic], func(other *retryQueue) bool { return other == q })
	if len(p.queues[q.topic]) == 0 {
		delete(p.queues, q.topic)
	}
	p.troubled.Store(len(p.queues) > 0)
	p.progress.Notify()
}

// divert puts in their queues those of a batch's records that have one, and says which they are, or
// returns nil for none. If the batch has to wait, it does nothing and is not ok.
func (p *Publisher) divert(b *Batch) (diverted []bool, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var targets []*retryQueue
	for i := range b.records {
		q := p.queueFor(&b.records[i])
		switch {
		case q == nil:
			continue
		case q.closing || p.producing.Load()+p.queued.Load() >= maxUnpublished:
			return nil, false
		case targets == nil:
			targets = make([]*retryQueue, len(b.records))
		}
		targets[i] = q
	}
	if targets == nil {
		return nil, true
	}
	diverted, now := make([]bool, len(targets)), time.Now()
	for i, q := range targets {
		if diverted[i] = q != nil; q != nil {
			q.memory = append(q.memory, b.queued(i, now))
			p.queued.Add(1)
		}
	}
	p.changed.Notify()
	return diverted, true
}

// queueFailed puts in queues the records of a batch that the client has given up on.
func (p *Publisher) queueFailed(b *Batch) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range b.records {
		r := &b.records[i]
		if err := b.failed[r]; err != nil {
			q := p.queueFor(r)
			if q == nil {
				q = p.open(p.blame(r, err))
			}
			q.memory = append(q.memory, b.queued(i, b.started))
		}
	}
	p.queued.Add(int64(len(b.failed)))
	p.changed.Notify()
}

// split replaces a whole topic's queue, which is all in memory, with one for each partition. The mutex
// must be held.
func (p *Publisher) split(whole *retryQueue) {
	p.remove(whole)
	for _, r := range whole.memory {
		q := p.open(p.partitionOf(r.record))
		q.memory = append(q.memory, r)
	}
	p.changed.Notify()
}

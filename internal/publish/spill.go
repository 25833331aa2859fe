package publish

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// Retry queues overflow at any of these limits.
const (
	// crowd and crowdBytes are for all queues together. They are small beside the least prefetch, in
	// which each record's job takes up room.
	crowd      = 64
	crowdBytes = job.PrefetchBytes / 16
	// maxInMemory bounds the wait of a hand-over, and of an SMSC that wants an acknowledgement.
	maxInMemory = 8 * time.Second
)

// Run works on the retry queues until ctx ends.
func (p *Publisher) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	listed := sync.OnceFunc(func() { close(p.listed) })
	running.Go(func() {
		wait.Every(ctx, store.PollEvery, func() {
			if p.cfg.Store.Try(ctx, "listing records that wait for Kafka", p.adopt(ctx)) {
				listed()
			}
		})
	})
	for ctx.Err() == nil {
		changed := p.changed.Next()
		p.mu.Lock()
		for _, q := range p.allQueues() {
			if !q.running {
				q.running = true
				running.Go(func() { p.retry(ctx, q) })
			}
		}
		p.mu.Unlock()
		p.spill()
		wait.Pause(ctx, changed, store.PollEvery)
	}
}

// allQueues must be called with the mutex held.
func (p *Publisher) allQueues() (all []*retryQueue) {
	for _, queues := range p.queues {
		all = append(all, queues...)
	}
	return all
}

// adopt opens the queues that have records in Redis, whichever worker put them there, so that this
// worker helps to empty them, and its own records do not overtake theirs.
func (p *Publisher) adopt(ctx context.Context) error {
	destinations, records, err := p.overflow.list(ctx)
	if err != nil {
		return err
	}
	p.cfg.Metrics.Overflow.Set(float64(records))
	if len(destinations) == 0 {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, d := range destinations {
		p.open(d).overflowed = true
	}
	p.changed.Notify()
	return nil
}

// spill moves to Redis the records that are not to wait in memory any longer.
func (p *Publisher) spill() {
	leaving, records := map[*retryQueue][]*queuedRecord{}, map[destination][]*kgo.Record{}
	p.mu.Lock()
	for _, q := range p.overflowing() {
		if !q.overflowed {
			p.cfg.Log.Warn("Kafka does not take some records, which now wait in Redis so that others can go on", "destination", q.String())
		}
		for _, r := range q.memory {
			records[q.destination] = append(records[q.destination], r.record)
		}
		leaving[q], q.memory = q.memory, nil
		q.overflowed, q.storing = true, true
		q.stores++
	}
	p.mu.Unlock()
	add := func(ctx context.Context) error { return p.overflow.add(ctx, records) }
	if len(leaving) == 0 || !p.cfg.Store.Persist("storing records that wait for Kafka", add) {
		return
	}
	for q, stored := range leaving {
		p.mu.Lock()
		q.storing = false
		p.mu.Unlock()
		p.nowDurable(stored)
	}
}

// overflowing returns the queues whose records are to leave memory. The mutex must be held.
//
// While Kafka is away, or takes no status at all, those records stay: they use up their readers'
// prefetch, and so the worker stops sending what it cannot report.
func (p *Publisher) overflowing() []*retryQueue {
	if p.cfg.Health.Err() != nil {
		return nil
	}
	noStatus := p.allTroubled(p.topics.Status)
	queues := slices.DeleteFunc(p.allQueues(), func(q *retryQueue) bool {
		return len(q.memory) == 0 || q.closing || noStatus && q.topic == p.topics.Status
	})
	if crowded(queues) || p.flushing.Load() {
		return queues
	}
	return slices.DeleteFunc(queues, func(q *retryQueue) bool {
		// Receipts that came before their answers wait behind the unmatched ones, so those never stay.
		return !q.overflowed && q.topic != p.topics.Unmatched && time.Since(q.memory[0].since) < maxInMemory
	})
}

// allTroubled reports whether each of a topic's partitions has a retry queue.
func (p *Publisher) allTroubled(topic string) bool {
	queues := p.queues[topic]
	return slices.ContainsFunc(queues, func(q *retryQueue) bool { return q.partitions <= len(queues) })
}

func crowded(queues []*retryQueue) bool {
	records, bytes := 0, 0
	for _, q := range queues {
		if records += len(q.memory); records > crowd {
			return true
		}
		for _, r := range q.memory {
			bytes += len(r.record.Value)
		}
	}
	return bytes > crowdBytes
}

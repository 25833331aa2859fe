package hold

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// Queues is the fleet's retry queues. Each has, in order, the records of one recipient whose oldest
// message is stuck on a route and lane. Only the front of a queue that is due is ever in memory.
type Queues struct {
	cfg      Config
	registry string
	// Lookups are needed only if there has been reason to suspect a queue since Redis last had none.
	suspected, cleared atomic.Int64
	added              wait.Signal
}

// NewQueues contacts no server.
func NewQueues(cfg Config) *Queues {
	q := &Queues{cfg: cfg, registry: cfg.Store.Prefix + "r:{retry}"}
	q.Suspect()
	return q
}

func (q *Queues) index(name string) index { return index{q.cfg.Store.Client, q.registry, name} }

// Suspect says that another worker may just have started a queue that concerns this one.
func (q *Queues) Suspect() { q.suspected.Add(1) }

// MayExist is false only if no recipient has a queue.
func (q *Queues) MayExist() bool { return q.suspected.Load() != q.cleared.Load() }

// byLane calls do for each lane that has any of the jobs, with their positions.
func (q *Queues) byLane(route string, jobs []*job.Job, do func(x index, lane string, positions []int) bool) bool {
	for n, lane := range q.cfg.Settings().Kafka.Topics.Outbound {
		var positions []int
		for i, j := range jobs {
			if j.Lane == n {
				positions = append(positions, i)
			}
		}
		if len(positions) > 0 && !do(q.index(indexName(route, lane.Topic)), lane.Topic, positions) {
			return false
		}
	}
	return true
}

// Lookup reports of each job whether its recipient has a queue on the route. ok is false only if
// the worker stops first.
func (q *Queues) Lookup(route string, jobs []*job.Job) (behind []bool, ok bool) {
	behind = make([]bool, len(jobs))
	return behind, q.byLane(route, jobs, func(x index, lane string, positions []int) bool {
		names := make([]string, len(positions))
		for n, i := range positions {
			names[n] = queueName(lane, jobs[i].Message.To)
		}
		found, ok := store.Fetch(q.cfg.Store, "looking for retry queues", func(ctx context.Context) ([]bool, error) { return x.has(ctx, names) })
		for n := range found {
			behind[positions[n]] = found[n]
		}
		return ok
	})
}

// Append puts the jobs' records at the ends of their recipients' queues on the route. A job's due
// time counts only if it starts the queue. The result is false only if the worker stops first.
func (q *Queues) Append(route string, jobs []*job.Job, due []time.Time) bool {
	return q.byLane(route, jobs, func(x index, lane string, positions []int) bool {
		entries := make([]entry, len(positions))
		for n, i := range positions {
			entries[n] = entry{queueName(lane, jobs[i].Message.To), due[i], job.EncodeRecord(jobs[i].Record), jobs[i].Pinned}
		}
		return q.append(x, entries)
	})
}

func (q *Queues) append(x index, entries []entry) bool {
	defer q.added.Notify()
	defer q.Suspect()
	return q.cfg.Store.Persist("setting messages aside", func(ctx context.Context) error { return x.append(ctx, entries) })
}

// Demand is how a worker wants a route's queues read.
type Demand struct {
	// Prefetch is how many jobs each lane may have unfinished. It is zero if none is to be read.
	Prefetch int
	// Down means that most of what is read will only come back, and so is to be read slowly.
	Down bool
}

// Run passes the fronts of due queues to handle until ctx ends, and then waits for their jobs. Each
// route and lane has a reader of its own, even if it has left the config.
func (q *Queues) Run(ctx context.Context, demand func(route string) Demand, handle func(route string, batch []*job.Job)) {
	readers := map[string]context.CancelFunc{}
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() {
		for wait.Sleep(ctx, 2*time.Second) {
			q.cfg.Store.Try(ctx, "taking over an earlier version's retry queues", q.Migrate(ctx))
		}
	})
	for ctx.Err() == nil {
		added := q.added.Next()
		if names, err := q.census(ctx); q.cfg.Store.Try(ctx, "counting retry queues", err) {
			maps.DeleteFunc(readers, func(name string, stop context.CancelFunc) bool {
				gone := !slices.Contains(names, name)
				if gone {
					stop()
				}
				return gone
			})
			for _, name := range names {
				if readers[name] == nil {
					reading, stop := context.WithCancel(ctx)
					readers[name] = stop
					running.Go(func() { newReader(q.cfg, q.index(name), demand, handle).run(reading) })
				}
			}
		}
		wait.Pause(ctx, added, store.PollEvery)
		wait.Sleep(ctx, store.PollEvery/2)
	}
}

// census returns the names of the indexes, and counts their queues.
func (q *Queues) census(ctx context.Context) ([]string, error) {
	suspected, rdb := q.suspected.Load(), q.cfg.Store.Client
	names, err := rdb.SMembers(ctx, q.registry).Result()
	if err != nil {
		return nil, err
	}
	counts, err := rdb.Pipelined(ctx, func(p redis.Pipeliner) error {
		for _, name := range names {
			p.ZCard(ctx, q.index(name).key())
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var total int64
	for _, count := range counts {
		total += count.(*redis.IntCmd).Val()
	}
	q.cfg.Metrics.Stuck.Set(float64(total))
	if total == 0 {
		q.cleared.Store(suspected)
	} else {
		q.Suspect()
	}
	return names, nil
}

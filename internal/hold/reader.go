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
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// A queue that comes due is read a few entries at first, since its recipient may still be stuck.
// While none is postponed it flows: it goes ahead of the due queues, and each read is larger than
// the last if that ended in good time, and smaller if not.
const (
	firstRead = 8
	mostRead  = 4096
	growth    = 8
	goodTime  = 2 * time.Second
)

// reader hands on the fronts of one index's due queues. A queue has one read at a time, under a
// lease, and its entries stay in Redis until they are acknowledged.
type reader struct {
	*leases
	index       index
	route, lane string
	demand      func(route string) Demand
	handle      func(route string, batch []*job.Job)
	prefetch    *job.Prefetch
	trimmed     wait.Signal

	mu    sync.Mutex // also guards the reads
	ended []*read
	// flowing has the queues that are not stuck any more.
	flowing map[string]nextRead
}

// nextRead lapses, since another worker may take the queue, and find it stuck again.
type nextRead struct {
	size  int
	until time.Time
}

// read is the front of one queue.
type read struct {
	reader    *reader
	queue     string
	size      int
	first     bool // nothing has left the queue since it came due
	began     time.Time
	done      []byte // as trim.lua takes it
	lastNonce string
	unacked   int
	due       time.Time // if zero, at once
}

func newReader(cfg Config, x index, demand func(string) Demand, handle func(string, []*job.Job)) *reader {
	r := &reader{
		leases: newLeases(cfg, agenda.New(x.rdb, x.key(), 1)), index: x, demand: demand, handle: handle,
		prefetch: job.NewPrefetch(0), flowing: map[string]nextRead{},
	}
	r.route, r.lane = x.routeAndLane()
	return r
}

func (r *reader) run(ctx context.Context) { r.serve(ctx, r.feed, r.trim) }

func (r *reader) paused() bool {
	return slices.ContainsFunc(r.cfg.Settings().Kafka.Topics.Outbound, func(l config.Lane) bool { return l.Topic == r.lane && l.Paused })
}

func (r *reader) feed(ctx context.Context) {
	trimmed, demand := r.trimmed.Next(), r.demand(r.route)
	var queues []string
	if demand.Prefetch > 0 && !r.paused() {
		r.prefetch.SetLimit(demand.Prefetch)
		if room := r.prefetch.Wait(ctx); room > 0 {
			queues = r.take(ctx, min(room, scriptEntries))
		}
	}
	if len(queues) == 0 {
		wait.Pause(ctx, trimmed, store.PollEvery/2)
		return
	}
	r.handle(r.route, r.begin(ctx, queues))
	if demand.Down {
		wait.Sleep(ctx, store.PollEvery)
	}
}

// begin starts a read of each queue, and returns their jobs.
func (r *reader) begin(ctx context.Context, queues []string) (batch []*job.Job) {
	reads := make([]*read, len(queues))
	r.mu.Lock()
	for i, queue := range queues {
		rd := &read{reader: r, queue: queue, size: firstRead, first: true, began: time.Now(), unacked: 1}
		if next := r.flowing[queue]; rd.began.Before(next.until) {
			rd.size, rd.first = next.size, false
		}
		delete(r.flowing, queue)
		reads[i] = rd
	}
	r.mu.Unlock()
	r.unacked.Add(len(reads))

	fronts, err := r.index.peek(ctx, reads)
	r.cfg.Store.Try(ctx, "reading retry queues", err)
	cfg := r.cfg.Settings()
	for i, rd := range reads {
		if err != nil {
			rd.due = time.Now().Add(time.Second)
		} else {
			batch = rd.decode(ctx, cfg, fronts[i], batch)
		}
		rd.back(-1)
	}
	return batch
}

// decode adds the jobs of a queue's entries to batch. An entry that cannot be read holds up the rest.
func (rd *read) decode(ctx context.Context, cfg *config.Config, values []string, batch []*job.Job) []*job.Job {
	r := rd.reader
	for i, value := range values {
		nonce, pinned, encoded := splitEntry(value)
		record, err := job.DecodeRecord(encoded)
		if !r.cfg.Store.Try(ctx, "reading a retry queue", err) {
			rd.due = time.Now().Add(store.Lease)
			break
		}
		rd.done, rd.lastNonce = append(rd.done, '0'), nonce
		rd.unacked++
		j := job.New(cfg, record, &Queued{rd, i}, r.prefetch)
		j.Pinned, batch = pinned, append(batch, j)
	}
	return batch
}

// back counts off one entry, which is done unless its position is negative.
func (rd *read) back(position int) {
	r := rd.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	if position >= 0 {
		rd.done[position] = '1'
	}
	if rd.unacked--; rd.unacked == 0 {
		r.ended = append(r.ended, rd)
		r.unacked.Done()
	}
}

// trim gives back the queues whose reads have ended.
func (r *reader) trim() {
	r.mu.Lock()
	ended := r.ended
	r.ended = nil
	now := time.Now()
	maps.DeleteFunc(r.flowing, func(_ string, next nextRead) bool { return now.After(next.until) })
	for _, rd := range ended {
		r.forget(rd.queue)
		switch {
		case !rd.due.IsZero(), len(rd.done) == 0 && rd.first:
		case len(rd.done) > 0 && !slices.Contains(rd.done, '1'):
			rd.due = now.Add(store.PollEvery)
		default:
			r.flowing[rd.queue] = nextRead{rd.nextSize(now), now.Add(goodTime)}
		}
	}
	r.mu.Unlock()
	if len(ended) > 0 {
		r.cfg.Store.Persist("trimming retry queues", func(ctx context.Context) error { return r.index.trim(ctx, ended) })
		r.trimmed.Notify()
	}
}

// nextSize keeps one queue from having the lane's prefetch for long.
func (rd *read) nextSize(now time.Time) int {
	switch {
	case now.Sub(rd.began) >= goodTime:
		return max(rd.size/2, firstRead)
	case len(rd.done) == rd.size:
		return min(rd.size*growth, mostRead)
	}
	return rd.size
}

// Queued is the Acker of a job from a retry queue.
type Queued struct {
	read     *read
	position int
}

// Ack takes the record out of its queue.
func (q *Queued) Ack() { q.read.back(q.position) }

// Nack leaves it in its place.
func (q *Queued) Nack() { q.read.back(-1) }

// Revoked reports whether the reader is stopping.
func (q *Queued) Revoked() bool { return q.read.reader.unacked.Revoked() }

// Route returns the name of the route whose queue it is.
func (q *Queued) Route() string { return q.read.reader.route }

// First reports whether nothing has left the queue since it came due.
func (q *Queued) First() bool { return q.read.first }

// Postpone sets when the queue is next due, before a Nack. The first call for a read stands.
func (q *Queued) Postpone(due time.Time) {
	r := q.read.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	if q.read.due.IsZero() {
		q.read.due = due
	}
}

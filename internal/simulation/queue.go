package simulation

import (
	"cmp"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

const (
	firstRead, mostRead = 8, 4096
	// quickRead is how soon a read must have come back for the next to be larger.
	quickRead = 2 * time.Second
	// censusEvery is how soon a worker finds that there are no queues.
	censusEvery = 200 * time.Millisecond
	// pollEvery is the pace of reads that come to nothing.
	pollEvery = 250 * time.Millisecond
)

// retryQueue is one recipient's records in Redis.
type retryQueue struct {
	line    *line
	records []*record
	due     time.Duration
	read    *read // under a lease, or nil
}

// retryIndex has the queues of one route and lane.
type retryIndex struct {
	queues []*retryQueue // by due time; those under a lease are left out
	leased []*retryQueue
}

// read is the first records of a queue, while a scheduler has any of them.
type read struct {
	queue      *retryQueue
	sender     *sender
	jobs       []*job
	size, left int
	began      time.Duration
	// due is the next due time, if any message was set aside.
	due      time.Duration
	setAside bool
}

func (x *retryIndex) empty() bool { return len(x.queues)+len(x.leased) == 0 }

func (x *retryIndex) insert(q *retryQueue) {
	i, _ := slices.BinarySearchFunc(x.queues, q.due+1, func(q *retryQueue, due time.Duration) int { return cmp.Compare(q.due, due) })
	x.queues = slices.Insert(x.queues, i, q)
}

func (x *retryIndex) release(q *retryQueue) {
	i := slices.Index(x.leased, q)
	x.leased, q.read = slices.Delete(x.leased, i, i+1), nil
	if len(q.records) > 0 {
		x.insert(q)
	} else {
		q.line.queue = nil
	}
}

func (w *world) enqueue(j *job, due time.Duration) {
	rec := j.record
	rec.pinned = rec.pinned || j.Pinned
	if rec.line.queue == nil {
		rec.line.queue = &retryQueue{line: rec.line, due: due}
		rec.route.queues[rec.lane].insert(rec.line.queue)
	}
	rec.line.queue.records = append(rec.line.queue.records, rec)
	w.figures.setAside++
	// One that cannot change route holds up its own recipient's, since they must stay in order.
	m := rec.message
	m.to.troubled = m.to.troubled || m.route != nil || rec.pinned
}

// expireLeases frees the queues that a worker held.
func (w *world) expireLeases(k *worker) {
	for _, r := range w.routes {
		for lane := range r.queues {
			x := &r.queues[lane]
			for _, q := range slices.Clone(x.leased) {
				if q.read.sender.worker == k {
					x.release(q)
				}
			}
		}
	}
}

func (s *sender) readQueues(lane int) {
	x, rd := &s.route.queues[lane], &s.readers[lane]
	now, room := s.world.now, s.cfg.Prefetch-rd.fromQueues
	if len(x.queues) == 0 || now < rd.pollAt || room < s.cfg.Prefetch/8 || !s.mayLease() || s.cfg.Paused || s.cfg.LanePaused[lane] {
		return
	}
	for ; room > 0 && len(x.queues) > 0 && x.queues[0].due <= now; room-- {
		q := x.queues[0]
		x.queues, x.leased = x.queues[1:], append(x.leased, q)
		s.readQueue(q, lane, firstRead, true)
		if s.scheduler.Condition() != scheduler.Working {
			rd.pollAt = now + pollEvery
		}
	}
}

func (s *sender) mayLease() bool { return s.wantsWork && !s.worker.lapsed && !s.worker.cutOff }

func (s *sender) readQueue(q *retryQueue, lane, size int, retry bool) {
	n := min(size, len(q.records))
	q.read = &read{queue: q, sender: s, size: size, left: n, began: s.world.now}
	s.readers[lane].fromQueues += n
	for _, rec := range q.records[:n] {
		j := s.newJob(rec)
		j.read, j.FromQueue, j.Retry = q.read, true, retry
		q.read.jobs = append(q.read.jobs, j)
		s.add(j)
	}
}

// finishRead removes from a queue what was acknowledged, and goes on unless its recipient is stuck.
func (s *sender) finishRead(r *read, lane int) {
	q, now := r.queue, s.world.now
	if q.read != r {
		return // the lease has lapsed
	}
	first := len(r.jobs)
	for _, j := range slices.Backward(r.jobs) {
		if !j.acked {
			first--
			q.records[first] = j.record
		}
	}
	q.records = q.records[first:]
	if !r.setAside && first > 0 && len(q.records) > 0 && s.mayLease() {
		if now-r.began >= quickRead {
			r.size = max(r.size/2, firstRead)
		} else if len(r.jobs) == r.size {
			r.size = min(8*r.size, mostRead)
		}
		s.readQueue(q, lane, r.size, false)
		return
	}
	if q.due = max(now, r.due); !r.setAside {
		q.due = now + pollEvery
	}
	s.route.queues[lane].release(q)
}

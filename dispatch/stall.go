package dispatch

import (
	"slices"
	"time"
)

// A stall is a recipient whose oldest message is waiting for a retry, with the messages that must
// not overtake it. Only its first job may be claimed. When that one leaves, the others go back to
// the queue. A stall that lasts moves to a line in Redis, and so stops pinning offsets.
type stall struct {
	thread thread
	lane   *lane
	jobs   jobs
	cause  cause
	since  time.Time
	due    time.Time
	// parked is set while its jobs are on their way to the line. Any that arrive must follow them.
	parked bool
}

// thread names the jobs that must not overtake each other. A recipient's line is a thread apart,
// since their newer messages may be waiting for room in it.
type thread struct {
	to       string
	fromLine bool
}

func (j *task) thread() thread { return thread{j.Message.To, j.fromLine} }

// cause is whose problem a stall is.
type cause uint8

const (
	// causeRoute stalls stay in memory: moving them would only move all of Kafka into Redis.
	causeRoute cause = iota
	causeRecipient
	// causeBusy is a wait for another holder of the message.
	causeBusy
)

const (
	retryBusy = 100 * time.Millisecond
	// parkAfter is the longest that a stall pins its records' offsets.
	parkAfter = 30 * time.Second
)

// lineRest is the least time between two turns of a line that is still stuck.
func (w *Worker) lineRest() time.Duration { return w.parkAfter / 3 }

// blockedBy returns the stall that the job has to wait in, or nil.
func (j *task) blockedBy() *stall {
	if len(j.lane.stalls) == 0 {
		return nil
	}
	if s := j.lane.stalls[j.thread()]; s != nil && (s.parked || s.jobs[0] != j) {
		return s
	}
	return nil
}

// hold stops a job, and its recipient's later ones, for at least delay.
func (r *route) hold(j *task, why cause, delay time.Duration, now time.Time) {
	l := j.lane
	s := l.stalls[j.thread()]
	if s == nil {
		s = &stall{thread: j.thread(), lane: l, since: now}
		l.stalls[j.thread()] = s
	}
	if due := now.Add(delay); due.After(s.due) {
		s.due, s.cause = due, why
	}
	r.join(s, j)
	if len(r.outlets) > 0 {
		var behind []*task
		for _, other := range r.outletOf(j).ready[l.index] {
			if other.thread() == s.thread {
				behind = append(behind, other)
			}
		}
		for _, other := range behind {
			r.join(s, other)
		}
	}
	r.advance(s, now)
}

// join puts a job in a stall, and gives up its claim unless it still waits for answers.
func (r *route) join(s *stall, j *task) {
	r.unready(j)
	if j.open == 0 {
		r.release(j)
	}
	if s.parked && j.place == loose {
		r.depart(j, step{kind: stepPark, at: s.due})
		return
	}
	before := len(s.jobs)
	s.jobs.add(j)
	s.lane.stalled += len(s.jobs) - before
}

// advance wakes a stall's first job if its time has come, or parks the stall if that is far off.
func (r *route) advance(s *stall, now time.Time) {
	switch {
	case s == nil || s.parked || s.jobs[0].place != loose:
	case r.shouldPark(s, now):
		r.park(s, now)
	case !now.Before(s.due):
		r.requeue(s.jobs[0])
	}
}

func (r *route) shouldPark(s *stall, now time.Time) bool {
	cfg := r.config()
	crowded := s.lane.stalled > 256+cfg.Window*cfg.Binds && now.Sub(s.since) > time.Second
	overdue := s.due.Sub(s.since) > r.w.parkAfter
	switch {
	case s.cause == causeRoute:
		return false
	case !overdue && (s.cause == causeBusy || !crowded && !s.jobs[0].fromLine):
		return false
	}
	return r.w.lines.hasRoom() && !slices.ContainsFunc(s.jobs, func(j *task) bool { return j.place != loose || j.lineFull })
}

func (r *route) park(s *stall, now time.Time) {
	if s.jobs[0].fromLine {
		s.due = now.Add(max(s.due.Sub(now), r.w.lineRest()))
	}
	// The line is asked about only at a claim, and jobs that came from it are not asked.
	leaving := s.jobs
	for _, j := range s.lane.queue {
		if j.fromLine && j.thread() == s.thread {
			leaving = append(leaving, j)
		}
	}
	s.lane.stalled -= len(s.jobs)
	s.jobs, s.parked = nil, true
	for _, j := range leaving {
		r.depart(j, step{kind: stepPark, at: s.due})
	}
	r.steps = append(r.steps, step{kind: stepParked, stall: s})
}

// parkedAway ends a parked stall, now that the line stands in for it.
func (r *route) parkedAway(s *stall) {
	if s.parked = false; len(s.jobs) == 0 {
		delete(s.lane.stalls, s.thread)
	}
}

// leaveStall takes a job out of its stall, if it is in one.
func (r *route) leaveStall(j *task) {
	l := j.lane
	if len(l.stalls) == 0 {
		return
	}
	s := l.stalls[j.thread()]
	if s == nil || len(s.jobs) == 0 {
		return
	}
	first := s.jobs[0] == j
	if !s.jobs.remove(j) {
		return
	}
	l.stalled--
	if s.parked || !first {
		return
	}
	if slices.ContainsFunc(s.jobs, func(j *task) bool { return j.place != loose }) {
		return // one still waits for answers, so the others go one by one
	}
	for _, behind := range s.jobs {
		r.requeue(behind)
	}
	l.stalled -= len(s.jobs)
	s.jobs = nil
	delete(l.stalls, s.thread)
}

package dispatch

import (
	"math"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/job"
)

// place is where in the scheduler a job is.
//
//	queued ─▶ claiming ─▶ holding ─▶ leaving
//	  ▲                     │
//	  └─────── loose ◀──────┘
type place uint8

const (
	loose    place = iota // unclaimed, and in no queue: it waits in a stall
	queued                // unclaimed, in its lane's queue
	claiming              // its claim is with the ledger
	holding               // claimed: ready on a bind, or waiting for answers
	leaving               // its last step is with the ledger
)

// sending is the scheduler's part of a job.
type sending struct {
	seq    uint64
	lane   *lane
	place  place
	outlet *outlet // set while it has parts to write
	term   uint64  // of the worker's lease when it was claimed

	parts      []submit
	one        [1]submit
	next       int  // the first part that may be unwritten
	open, left int  // parts unanswered, and not yet accepted
	ahead      int  // its part of the lane's count
	share      *int // under bind_rate, its outlet's count
	paid       int  // tokens of the rate towards the next part
	reference  uint16

	written  bool // a part has been written at some time
	doubt    bool // an answer was lost
	struck   bool // a part has failed under this claim; however many do, it is one strike
	charged  bool // and that strike counts against the budget
	lineFull bool
	strikes  int // for the back-off: retries so far, or a few for a job from a line
	refusals int // those charged to the budget
	ending   *correlation.Ending
	// acceptances is the route's count at the job's last setback.
	acceptances int
	// lastCancel is the latest cancellation that it was checked against.
	lastCancel string
}

// lane is one outbound topic's jobs in a route.
type lane struct {
	index  int
	topic  string
	paused bool
	queue  jobs
	stalls map[thread]*stall
	// echoes are copies of messages that are being sent. They are queued again at the next tick.
	echoes []*task
	// ahead counts the unwritten parts of the jobs that are claimed or being claimed.
	ahead int
	// stalled counts the jobs in stalls.
	stalled int

	queued, oldest prometheus.Gauge
}

func (j *task) setAhead(parts int) {
	j.lane.ahead += parts - j.ahead
	if j.share != nil {
		*j.share += parts - j.ahead
	}
	if j.ahead = parts; parts == 0 {
		j.share = nil
	}
}

// lowerShare is how often a waiting lane gets a turn that a more urgent one could have used.
const lowerShare = 10

// turns picks among lanes: the most urgent that has work, but for a small share.
type turns struct {
	passed int // turns that a less urgent lane has waited through
	last   int // the lane that had the last such turn
}

// pick returns the index of the lane to serve, or -1. Call took once it has been served.
func (t *turns) pick(lanes int, hasWork func(lane int) bool) (lane int, contested bool) {
	first := 0
	for first < lanes && !hasWork(first) {
		first++
	}
	if first == lanes {
		return -1, false
	}
	for i := range lanes - 1 {
		lower := 1 + (t.last+i)%(lanes-1)
		if lower > first && hasWork(lower) {
			if t.passed >= lowerShare-1 {
				return lower, true
			}
			return first, true
		}
	}
	return first, false
}

func (t *turns) took(lane int, contested bool) {
	switch {
	case !contested:
	case t.passed >= lowerShare-1:
		t.passed, t.last = 0, lane
	default:
		t.passed++
	}
}

// enqueue adds jobs that have been composed for this route.
func (r *route) Enqueue(batch []*job.Job) {
	now := r.lock()
	defer r.unlock(now)
	for _, given := range batch {
		j := &task{Job: given}
		if _, j.fromLine = j.Acker.(*lineTicket); j.fromLine {
			j.strikes = singledOut
		}
		if r.recalled(j) {
			j.Finish().Nack()
			continue
		}
		r.seq++
		r.jobs++
		j.seq, j.lane = r.seq, r.lanes[j.Lane]
		if now.After(j.Deadline) {
			r.expire(j)
		} else {
			r.requeue(j)
		}
	}
	r.evacuate()
}

func (r *route) requeue(j *task) {
	j.place = queued
	j.lane.queue.add(j)
}

// recalled reports whether a job is to go back to where its record is kept.
func (r *route) recalled(j *task) bool { return r.closed || !r.serving || j.Acker.Revoked() }

// admit claims queued jobs. What is claimed and not recorded is what a crash leaves uncertain, so
// it stays within three windows: one ready, one in flight, and one on its way to Redis.
func (r *route) admit(now time.Time, term uint64) {
	cfg := r.config()
	budget, ahead := yieldTo(r.receipts.Len(), 3*cfg.Window*len(r.outlets)), r.reach()
	hasWork := func(i int) bool {
		l := r.lanes[i]
		return !l.paused && l.ahead < ahead && r.nextInQueue(l) != nil
	}
	for r.claimed < budget {
		i, contested := r.admitting.pick(len(r.lanes), hasWork)
		if i < 0 {
			return
		}
		l := r.lanes[i]
		j := r.nextInQueue(l)
		l.queue.remove(j)
		j.place = loose
		if s := j.blockedBy(); s != nil {
			r.join(s, j)
			continue
		}
		r.admitting.took(i, contested)
		j.place, j.term = claiming, term
		if cfg.BindRate > 0 {
			j.share = &r.outletOf(j).ahead[l.index]
		}
		j.setAhead(j.Plan.Parts())
		r.claimed++
		r.steps = append(r.steps, step{kind: stepClaim, job: j})
	}
}

// reach is how many parts a lane may have claimed ahead. Under a rate it is a moment's worth, so
// that a message stays cancellable until it is about to go.
func (r *route) reach() int {
	if rate := r.account.rate.Rate(); rate > 0 {
		return max(2, int(rate/2))
	}
	return math.MaxInt
}

// nextInQueue returns the lane's next job to claim, or nil. Recipients fall on binds at random, so
// under bind_rate it passes over those whose bind has enough, or the other binds would run dry.
func (r *route) nextInQueue(l *lane) *task {
	cfg := r.config()
	if len(l.queue) == 0 {
		return nil
	}
	if cfg.BindRate == 0 {
		return l.queue[0]
	}
	enough := max(2, min(int(cfg.BindRate/2), 2*cfg.Window))
	hungry := func(o *outlet) bool { return o.ahead[l.index] < enough }
	if slices.ContainsFunc(r.outlets, hungry) {
		const depth = 1024
		for _, j := range l.queue[:min(depth, len(l.queue))] {
			if hungry(r.outletOf(j)) {
				return j
			}
		}
	}
	return nil
}

// taken readies a job whose claim has succeeded.
func (r *route) taken(j *task, now time.Time) {
	m := &j.State
	j.place, j.reference = holding, m.Reference
	j.refusals, j.doubt, j.Pinned = max(j.refusals, m.Refusals), m.Doubt, m.Begun()
	j.parts, j.next, j.left = j.one[:], 0, 0
	if len(m.Parts) > 1 {
		j.parts = make([]submit, len(m.Parts))
	}
	for i := range j.parts {
		j.parts[i] = submit{job: j, n: i + 1, accepted: m.Parts[i].Accepted}
		if !m.Parts[i].Accepted {
			j.left++
		}
	}
	j.setAhead(j.left)

	switch s := j.blockedBy(); {
	case r.recalled(j):
		r.drop(j)
	case s != nil:
		r.join(s, j)
	case len(r.outlets) == 0:
		r.hold(j, causeRoute, 0, now)
	default:
		r.ready(j)
	}
}

// expire ends a job whose validity has run out.
func (r *route) expire(j *task) {
	if j.doubt {
		r.end(j, uncertain("its validity ended before it could be sent again"))
	} else {
		r.end(j, job.Ending(Expired, fault.New(fault.ExpiredInQueue, "the message's validity ended before it could be sent")))
	}
}

// end gives a job a final status, once its open submits are answered. The first reason stands.
func (r *route) end(j *task, e *correlation.Ending) {
	if j.ending == nil {
		e.Route = r.name
		j.ending = e
	}
	r.unready(j)
	switch {
	case j.place != holding:
		r.depart(j, step{kind: stepRefuse, ending: j.ending})
	case j.open == 0:
		r.depart(j, step{kind: stepFinish, ending: j.ending})
	}
}

// release gives up the claim of a job that has no open submit.
func (r *route) release(j *task) {
	if j.place == holding {
		r.unready(j)
		if j.struck {
			j.strikes++
		}
		if j.charged {
			j.refusals++
		}
		j.place, j.struck, j.charged, j.paid = loose, false, false, 0
		r.steps = append(r.steps, step{kind: stepRelease, job: j, refusals: j.refusals, doubt: j.doubt})
	}
}

// drop lets go of a job that has no open submit, so that its record is read again.
func (r *route) drop(j *task) {
	r.release(j)
	r.depart(j, step{kind: stepAbandon})
}

// depart takes a job out of every queue, and hands it to the ledger for its last step.
func (r *route) depart(j *task, last step) {
	if j.place == queued {
		j.lane.queue.remove(j)
	}
	j.place, last.job = leaving, j
	r.steps = append(r.steps, last)
	r.leaveStall(j)
}

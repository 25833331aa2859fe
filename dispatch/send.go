package dispatch

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/ratelimit"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// outlet is a bind and the claimed jobs of its recipients.
type outlet struct {
	bind   *smppconn.Bind
	bucket *ratelimit.Bucket
	ready  []jobs // by lane
	ahead  []int  // by lane, and only under bind_rate: its part of the lane's count
	room   int    // as of the present pump
	open   int    // submits whose results the scheduler has not had
}

// submit is one part of a job, and the tag of its submit_sm.
type submit struct {
	job      *task
	outlet   *outlet
	n        int
	accepted bool
	sent     time.Time
	epoch    *fleet.Epoch
}

// pump writes what can be written, and claims what can follow it.
func (r *route) pump(now time.Time) {
	r.reshard(now)
	term := r.w.member.Term(now)
	switch {
	case r.config().Paused:
		r.limit = ""
	case r.resharding || len(r.outlets) == 0:
		r.limit = telemetry.LimitProvider
	case term == 0:
		r.limit = telemetry.LimitStore
	default:
		r.limit = r.write(now, term)
		if !r.health.unbound() {
			r.admit(now, term)
		}
	}
}

// reshard follows a change in the pool's binds. It waits until no submit is open, so that a
// recipient who moves to another bind cannot overtake their own earlier messages.
func (r *route) reshard(now time.Time) {
	binds := r.pool.Binds()
	r.resharding = !slices.EqualFunc(binds, r.outlets, func(b *smppconn.Bind, o *outlet) bool { return b == o.bind })
	if !r.resharding || r.open > 0 {
		return
	}
	if len(binds) == 0 {
		r.shed(now, func(*task) bool { return true })
	}
	old, ready := r.outlets, r.readyJobs()
	r.outlets, r.binds, r.resharding = nil, binds, false
	for _, b := range binds {
		lanes := len(r.lanes)
		o := &outlet{bind: b, bucket: ratelimit.NewBucket(r.config().BindRate), ready: make([]jobs, lanes), ahead: make([]int, lanes)}
		if i := slices.IndexFunc(old, func(o *outlet) bool { return o.bind == b }); i >= 0 {
			o.bucket, o.ahead = old[i].bucket, old[i].ahead
		}
		r.outlets = append(r.outlets, o)
	}
	for _, j := range ready {
		r.ready(j)
	}
}

func (r *route) outletOf(j *task) *outlet { return r.outlets[smppconn.Shard(r.binds, j.Message.To)] }

func (r *route) ready(j *task) {
	j.outlet = r.outletOf(j)
	j.outlet.ready[j.lane.index].add(j)
}

func (r *route) unready(j *task) {
	if j.outlet != nil {
		j.outlet.ready[j.lane.index].remove(j)
		j.outlet = nil
	}
	j.setAhead(0)
}

func (r *route) readyJobs() (all []*task) {
	for _, o := range r.outlets {
		for _, ready := range o.ready {
			all = append(all, ready...)
		}
	}
	return all
}

// shed gives up the claims of the chosen ready jobs, which keep their place in the order.
func (r *route) shed(now time.Time, chosen func(*task) bool) {
	for _, j := range r.readyJobs() {
		if j.outlet != nil && chosen(j) {
			r.hold(j, causeRoute, 0, now)
		}
	}
}

// write submits parts until a limit is met, and returns which, or "" if nothing is left.
func (r *route) write(now time.Time, term uint64) string {
	cfg := r.config()
	for _, o := range r.outlets {
		// A bind frees a slot just before it tells of the answer, which may be a refusal that the next
		// part must not overtake.
		o.room = max(0, min(o.bind.Room(), cfg.Window-o.open))
	}
	var paced time.Duration // until bind_rate lets the next part go
	hasWork := func(lane int) bool { return r.nextOutlet(lane, now, &paced) != nil }
	for {
		// A crash sends again whatever is not recorded, so that stays within two windows.
		if r.unrecorded >= 2*cfg.Window*len(r.outlets) {
			return telemetry.LimitStore
		}
		paced = 0
		lane, contested := r.writing.pick(len(r.lanes), hasWork)
		if lane < 0 {
			return r.idle(paced)
		}
		o := r.nextOutlet(lane, now, &paced)
		switch j := o.ready[lane][0]; {
		case j.term != term:
			r.hold(j, causeRoute, 0, now) // the lease lapsed, so the claim must be made again
		case now.After(j.Deadline):
			r.expire(j)
		case !r.pay(j, now):
			if r.account.rate.Rate() != cfg.Rate {
				return telemetry.LimitProvider
			}
			return telemetry.LimitRate
		default:
			r.writing.took(lane, contested)
			r.submit(o, j, now)
		}
	}
}

// pay gathers the rate's tokens for a job's next part, and reports whether it has them all.
func (r *route) pay(j *task, now time.Time) bool {
	for owed := j.cost() - j.paid; owed > 0; owed-- {
		if !r.account.rate.Take(now, r.waitingParts()+owed-1) {
			return false
		}
		j.paid++
	}
	return true
}

// cost is the segments in one of a job's parts: more than one where the SMSC does the splitting.
func (j *task) cost() int { return max(1, j.Plan.Segments/j.Plan.Parts()) }

// nextOutlet returns the outlet with the lane's oldest job that can be written now, or nil.
func (r *route) nextOutlet(lane int, now time.Time, paced *time.Duration) (best *outlet) {
	if r.lanes[lane].paused {
		return nil
	}
	for _, o := range r.outlets {
		if o.room == 0 || len(o.ready[lane]) == 0 {
			continue
		}
		if delay := o.bucket.Delay(now); delay > 0 {
			if *paced == 0 || delay < *paced {
				*paced = delay
			}
		} else if best == nil || o.ready[lane][0].seq < best.ready[lane][0].seq {
			best = o
		}
	}
	return best
}

// idle names the limit that holds when no outlet can write.
func (r *route) idle(paced time.Duration) string {
	switch {
	case paced > 0:
		r.alarm.Reset(paced)
		return telemetry.LimitRate
	case slices.ContainsFunc(r.outlets, func(o *outlet) bool { return o.room == 0 }) && r.waitingParts() > 0:
		return telemetry.LimitWindow
	case r.waitingParts() > 0:
		return telemetry.LimitStore
	}
	return ""
}

func (r *route) waitingParts() (n int) {
	for _, l := range r.lanes {
		n += l.ahead
	}
	return n
}

// submit writes a job's next part.
func (r *route) submit(o *outlet, j *task, now time.Time) {
	for j.parts[j.next].accepted {
		j.next++
	}
	s := &j.parts[j.next]
	j.Plan.Part(&r.pdu, s.n, j.reference, now, j.Validity)
	s.outlet, s.sent, s.epoch = o, now, r.w.member.Submitting()
	if !o.bind.Submit(&r.pdu, s) {
		s.epoch.Recorded()
		o.room, j.paid = 0, 0
		return
	}
	o.room--
	o.open++
	for ; j.paid > 0; j.paid-- {
		o.bucket.Take(now)
	}
	if !j.written {
		j.written = true
		r.metrics.QueueLatency.Observe(now.Sub(j.Due).Seconds())
	}
	j.next++
	j.open++
	r.open++
	r.unrecorded++
	if j.setAhead(j.ahead - 1); j.ahead == 0 {
		r.unready(j)
	}
}

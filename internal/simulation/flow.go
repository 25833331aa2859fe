package simulation

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

const (
	// recovery is how long promise 5 allows after a fault begins or ends, or partitions move.
	recovery = 10 * time.Second
	// measureFor is how long the flow is then watched.
	measureFor, longestMeasure = 5 * time.Second, 30 * time.Second
	// stallNoticed is the time allowed when a lasting fault, such as a share of lost answers, takes
	// the last slot of another bind.
	stallNoticed = 2 * time.Second
	// milli is the unit of capacities: a thousandth of a part or segment.
	milli = 1000
)

// flow is what a route could have sent while it was measured, and what it did send.
type flow struct {
	// capacity is what the binds, the rate and the provider had left, in milli.
	capacity int
	// These count segments: of first tries, and of all.
	firstTries, segments int
	// busyWrites counts the submits of the workers that had first tries waiting, and retries those among them.
	busyWrites, retries int
}

func (w *world) countWrite(sub *submit) {
	s := sub.job.sender
	f := &s.route.flow
	last := sub.part.last
	retry := last != nil && last.job.sender.route == s.route
	f.segments += sub.job.Cost
	if !retry {
		f.firstTries += sub.job.Cost
	}
	if s.busy && !w.broken(sub.conn.bind) {
		if f.busyWrites++; retry {
			f.retries++
		}
	}
}

// broken reports whether a fault leaves a bind of no use to anybody.
func (w *world) broken(b *bind) bool {
	for _, f := range w.faults {
		switch f.kind {
		case silent, unreachable, flapping:
			if f.covers(b) {
				return true
			}
		case refusing, lost, late, fatal:
			if f.covers(b) && f.total() {
				return true
			}
		default:
		}
	}
	return false
}

// capacity returns the parts that a bind can send in a second, in milli, without the slots that faults have taken.
func (w *world) capacity(b *bind) int {
	if !b.up() || w.broken(b) {
		return 0
	}
	slots := b.conn.window - b.conn.timedOut
	for _, sub := range b.conn.open {
		if sub.overdue {
			slots--
		}
	}
	n := int(time.Duration(slots) * milli * time.Second / w.latency(b))
	if f := w.faultOn(b, inOrder); f != nil {
		n = int(time.Duration(min(slots, 1)) * milli * time.Second / f.delay)
	}
	if rate := int(b.sender.cfg.BindRate); rate > 0 {
		n = min(n, rate*milli)
	}
	return n
}

// outage reports whether a route is of no use to any worker, in a way that calls for its backup.
func (w *world) outage(r *route) bool {
	for s := range w.senders(r) {
		for _, b := range s.binds[:min(r.binds, len(s.binds))] {
			down := w.faultOn(b, silent) != nil || w.faultOn(b, unreachable) != nil
			if f := w.totalFaultOn(b, refusing); f != nil {
				// Rejections are the provider's fault only once they have met enough recipients.
				down = down || f.outcome == scheduler.RouteFault || f.outcome == scheduler.NotBound ||
					f.outcome == scheduler.Rejected && len(s.rejected) == rejections && w.now-s.rejectedAt > recovery
			}
			if !down && w.totalFaultOn(b, lost) == nil {
				return false
			}
		}
	}
	return !r.cfg.Paused
}

// hasBacklog reports whether records wait in Kafka for a sender to have room for them.
func (s *sender) hasBacklog() bool {
	for lane := range s.readers {
		rd := &s.readers[lane]
		for _, c := range rd.cursors {
			if !c.revoked && !s.cfg.Paused && !s.cfg.LanePaused[lane] && c.partition.unread() > 0 && rd.fromTopic > s.cfg.Prefetch*3/4 {
				return true
			}
		}
	}
	return false
}

// skewed reports whether a sender has a bind of some capacity that is kept full by records from the
// topics. A recipient keeps to one bind, so its equals may then have less to do, and that is no fault.
func (w *world) skewed(s *sender, capacity int) bool {
	return slices.ContainsFunc(s.binds, func(b *bind) bool {
		return w.capacity(b) == capacity && (len(b.conn.open) == b.conn.window || b.pacedUntil > w.now) &&
			slices.ContainsFunc(b.conn.open, func(sub *submit) bool { return !sub.job.FromQueue })
	})
}

// sample adds a tick's worth to the capacity of a route that has work.
func (w *world) sample(r *route) {
	const ticks = int(time.Second / scheduler.TickEvery)
	if w.now <= w.disturbed+recovery {
		r.flow = flow{}
		for s := range w.senders(r) {
			s.idleTicks = 0
		}
		return
	}
	total, limit := 0, cmp.Or(r.limiter.configured*milli, math.MaxInt)
	for s := range w.senders(r) {
		capacity, stalling := 0, false
		for _, b := range s.binds {
			n := w.capacity(b)
			if n > 0 {
				b.useful = w.now
			}
			stalling = stalling || n == 0 && w.now-b.useful < stallNoticed
			if n > 0 && b.pacedUntil <= w.now && w.skewed(s, n) {
				n = n * len(b.conn.open) / b.conn.window
			}
			capacity += n
			if f := w.faultOn(b, limited); f != nil {
				// How near the fleet keeps to an undeclared limit is up to its brake, and the model's is rough.
				limit = min(limit, f.rate*milli/2)
			}
		}
		if !stalling && w.idle(s) {
			s.idleTicks++
		}
		if s.busy = s.worker.running() && !s.worker.cutOff && s.hasBacklog(); s.busy && !stalling {
			total += capacity
		}
	}
	r.flow.capacity += min(total, limit) / ticks
}

// measure waits out the time that promise 5 allows, and then holds each route to it.
func (w *world) measure() {
	w.disturbed = max(w.disturbed, w.now+scheduler.TickEvery-recovery)
	for began := w.now; w.now < w.disturbed+recovery+measureFor || w.unlucky(); w.run(scheduler.TickEvery) {
		if w.now-began > 2*time.Minute {
			return // lasting losses keep partitions moving, and so there is no time to judge
		}
	}
	for _, r := range w.routes {
		w.checkFlow(r)
		w.checkBehind(r)
	}
}

// unlucky reports whether a route is short of its flow while answers are lost or late here and there.
// Each is a new fault, and a few together can spoil a short measurement, so this one goes on.
func (w *world) unlucky() bool {
	return w.now < w.disturbed+recovery+longestMeasure && slices.ContainsFunc(w.routes, (*route).short) &&
		slices.ContainsFunc(w.faults, func(f *fault) bool { return (f.kind == lost || f.kind == late) && f.oneIn+f.percent > 0 })
}

// slack is for what is in the windows at either end of a measurement, and may fall on the wrong side.
func (r *route) slack() int { return 5 + r.cfg.Window }

func (r *route) short() bool { return (r.flow.firstTries+r.slack())*milli < r.flow.capacity*80/100 }

func (w *world) checkFlow(r *route) {
	f := r.flow
	w.log("route %d: %+v", r.number, f)
	if f.capacity == 0 {
		return
	}
	w.result.Measured = true
	if r.short() {
		w.fail("flow", "route %d made %d first tries, and had the capacity for %d", r.number, f.firstTries, f.capacity/milli)
	}
	if f.retries > f.busyWrites/10+r.slack()*len(w.workers) {
		w.fail("retry share", "route %d made %d retries among %d submits, while first tries waited", r.number, f.retries, f.busyWrites)
	}
	if seconds := (w.now - w.disturbed - recovery).Seconds(); r.limiter.configured > 0 && f.segments > int(float64(r.limiter.configured)*seconds*1.05)+5*len(w.workers) {
		w.fail("rate", "route %d sent %d segments in %.1f s, with a rate of %d", r.number, f.segments, seconds, r.limiter.configured)
	}
}

// sound reports whether a bind has no fault at all.
func (w *world) sound(b *bind) bool {
	s := b.sender
	return b.up() && s.worker.running() && !s.worker.cutOff && !s.cfg.Paused && b.conn.timedOut == 0 &&
		!slices.ContainsFunc(b.conn.open, func(sub *submit) bool { return sub.overdue }) &&
		!w.broken(b) && w.faultOn(b, slow) == nil && w.faultOn(b, inOrder) == nil && w.faultOn(b, limited) == nil
}

// idle reports whether a sender has a sound bind, and could write on each that has any capacity.
func (w *world) idle(s *sender) (idle bool) {
	for _, b := range s.binds {
		if w.capacity(b) > 0 && (len(b.conn.open)+b.conn.timedOut == b.conn.window || max(b.pacedUntil, s.wakeAt) >= w.now) {
			return false
		}
		idle = idle || w.sound(b)
	}
	return idle
}

// checkBehind fails if a message that nothing is wrong with has been left on a route that has an
// outage and a backup, or on one that has had capacity to spare.
func (w *world) checkBehind(r *route) {
	backup := false
	for _, other := range w.routes {
		sound := other != r && other.prefix == r.prefix
		for s := range w.senders(other) {
			sound = sound && slices.ContainsFunc(s.binds, w.sound)
		}
		backup = backup || sound
	}
	leave := backup && w.outage(r)
	for lane, topic := range r.topics {
		for _, p := range topic {
			if p.cursor == nil || r.cfg.LanePaused[lane] {
				continue
			}
			spare := r.flow.capacity == 0 && p.cursor.sender.idleTicks > int((w.now-w.disturbed-recovery)/scheduler.TickEvery)/2
			w.result.Measured = w.result.Measured || spare || leave
			for _, rec := range p.log {
				switch m := rec.message; {
				case m.ended || rec.forwarded || m.to.troubled || m.produced > w.now-recovery || m.parts[0].last != nil:
				case spare:
					w.fail("flow", "m%d to=%d still waits on route %d, which has capacity to spare", m.id, m.to.number, r.number)
				case leave && m.route == nil && m.stored.route == nil:
					w.fail("failover", "m%d to=%d still waits on route %d, which is down and has a backup", m.id, m.to.number, r.number)
				}
			}
		}
	}
}

// drain ends the traffic and every fault, and holds the stuck messages to promise 5, and all to promise 1.
func (w *world) drain() {
	w.traffic.rate = 0
	for len(w.faults) > 0 {
		w.heal(w.faults[0])
	}
	deadline := w.now + w.timeToDrain()
	for w.unended > 0 || w.unrest() != "" {
		if w.run(scheduler.TickEvery); w.now > deadline {
			for _, m := range w.messages {
				if !m.ended {
					w.fail("stuck", "%d messages have no final status, such as m%d to=%d", w.unended, m.id, m.to.number)
				}
			}
			w.fail("stuck", "every message has ended, but %s", w.unrest())
		}
	}
	for w.receipts > 0 {
		w.run(time.Second)
	}
	w.checkEnd()
}

// timeToDrain allows for the next retry, and then for all that is left to go through the slowest
// route of one worker at 80% of its capacity, and for the most that one recipient has through one bind.
func (w *world) timeToDrain() time.Duration {
	segments, most := 0, 0
	byRecipient := map[*recipient]int{}
	for _, m := range w.messages {
		if !m.ended {
			segments += len(m.parts) * m.cost
			byRecipient[m.to] += len(m.parts) * m.cost
			most = max(most, byRecipient[m.to])
		}
	}
	var longest time.Duration
	for _, r := range w.routes {
		onBind := r.latency / time.Duration(r.cfg.Window)
		if r.cfg.BindRate > 0 {
			onBind = max(onBind, time.Second/time.Duration(r.cfg.BindRate))
		}
		onRoute := onBind / time.Duration(r.binds)
		if rate := r.limiter.configured; rate > 0 {
			onRoute = max(onRoute, time.Second/time.Duration(rate))
		}
		sending := (time.Duration(segments)*onRoute + time.Duration(most)*onBind) * 5 / 4
		longest = max(longest, r.timeout+r.cfg.MaxBackoff+sending)
	}
	return recovery + longest
}

// unrest describes something that is still to be done, or returns "".
func (w *world) unrest() string {
	for _, r := range w.routes {
		for lane, topic := range r.topics {
			for _, p := range topic {
				if p.committed < len(p.log) {
					return fmt.Sprintf("offset %d of route %d, lane %d is not committed", p.committed, r.number, lane)
				}
			}
			if !r.queues[lane].empty() {
				return fmt.Sprintf("route %d has a retry queue", r.number)
			}
		}
		for s := range w.senders(r) {
			if s.scheduler.Len() > 0 {
				return fmt.Sprintf("%v has %d messages", s, s.scheduler.Len())
			}
		}
	}
	return ""
}

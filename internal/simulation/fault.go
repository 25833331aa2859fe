package simulation

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

type faultKind int

const (
	// These befall binds.
	silent faultKind = iota
	slow
	inOrder
	unreachable
	flapping
	limited
	// These befall submits.
	refusing
	lost
	late
	fatal
	// These befall workers.
	slowRedis
	staleReplica
	receiptFlood
	frozen
	cutOff
	paused
)

var faultKinds = []string{
	"silent", "slow", "in-order", "unreachable", "flap", "limit", "refuse", "lose", "late", "fatal",
	"slow-redis", "stale-replica", "receipt-flood", "freeze", "cut-off", "pause",
}

// fault is trouble that lasts for a time, or until all are healed.
type fault struct {
	kind faultKind
	// It is only for these, or for any if they are negative.
	route, worker, bind, lane, message, to int
	// It is only for the numbers below `below`, one number in oneIn, each part whose number nthPart
	// divides at its first try, and percent of submits, unless they are zero.
	below, oneIn, nthPart, percent int

	outcome scheduler.Outcome
	delay   time.Duration
	rate    int
	undo    func()
}

func matches(chosen, n int) bool { return chosen < 0 || chosen == n }

func (f *fault) covers(b *bind) bool {
	return matches(f.route, b.sender.route.number) && matches(f.worker, b.sender.worker.number) && matches(f.bind, b.number)
}

// total reports whether it is for every submit on the binds that it covers.
func (f *fault) total() bool {
	return f.message < 0 && f.to < 0 && f.below+f.oneIn+f.nthPart+f.percent == 0
}

func (w *world) faultOn(b *bind, kind faultKind) *fault {
	for _, f := range w.faults {
		if f.kind == kind && f.covers(b) {
			return f
		}
	}
	return nil
}

// totalFaultOn returns the first fault of a kind that is for every submit on a bind.
func (w *world) totalFaultOn(b *bind, kind faultKind) *fault {
	for _, f := range w.faults {
		if f.kind == kind && f.covers(b) && f.total() {
			return f
		}
	}
	return nil
}

func (w *world) faultFor(sub *submit, kind faultKind) *fault {
	m := sub.job.record.message
	for _, f := range w.faults {
		switch n := m.to.number; {
		case f.kind != kind || !f.covers(sub.conn.bind) || !matches(f.message, m.id) || !matches(f.to, n):
		case f.below > 0 && n >= f.below, f.oneIn > 0 && n%f.oneIn != 0:
		case f.nthPart > 0 && (sub.scheduled.N%f.nthPart != 0 || sub.part.failures > 0):
		case f.percent == 0 || w.chance(f.percent):
			return f
		}
	}
	return nil
}

// eachBind calls do for the connected binds that a fault covers.
func (w *world) eachBind(f *fault, do func(*bind)) {
	for _, r := range w.routes {
		for s := range w.senders(r) {
			for _, b := range s.binds {
				if b.conn != nil && f.covers(b) {
					do(b)
				}
			}
		}
	}
}

func cutBind(b *bind) { b.conn.cut() }

// begin starts a fault, which lasts until heal if the time is zero.
func (w *world) begin(f *fault, lasts time.Duration) {
	switch f.kind {
	case unreachable:
		w.eachBind(f, cutBind)
	case flapping:
		w.every(f.delay, nil, func() {
			if slices.Contains(w.faults, f) {
				w.eachBind(f, cutBind)
			}
		})
	case staleReplica:
		w.unreplicated, f.undo = append(make([]snapshot, 0, 64), w.unreplicated...), w.failOver
	case frozen:
		k := w.workers[f.worker]
		k.frozen, f.undo = true, k.thaw
		k.fallSilent()
	case cutOff:
		k := w.workers[f.worker]
		k.cutOff, f.undo = true, k.reconnect
		k.fallSilent()
	case paused:
		r := w.routes[f.route]
		w.pause(r, f.lane, true)
		f.undo = func() { w.pause(r, f.lane, false) }
	default:
	}
	w.faults = append(w.faults, f)
	if lasts > 0 {
		w.after(lasts, nil, func() { w.heal(f) })
	}
}

func (w *world) heal(f *fault) {
	if i := slices.Index(w.faults, f); i >= 0 {
		w.log("%s ends", faultKinds[f.kind])
		w.faults, w.disturbed = slices.Delete(w.faults, i, i+1), w.now
		if f.undo != nil {
			f.undo()
		}
	}
}

func (w *world) pause(r *route, lane int, on bool) {
	if lane < 0 {
		r.cfg.Paused = on
	} else {
		r.cfg.LanePaused = slices.Clone(r.cfg.LanePaused)
		r.cfg.LanePaused[lane] = on
	}
	w.reload(r)
}

func (w *world) reload(r *route) {
	for s := range w.senders(r) {
		w.after(0, s.worker, s.reload)
	}
}

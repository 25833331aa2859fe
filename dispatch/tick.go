package dispatch

import (
	"time"

	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// tick does what only the passing of time calls for.
func (r *route) tick() {
	now := r.lock()
	defer r.unlock(now)
	r.checkHealth(now)
	r.dropRecalled(now)
	stopped := r.config().Paused || r.health.unbound()
	r.shed(now, func(j *task) bool { return stopped || j.lane.paused || now.After(j.Deadline) })
	for _, j := range r.unclaimed(func(j *task) bool { return now.After(j.Deadline) }) {
		r.expire(j)
	}
	r.evacuate()
	for _, l := range r.lanes {
		for _, s := range l.stalls {
			r.advance(s, now)
		}
	}
	r.measure(now)
}

func (r *route) requeueEchoes() {
	for _, l := range r.lanes {
		for _, j := range l.echoes {
			r.requeue(j)
		}
		l.echoes = nil
	}
}

// unclaimed returns the chosen jobs among those that are queued or waiting in a stall, in order.
func (r *route) unclaimed(chosen func(*task) bool) (found jobs) {
	for _, l := range r.lanes {
		for _, s := range l.stalls {
			for _, j := range s.jobs {
				if j.place == loose && chosen(j) {
					found.add(j)
				}
			}
		}
		for _, j := range l.queue {
			if chosen(j) {
				found.add(j)
			}
		}
	}
	return found
}

// purge lets go of the jobs that have been recalled, without waiting for the next tick.
func (r *route) purge() {
	now := r.lock()
	defer r.unlock(now)
	r.dropRecalled(now)
}

// dropRecalled spares a long message that has begun, so that a handset is not left with half of it.
func (r *route) dropRecalled(now time.Time) {
	r.requeueEchoes()
	r.shed(now, func(j *task) bool { return r.recalled(j) && j.open == 0 && !j.Pinned })
	for _, j := range r.unclaimed(r.recalled) {
		r.drop(j)
	}
}

// evacuate moves the unclaimed jobs of a route that is down to one that is up.
func (r *route) evacuate() {
	s := r.w.setup.Load()
	if s.only != nil || r.config().Paused || r.upForFleet() {
		return
	}
	up := r.w.routes().Up
	for _, j := range r.unclaimed(func(j *task) bool { return !j.Pinned && j.Message.Route == "" && !j.lane.paused }) {
		if next, isUp, _ := s.table.Pick(j.Message.To, "", up); isUp && next.Name != r.name {
			r.metrics.Failovers.Inc()
			r.depart(j, step{kind: stepForward, route: next.Name})
		}
	}
}

func notSilent(b *smppconn.Bind) bool { return !b.Silent() }

// measure sets the route's gauges.
func (r *route) measure(now time.Time) {
	cfg, g := r.config(), &r.gauges
	bound := 0
	for _, b := range r.binds {
		if b.Bound() {
			bound++
		}
	}
	telemetry.Set(g.Up, bound > 0 && condition(r.condition.Load()) == working)
	telemetry.Set(g.Paused, cfg.Paused)
	g.Bound.Set(float64(bound))
	g.Wanted.Set(float64(r.wanted))
	g.WindowUsed.Set(float64(r.open))
	g.WindowSize.Set(float64(bound * cfg.Window))
	g.Rate.Set(r.account.rate.Rate())
	g.RateConfigured.Set(cfg.Rate)

	waiting := false
	for _, l := range r.lanes {
		oldest, count := now, 0
		note := func(js jobs) {
			count += len(js)
			if len(js) > 0 && js[0].Due.Before(oldest) {
				oldest = js[0].Due
			}
		}
		note(l.queue)
		for _, o := range r.outlets {
			note(o.ready[l.index])
		}
		for _, s := range l.stalls {
			if len(s.jobs) > 0 && s.jobs[0].place != loose {
				note(s.jobs[1:]) // the first is in a queue, or on its way
			} else {
				note(s.jobs)
			}
		}
		waiting = waiting || count > 0 && !l.paused
		l.queued.Set(float64(count))
		l.oldest.Set(now.Sub(oldest).Seconds())
	}
	limit := r.limit
	if condition(r.condition.Load()) != working && !cfg.Paused {
		limit = telemetry.LimitProvider
	}
	if waiting && limit != "" {
		r.metrics.Limited[limit].Add(tickEvery.Seconds())
	}
}

package sender

import (
	"cmp"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
)

// countEvery is longer than a tick because a count visits every message.
const countEvery = 450 * time.Millisecond

var limitLabels = map[scheduler.Limit]string{
	scheduler.LimitWindow: telemetry.LimitWindow, scheduler.LimitStore: telemetry.LimitStore, scheduler.LimitProvider: telemetry.LimitProvider,
}

// measure sets the route's gauges, once a tick.
func (s *Sender) measure(now time.Time) {
	route, g, rate := s.Config(), &s.gauges, s.cfg.Account.rate.Rate()
	bound := 0
	for _, b := range s.binds.pool.Binds() {
		if b.Bound() {
			bound++
		}
	}
	telemetry.Set(g.Up, bound > 0 && s.scheduler.Condition() == scheduler.Working)
	telemetry.Set(g.Paused, route.Paused)
	g.Bound.Set(float64(bound))
	g.Wanted.Set(float64(s.binds.wanted))
	g.WindowUsed.Set(float64(s.scheduler.Open()))
	g.WindowSize.Set(float64(bound * route.Window))
	g.Rate.Set(rate)
	g.RateConfigured.Set(route.Rate)

	if now.Sub(s.counted) >= countEvery {
		s.count(now)
	}
	limit := limitLabels[s.scheduler.Limit()]
	switch {
	case !s.paced || limit == telemetry.LimitProvider:
	case rate == route.Rate:
		limit = telemetry.LimitRate
	default:
		limit = telemetry.LimitProvider // it has asked for a lower rate
	}
	if s.waiting && limit != "" {
		s.metrics.Limited[limit].Add(scheduler.TickEvery.Seconds())
	}
}

func (s *Sender) count(now time.Time) {
	s.counted, s.waiting = now, false
	for i, lane := range s.cfg.Settings().Kafka.Topics.Outbound {
		count, oldest := s.scheduler.Waiting(i)
		s.waiting = s.waiting || count > 0 && !lane.Paused
		s.gauges.Queued.WithLabelValues(lane.Topic).Set(float64(count))
		s.gauges.Oldest.WithLabelValues(lane.Topic).Set(max(0, now.Sub(cmp.Or(oldest, now)).Seconds()))
	}
}

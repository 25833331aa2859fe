package dispatch

import (
	"context"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/routing"
	"github.com/smsdispatch/smsdispatch/internal/source"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
)

// feed says which topic a consumer reads, and what for.
type feed struct {
	topic string
	from  job.Stage
	// route gets the records. If nil, each is put in the backlog of the route that it is for.
	route *route
}

// supervise applies reloads, and keeps the open sources in line with what this worker can send.
func (w *Worker) supervise(ctx context.Context) {
	tick := time.NewTicker(50 * time.Millisecond)
	defer tick.Stop()
	for {
		w.reconcile()
		select {
		case <-ctx.Done():
			return
		case r := <-w.reloads:
			w.apply(r.cfg)
			close(r.done)
		case <-tick.C:
		}
	}
}

func (w *Worker) reconcile() {
	s := w.setup.Load()
	orphans := w.topics.Orphans()
	if len(orphans) > 0 && s.only != nil {
		staged := *s
		staged.only = nil
		s = &staged
		w.setup.Store(s)
	}

	wanted, standby := map[feed]bool{}, true
	for _, r := range s.routes {
		slots, serving := r.Review()
		standby = standby && !slots
		for _, lane := range s.Kafka.Topics.Outbound {
			switch {
			case s.only == nil && slots:
				wanted[feed{lane.Topic, job.Produced, nil}] = true
				if serving {
					wanted[feed{s.Kafka.Topics.Backlog(r.Config().Name, lane.Topic), job.Routed, r}] = true
				}
			case serving:
				wanted[feed{lane.Topic, job.Produced, r}] = true
			}
		}
	}
	for _, topic := range orphans {
		if !standby && !slices.Contains(s.layout().Backlogs(), topic) {
			wanted[feed{topic, job.Unrouted, nil}] = true
		}
	}
	if w.standby.Swap(standby) != standby && standby {
		w.log.Info("standing by: other workers hold all the binds that max_binds allows")
	}
	telemetry.Set(w.metrics.Standby, standby)

	w.closeSources(func(f feed) bool { return !wanted[f] })
	for f := range wanted {
		if w.sources[f] != nil {
			continue
		}
		if src, err := w.openSource(f); w.kafkaHealth.Try(w.life, "opening a consumer", err) {
			w.sources[f] = src
		}
	}
}

func (w *Worker) openSource(f feed) (*source.Consumer, error) {
	return source.Open(w.life, w.patience, source.Config{
		Topic: f.topic, Backlog: f.from != job.Produced, Settings: w.config, Health: w.kafkaHealth, Log: w.log,
		Prefetch: func() int { return prefetchFor(f.route) },
		Handle:   func(batch []*job.Job) { w.take(batch, f.from, f.route) },
		Assigned: w.queues.Suspect, Revoked: w.purge,
	})
}

// prefetchFor returns the limit of a reader that feeds r, or backlog topics if r is nil.
func prefetchFor(r *route) int {
	if r == nil {
		return job.RouterPrefetch
	}
	return job.RoutePrefetch(r.Config())
}

// closeSources starts to close the chosen sources. w.closing waits for them.
func (w *Worker) closeSources(chosen func(feed) bool) {
	for f, src := range w.sources {
		if chosen(f) {
			delete(w.sources, f)
			w.closing.Go(src.Close)
		}
	}
}

// purge makes every route let go of the jobs that have been revoked.
func (w *Worker) purge() {
	for _, r := range w.setup.Load().routes {
		r.Purge()
	}
}

// routes returns this worker's present view of which routes can take messages.
func (w *Worker) routes() routing.View {
	s := w.setup.Load()
	v := routing.View{Config: s.Config, Table: s.table}
	if s.only != nil {
		return v
	}
	known := map[*config.Route]bool{}
	v.Up = func(cfg *config.Route) bool {
		up, ok := known[cfg]
		if !ok {
			r := s.routes[cfg.Name]
			up = r == nil || r.Up()
			known[cfg] = up
		}
		return up
	}
	return v
}

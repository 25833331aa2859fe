// Package dispatch is the worker: it takes messages from Kafka, submits them over SMPP, and publishes
// what became of each. It only joins and supervises the stages, which are internal packages; the
// file dispatch.go has them in the order in which a message meets them.
//
// [Message], [Status], [Inbound] and [Unmatched] are the values of the topics' records. A producer or
// consumer that needs no more should import them from package [github.com/smsdispatch/smsdispatch/sms],
// which has no dependencies.
package dispatch

import (
	"context"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/sender"
	"github.com/smsdispatch/smsdispatch/internal/source"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// Each stage handles whatever gathered while it was busy, as one batch. Every queue between them is
// bounded by the prefetch of the reader that fills it, so back-pressure ends in Kafka.

// 1. A consumer reads records, as jobs, and commits their offsets once they are acknowledged.
func (w *Worker) consume(f feed) (*source.Consumer, error) {
	return source.Open(w.life, w.patience, source.Config{
		Topic: f.topic, Backlog: f.from != job.Produced, Prefetch: func() int { return prefetchFor(f.route) },
		Handle:   func(jobs []*job.Job) { w.take(jobs, f.from, f.route) },
		Assigned: w.queues.Suspect, Revoked: w.purge, Kafka: w.kafka, Topics: w.topics,
		Settings: w.config, Health: w.kafkaHealth, Log: w.log,
	})
}

// 2. The intake refuses a job, holds it for its send_at, or chooses its route. One for r goes
// straight to r's sender. Any other goes to its route's backlog topic, and comes back at step 1, so
// that no route holds up another.
func (w *Worker) take(jobs []*job.Job, from job.Stage, r *route) {
	if r == nil {
		w.intake.Take(jobs, from, nil)
	} else {
		w.intake.Take(jobs, from, r.Sender)
	}
}

// 3. The route's sender claims the job's id, submits its parts as its scheduler decides, records the
// answers, and publishes the status. If the job is stuck, it is set aside in a retry queue.
func (w *Worker) newRoute(a *sender.Account, cfg *config.Route) *route {
	r := &route{inbound: batch.NewQueue[smppconn.Delivery](256), group: wait.NewGroup(w.life)}
	r.Sender = sender.New(sender.Config{
		Account: a, Store: w.store, Member: w.member, Publisher: w.publisher, Queues: w.queues, SetAsideAfter: w.setAsideAfter,
		Deliveries: r.delivered, Undelivered: func() int { return r.receipts.Len() + r.inbound.Len() },
		Tap:      w.taps.On(func() *config.Route { return r.Config() }, w.config),
		Settings: w.config, Routes: w.routes, Patience: w.patience, Metrics: w.metrics, Tracer: w.tracer, Log: w.log,
	}, cfg)
	r.receipts = w.receipts.NewInbox(r.Config, r.Sender)
	r.group.Go(r.receipts.Run)
	r.group.Go(func(ctx context.Context) {
		r.inbound.Run(ctx, func(parts []smppconn.Delivery) { w.inbound.Take(r.Config(), parts) })
	})
	r.Start()
	return r
}

// 4. What waits in Redis comes back at step 2 when it is due.
func (w *Worker) readHeld(g *wait.Group) {
	g.Go(func(ctx context.Context) {
		w.schedule.Run(ctx, w.schedulePrefetch, func(jobs []*job.Job) { w.take(jobs, job.Unrouted, w.setup.Load().only) })
	})
	g.Go(func(ctx context.Context) {
		w.queues.Run(ctx, w.queueDemand, func(route string, jobs []*job.Job) {
			r, from := w.routeOf(route)
			w.take(jobs, from, r)
		})
	})
}

// 5. Once Kafka has a job's status, and Redis the time at which to give up on its receipts, the job
// is acknowledged.
func (w *Worker) published(jobs []*job.Job) { w.timeouts.Ack(jobs) }

// 6. The SMSC's receipts, and messages from handsets, are each recorded, published and acknowledged.
// This runs on a bind's reader, and so only queues them.
func (r *route) delivered(deliveries []smppconn.Delivery) {
	cfg, now := r.Config(), time.Now()
	for i := range deliveries {
		if d := &deliveries[i]; d.Err != nil || cfg.IsReceipt(&d.Message) {
			r.receipts.Put(d, now)
		} else {
			r.inbound.Put(*d)
		}
	}
}

// 7. Any worker finishes what is left open: receipts that came early or never, long inbound messages
// that lack parts, and statuses that a dead worker had yet to publish.
func (w *Worker) sweep(g *wait.Group) {
	g.Go(w.receipts.Run)
	g.Go(func(ctx context.Context) { w.timeouts.Sweep(ctx, w.journal, w.querier) })
	g.Go(w.inbound.Run)
	g.Go(w.journal.Sweep)
}

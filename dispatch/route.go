package dispatch

import (
	"context"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/receipts"
	"github.com/smsdispatch/smsdispatch/internal/sender"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// setAsideAfter is the longest that a stuck message pins its offset.
const setAsideAfter = 30 * time.Second

// route is the stages that each route has to itself, so that none holds up another.
type route struct {
	*sender.Sender
	receipts *receipts.Inbox
	inbound  *batch.Queue[smppconn.Delivery]
	group    *wait.Group
}

// newRoute joins a sender to the stages that take what its SMSC sends back.
func (w *Worker) newRoute(a *sender.Account, cfg *config.Route) *route {
	r := &route{inbound: batch.NewQueue[smppconn.Delivery](256), group: wait.NewGroup(w.life)}
	r.Sender = sender.New(sender.Config{
		Account: a, Store: w.store, Member: w.member, Publisher: w.publisher, Queues: w.queues,
		Settings: w.config, Routes: w.routes, SetAsideAfter: w.setAsideAfter, Patience: w.patience,
		Deliveries: r.delivered, Undelivered: func() int { return r.receipts.Len() + r.inbound.Len() },
		Metrics: w.metrics, Tracer: w.tracer, Log: w.log,
	}, cfg)
	r.receipts = w.receipts.NewInbox(r.Config, r.Sender)
	r.group.Go(r.receipts.Run)
	r.group.Go(func(ctx context.Context) {
		r.inbound.Run(ctx, func(parts []smppconn.Delivery) { w.inbound.Take(r.Config(), parts) })
	})
	r.Start()
	return r
}

// delivered sorts what the SMSC has sent. It runs on a bind's reader, and so only queues.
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

// close unbinds, and takes receipts and inbound messages until then.
func (r *route) close() {
	r.Close()
	life := r.group.Context()
	r.receipts.Wait(life)
	_ = r.inbound.Wait(life) // fails only when the worker has run out of time
	r.group.Stop()
}

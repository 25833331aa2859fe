package dispatch

import (
	"time"

	"github.com/smsdispatch/smsdispatch/internal/batch"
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

// close unbinds, and takes receipts and inbound messages until then.
func (r *route) close() {
	r.Close()
	life := r.group.Context()
	r.receipts.Wait(life)
	_ = r.inbound.Wait(life) // fails only when the worker has run out of time
	r.group.Stop()
}

// querier returns the named route, or nil if this worker has none.
func (w *Worker) querier(name string) receipts.Querier {
	if r := w.setup.Load().routes[name]; r != nil {
		return r.Sender
	}
	return nil
}

// sending returns the recipients of the submits that are open on any route.
func (w *Worker) sending() (recipients []string) {
	for _, r := range w.setup.Load().routes {
		recipients = append(recipients, r.Sending()...)
	}
	return recipients
}

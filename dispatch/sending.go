package dispatch

import (
	"cmp"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// task is a job in a route.
type task struct {
	*job.Job
	fromLine bool
	intent   correlation.Plan
	sending
}

// jobs is a list in the order in which its jobs entered the route, however often they have moved.
type jobs []*task

func (js jobs) find(j *task) (int, bool) {
	if len(js) > 0 && js[0] == j {
		return 0, true
	}
	return slices.BinarySearchFunc(js, j, func(a, b *task) int { return cmp.Compare(a.seq, b.seq) })
}

func (js *jobs) add(j *task) {
	if n := len(*js); n == 0 || (*js)[n-1].seq < j.seq {
		*js = append(*js, j)
	} else if i, there := js.find(j); !there {
		*js = slices.Insert(*js, i, j)
	}
}

func (js *jobs) remove(j *task) bool {
	i, there := js.find(j)
	switch {
	case !there:
	case i == 0:
		(*js)[0] = nil
		*js = (*js)[1:]
	default:
		*js = slices.Delete(*js, i, i+1)
	}
	return there
}

// maxReceiptBacklog is how far receipts may fall behind before sending slows down for them.
const maxReceiptBacklog = 1024

// yieldTo cuts a budget of claims in proportion to a backlog of receipts, so that sending does not
// outrun them. It leaves enough that a flood of receipts cannot stop it.
func yieldTo(backlog, budget int) int {
	const leastBudget = 128
	return min(budget, max(leastBudget, budget*maxReceiptBacklog/max(backlog, 1)))
}

// delivered sorts what the SMSC has sent. It runs on a bind's reader, and so only queues.
func (r *route) delivered(deliveries []smppconn.Delivery) {
	cfg, now := r.config(), time.Now()
	for i := range deliveries {
		if d := &deliveries[i]; d.Err != nil || cfg.IsReceipt(&d.Message) {
			r.receipts.Put(d, now)
		} else {
			r.inbound.Put(*d)
		}
	}
}

func (r *route) Config() *config.Route { return r.config() }

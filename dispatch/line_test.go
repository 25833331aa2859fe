package dispatch

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// seedLine leaves in Redis what parking n messages for a recipient would, and returns a function
// that makes the line due.
func (r *rig) seedLine(topic, to string, n int) (fallDue func()) {
	name, key := lineName("main", topic, to), r.cfg.Redis.KeyPrefix+"l:{lines}"
	line := make([]redis.Z, n)
	for i := range line {
		value, err := json.Marshal(Message{ID: fmt.Sprint(to, "-", i), To: to, From: "ACME", Text: "00000000"})
		must(r.t, err)
		record := &kgo.Record{Topic: topic, Offset: int64(1e6 + i), Timestamp: time.Now(), Value: value}
		line[i] = redis.Z{Score: float64(i + 1), Member: job.EncodeRecord(record, true)}
	}
	must(r.t, r.redis.ZAdd(r.ctx, key+":"+name, line...).Err())
	must(r.t, r.redis.ZAdd(r.ctx, key, redis.Z{Score: float64(time.Now().Add(time.Hour).UnixMilli()), Member: name}).Err())
	return func() { must(r.t, r.redis.ZAdd(r.ctx, key, redis.Z{Member: name}).Err()) }
}

// awaitRoute polls the scheduler, which gives no signal.
func (r *rig) awaitRoute(w *Worker, ok func(*route) bool) {
	r.t.Helper()
	for wait.Sleep(r.ctx, 10*time.Millisecond) {
		if route := w.setup.Load().routes["main"]; route != nil {
			route.mu.Lock()
			done := ok(route)
			route.mu.Unlock()
			if done {
				return
			}
		}
	}
	r.t.Fatal("the route did not get there")
}

func TestFullLineIsServedAheadOfTheMessageThatWaitsToJoinIt(t *testing.T) {
	t.Parallel()
	r := newRig(t, smsc.Config{}, "window: 10")
	fallDue := r.seedLine(r.cfg.Kafka.Topics.Outbound[0].Topic, recipient(0), maxLineLength)
	r.produce(Message{ID: "one-more", To: recipient(0), From: "ACME", Text: "99999999"})
	w, _ := r.start()
	r.awaitRoute(w, func(r *route) bool { return r.lanes[0].stalled == 1 })
	fallDue()
	must(t, r.smsc.Await(r.ctx, func(s smsc.Stats) bool { return s.Accepted > 3*turnLength }))
	if slices.ContainsFunc(r.smsc.Submits()[:3*turnLength], func(e smsc.Entry) bool { return e.Message.Payload()[0] == '9' }) {
		t.Error("the newest message went ahead of the line")
	}
}

func TestPausedLanesLinesHoldUpNoOtherLanes(t *testing.T) {
	t.Parallel()
	r := newRig(t, smsc.Config{}, "window: 10")
	lanes := &r.cfg.Kafka.Topics.Outbound
	bulk := (*lanes)[0]
	bulk.Topic, bulk.Paused = bulk.Topic+".bulk", true
	*lanes = append(*lanes, bulk)
	for i := range 40 {
		r.seedLine(bulk.Topic, recipient(i), turnLength)()
	}
	r.seedLine((*lanes)[0].Topic, recipient(99), 1)()
	r.start()
	if got := r.finals(1)[recipient(99)+"-0"].Status; got != Delivered {
		t.Errorf("the urgent lane's message is %q", got)
	}
}

func TestHandsetsThatAreStillFullAtTheirLinesTurnSlowNobody(t *testing.T) {
	t.Parallel()
	r := newRig(t, smsc.Config{OnSubmit: func(_ *smsc.Submit, reply *smsc.Reply) { reply.Status = codec.StatusQueueFull }}, "rate: 200")
	for i := range widespread {
		r.seedLine(r.cfg.Kafka.Topics.Outbound[0].Topic, recipient(i), 1)()
	}
	w, _ := r.start()
	must(t, r.smsc.Await(r.ctx, func(s smsc.Stats) bool { return s.Submits >= widespread }))
	r.awaitRoute(w, func(r *route) bool {
		if len(r.health.full.recipients) > 0 {
			t.Error("retries were taken as news of the provider")
		}
		return r.open == 0
	})
}

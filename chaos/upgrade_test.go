//go:build real

package chaos

import (
	"maps"
	"sync"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

// versions returns the last release's worker, and the one under test.
func versions(t *testing.T) (released, current string) {
	t.Helper()
	return must(server.ReleasedWorker())(t), must(workerBinary())(t)
}

// The SMSCs hand receipts and inbound parts to each bind in turn, so most reach another worker
// than the one that needs them.
func TestReleaseServesBesideThisVersionThroughARollingUpgrade(t *testing.T) {
	t.Parallel()
	released, current := versions(t)
	r := newRig(t, setup{binary: released, lanes: twoLanes, routes: []route{
		refusing(route{name: "uk", rate: 400, more: keys{"prefixes": "44", "retries": keys{"backoff": "50ms"}}}),
		{name: "fr", binds: 1, maxBinds: 2, more: keys{"prefixes": "33"}},
	}})
	r.start()
	r.start()
	r.flow(endless, 500, varied)
	r.awaitSending(r.workers...)
	r.binary = current
	for _, old := range r.workers {
		r.awaitSending(r.start())
		old.stop()
		r.recovers()
	}
	r.finish()
}

func TestThisVersionEndsWhatTheReleaseLeft(t *testing.T) {
	eitherEnd(t, func(t *testing.T, end func(*worker)) {
		released, current := versions(t)
		h := newHandOver(t, released)
		h.parkStuckHandset()
		h.leaveWork(end)
		h.binary = current
		h.start()

		// These must wait behind the messages that the release parked, and others must not.
		h.produce(20, toStuckHandset)
		h.awaitEnd(h.produce(100, plain))
		h.queueFull.mend()
		h.finishWork()
	})
}

func TestReleaseEndsWhatThisVersionLeftThatIsNotStuck(t *testing.T) {
	eitherEnd(t, func(t *testing.T, end func(*worker)) {
		released, current := versions(t)
		h := newHandOver(t, current)
		h.leaveWork(end)
		h.binary = released
		h.start()
		h.finishWork()
	})
}

// eitherEnd runs a scenario with a worker that is stopped, and with one that is killed.
func eitherEnd(t *testing.T, scenario func(t *testing.T, end func(*worker))) {
	t.Parallel()
	for name, end := range map[string]func(*worker){"stopped": (*worker).stop, "killed": (*worker).kill} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			scenario(t, end)
		})
	}
}

// handOver is a rig in which one worker leaves work of every kind to the next.
type handOver struct {
	*rig
	queueFull *refusal
	slow      *provider
	late      lateReceipts
}

// newHandOver starts the first worker.
func newHandOver(t *testing.T, binary string) *handOver {
	t.Helper()
	h := &handOver{queueFull: refuse(codec.StatusQueueFull)}
	uk := route{name: "uk", latency: 5 * time.Millisecond, more: keys{"prefixes": "44"}}
	maps.Copy(uk.more, retryForGood("200ms", "1s"))
	uk.script = func(s *audit.Submit, reply *smsc.Reply) {
		h.queueFull.script(s, reply)
		h.late.script(s, reply)
	}
	slow := route{name: "fr", rate: 10, latency: 5 * time.Millisecond, more: keys{"prefixes": "33"}}
	h.rig = newRig(t, setup{binary: binary, session: shortSession, routes: []route{uk, slow}})
	h.slow = h.providers[1]
	h.start()
	return h
}

// parkStuckHandset has the release move a recipient's messages from Kafka to a line in Redis, which
// it does within seconds if there are hundreds of them.
func (h *handOver) parkStuckHandset() {
	h.Helper()
	// In the release, a repeated id can overtake the messages before it in a line.
	h.noRepeats = true
	h.produce(300, toStuckHandset)
	h.noRepeats = false
	client := h.standalone.Client()
	defer client.Close()
	h.until("a line in Redis", func() bool { return len(client.Keys(h.Context(), "sms:l:{lines}:uk *").Val()) > 0 })
	h.awaitCommits()
}

// backlog names a route's topic.
func (h *handOver) backlog(route string) string {
	return h.topic("route." + route + "." + h.topic("outbound"))
}

// awaitCommits waits until Kafka will give out again nothing but the slow route's backlog.
func (h *handOver) awaitCommits() {
	h.Helper()
	h.await("offsets to be committed", func() int { return h.uncommittedOn(h.topic("outbound")) })
	h.await("the route's offsets to be committed", func() int { return h.uncommittedOn(h.backlog("uk")) })
}

// leaveWork ends the worker with a route's backlog in Kafka, receipts and scheduled messages
// awaited in Redis, and messages under way.
func (h *handOver) leaveWork(end func(*worker)) {
	h.Helper()
	h.produce(1000, abroad)
	h.slow.awaitSubmits(1)
	h.produce(300, nil)
	h.awaitCommits()
	scheduled := h.produce(100, func(m *audit.Message) {
		m.SendAt = m.At.Add(3*time.Second + time.Duration(numberOf(m.ID)%100)*30*time.Millisecond)
	})
	h.awaitCommits()
	goal := h.smsc().Stats().Accepted + 100
	h.produce(1000, nil)
	h.await("messages to be under way", func() int { return goal - h.smsc().Stats().Accepted })
	end(h.workers[0])

	receipts := h.late.take()
	h.Logf("it leaves %d receipts to come, %d scheduled messages and %d records in the backlog",
		len(receipts), h.unfinished(scheduled)(), h.uncommittedOn(h.backlog("fr")))
	for _, receipt := range receipts {
		h.smsc().Deliver(h.smsc().Receipt(receipt))
	}
	h.slow.rate = 0
	h.terms.Limits[h.slow.name] = audit.Limits{Window: h.slow.window}
}

// finishWork has the next worker read every record again too, so it must know the first one's ids.
func (h *handOver) finishWork() {
	h.Helper()
	h.catchUp()
	h.rewind()
	h.start()
	h.finish()
}

// lateReceipts keeps back the receipt of every third accepted part, until they are taken.
type lateReceipts struct {
	mu    sync.Mutex
	parts int
	kept  []smsc.Receipt
	taken bool
}

func (l *lateReceipts) script(s *audit.Submit, reply *smsc.Reply) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.taken || reply.Status != codec.StatusOK {
		return
	}
	if l.parts++; l.parts%3 == 0 {
		reply.NoReceipt = true
		l.kept = append(l.kept, smsc.Receipt{ID: reply.ID, Recipient: codec.Address{Value: s.To}, Outcome: reply.Outcome})
	}
}

func (l *lateReceipts) take() []smsc.Receipt {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.taken = true
	return l.kept
}

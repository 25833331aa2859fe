package capture

import (
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// roundTrips has a bind take n messages from submit to receipt, each to another number.
type roundTrips struct {
	pool *smppconn.Pool
	done chan struct{}

	mu              sync.Mutex
	unsent, pending int
}

func newRoundTrips(b *testing.B, tap smppconn.Tap) *roundTrips {
	server, err := smsc.Start(smsc.Config{})
	must(b, err)
	b.Cleanup(server.Close)
	r := &roundTrips{done: make(chan struct{}, 1)}
	r.pool = smppconn.NewPool(smppconn.Config{Address: server.Addr(), Window: 100, Tap: tap}, smppconn.Handler{
		Results: func([]smppconn.Result) { r.fill() }, Changed: r.fill, Deliveries: r.delivered,
	})
	b.Cleanup(r.pool.Abort)
	r.pool.Resize(1)
	return r
}

func (r *roundTrips) fill() {
	r.mu.Lock()
	defer r.mu.Unlock()
	m := codec.ShortMessage{RegisteredDelivery: codec.RegisterAll, Message: []byte("Hello")}
	for _, bind := range r.pool.Binds() {
		for ; r.unsent > 0; r.unsent-- {
			if m.Destination.Value = strconv.Itoa(447800000000 + r.unsent); !bind.Submit(&m, nil) {
				return
			}
		}
	}
}

func (r *roundTrips) delivered(receipts []smppconn.Delivery) {
	for i := range receipts {
		receipts[i].Ack()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.pending -= len(receipts); r.pending == 0 {
		r.done <- struct{}{}
	}
}

func (r *roundTrips) run(n int) time.Duration {
	start := time.Now()
	r.mu.Lock()
	r.unsent, r.pending = n, n
	r.mu.Unlock()
	r.fill()
	<-r.done
	return time.Since(start)
}

// BenchmarkIdleTap compares a bind whose tap captures nothing with one that has none, in turns.
func BenchmarkIdleTap(b *testing.B) {
	bare, tapped := newRoundTrips(b, nil), newRoundTrips(b, tapOf(new(Taps), configWith(b, "")))
	var without, with time.Duration
	for b.Loop() {
		without += bare.run(1000)
		with += tapped.run(1000)
	}
	b.ReportMetric(float64(with)/float64(without), "tapped/bare")
}

func TestAnIdleTapAllocatesNothing(t *testing.T) {
	var c smppconn.Listener = connect(new(Taps), configWith(t, ""))
	if n := testing.AllocsPerRun(10, func() { c.Show(hello, c.Listening()) }); n != 0 || c.Listening() {
		t.Errorf("%v allocations", n)
	}
}

package ratelimit

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"
)

// A mix is traffic in which one part in every so many is large.
type mix struct {
	rate        float64
	size, every int
	least       float64 // share of the rate that must be used
}

var mixes = []mix{
	{1, 10, 3, 0.9},
	{20, 2, 3, 0.9},
	{20, 10, 1, 0.9},
	{20, 10, 10, 0.7},
	{20, 10, 100, 0.85},
	{20, 50, 10, 0.7},
	{100, 2, 3, 0.93},
	{100, 10, 10, 0.85},
	{400, 10, 10, 0.8},
	{1000, 3, 1, 0.95},
	{1000, 10, 3, 0.9},
}

func (m mix) String() string {
	return fmt.Sprintf("%d segments in 1 part of %d at %g", m.size, m.every, m.rate)
}

func (m mix) span() time.Duration { return max(5*time.Second, seconds(1000/m.rate)) }

func (m mix) next(w *world) int {
	if w.rand.IntN(m.every) == 0 {
		return m.size
	}
	return 1
}

// check takes the arrivals of segments.
func (m mix) check(t *testing.T, arrivals []time.Duration) {
	t.Helper()
	if got, most := busiestSecond(arrivals), max(int(m.rate*1.05), m.size); got > most {
		t.Errorf("one second held %d segments, want at most %d", got, most)
	}
	if used := float64(len(arrivals)) / m.span().Seconds() / m.rate; used < m.least || used > 1.01 {
		t.Errorf("used %.2f of the rate, want %g to 1", used, m.least)
	}
}

func TestLargePartsNeverOverfillAFleetsSecond(t *testing.T) {
	for _, m := range mixes {
		for _, workers := range []int{1, 3} {
			for _, redis := range []time.Duration{ms, 10 * ms} {
				t.Run(fmt.Sprintf("%v, %d workers, Redis %v away", m, workers, redis), func(t *testing.T) {
					w := (&world{rate: m.rate, latency: ms, redis: redis, stall: 15 * ms}).seed(1)
					for range workers {
						w.addWorker(1000, endless).sizes = func() int { return m.next(w) }
					}
					w.runUntil(m.span())
					m.check(t, w.arrivals)
				})
			}
		}
	}
}

func TestLargePartsNeverOverfillABucketsSecond(t *testing.T) {
	for _, m := range mixes {
		t.Run(m.String(), func(t *testing.T) {
			w, b, start := (&world{stall: 15 * ms}).seed(1), NewBucket(m.rate), time.Now()
			var busy stalls
			for n := m.next(w); w.now < m.span(); {
				if wait := b.DelayN(start.Add(w.now), n); wait > 0 {
					w.now = busy.after(w, w.now+max(wait, ms))
					continue
				}
				b.TakeN(start.Add(w.now), n)
				w.arrivals = append(w.arrivals, slices.Repeat([]time.Duration{w.now}, n)...)
				n = m.next(w)
			}
			m.check(t, w.arrivals)
		})
	}
}

func TestPartsOfEverySizeShareAFleet(t *testing.T) {
	for _, rate := range []float64{20, 200, 1000} {
		for _, sizes := range [][]int{{1, 10}, {10, 1}, {1, 3, 10}, {10, 3, 1}} {
			t.Run(fmt.Sprint(sizes, " at ", rate), func(t *testing.T) {
				inBubble(t, func(t *testing.T, r *bubbleRedis) {
					var (
						started  = time.Now()
						woken    = make(chan struct{}, 1)
						f        = NewFleet(r.client(t), "rate", rate, func() { signal(woken) })
						sent     = map[int]int{}
						arrivals []time.Duration
					)
					start(t, f.Run)
					stop := start(t, func(ctx context.Context) {
						for ctx.Err() == nil {
							// Each size is a route's backlog, and they always ask in the same order.
							for _, n := range sizes {
								for f.TakeN(time.Now(), n, 20*n) {
									sent[n] += n
									arrivals = append(arrivals, slices.Repeat([]time.Duration{time.Since(started)}, n)...)
								}
							}
							select {
							case <-woken:
							case <-ctx.Done():
							}
						}
					})
					span := max(2*time.Second, seconds(200/rate))
					time.Sleep(span)
					stop()
					if n := r.CommandCount(); n > 1000 {
						t.Errorf("Redis saw %d commands", n)
					}
					if most := busiestSecond(arrivals); float64(most) > 1.05*rate || float64(len(arrivals)) < 0.6*rate*span.Seconds() {
						t.Errorf("%d segments left in %v, and %d in one second", len(arrivals), span, most)
					}
					for _, n := range sizes {
						if sent[n] < len(arrivals)/30 {
							t.Errorf("parts of %d had %d of %d segments", n, sent[n], len(arrivals))
						}
					}
				})
			})
		}
	}
}

func TestLargePartThatIsWithdrawnHoldsNothingUp(t *testing.T) {
	w := (&world{rate: 20, latency: ms, redis: ms}).seed(1)
	k := w.addWorker(100, endless)
	w.runUntil(2 * time.Second)
	k.size = 10
	w.runUntil(2200 * ms)
	k.size = 1
	w.runUntil(6 * time.Second)
	if got := w.perSecond(3200*ms, w.now); got < 19 {
		t.Errorf("sent %.0f a second afterwards, want 20", got)
	}
}

package ratelimit

import (
	"bytes"
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redis/go-redis/v9"
)

// An outlet is an SMSC that answers at once, and notes when parts arrive.
type outlet struct {
	started time.Time
	limit   smsc
	refuses bool // three in four of the parts that it does not throttle

	mu         sync.Mutex
	arrivals   []time.Duration
	throttled  int
	unanswered bool // from now on
}

func (o *outlet) submit(f *Fleet) {
	o.mu.Lock()
	defer o.mu.Unlock()
	now := time.Since(o.started)
	o.arrivals = append(o.arrivals, now)
	switch {
	case o.unanswered:
	case o.limit != nil && !o.limit(now):
		o.throttled++
		f.Throttled()
	case o.refuses && len(o.arrivals)%4 > 0:
		f.Refused(1)
	default:
		f.Accepted(1)
	}
}

func (o *outlet) seen() (arrivals []time.Duration, throttled int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.Clone(o.arrivals), o.throttled
}

// sendBacklog starts a worker with an endless backlog, which tries again only
// when it is woken.
func (o *outlet) sendBacklog(t *testing.T, rdb redis.UniversalClient, rate float64) *Fleet {
	woken := make(chan struct{}, 1)
	f := NewFleet(rdb, "rate", rate, func() { signal(woken) })
	start(t, f.Run)
	start(t, func(ctx context.Context) {
		for ctx.Err() == nil {
			if f.Take(time.Now(), 1000) {
				o.submit(f)
				continue
			}
			select {
			case <-woken:
			case <-ctx.Done():
			}
		}
	})
	return f
}

func inBubble(t *testing.T, test func(*testing.T, *bubbleRedis)) {
	r := newBubbleRedis(t)
	synctest.Test(t, func(t *testing.T) { test(t, r) })
}

func TestFleetsShareOneRate(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		o := &outlet{started: time.Now()}
		for range 3 {
			o.sendBacklog(t, r.client(t), 400)
		}
		time.Sleep(4 * time.Second)
		arrivals, _ := o.seen()
		checkRate(t, 400, arrivals, 4*time.Second)
	})
}

func TestFleetsFindAnUndeclaredLimit(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		o := &outlet{started: time.Now(), limit: slidingWindow(30)}
		o.sendBacklog(t, r.client(t), 0)
		bystander := NewFleet(r.client(t), "rate", 0, func() {})
		start(t, bystander.Run)
		time.Sleep(15 * time.Second)
		arrivals, throttled := o.seen()
		checkLimitIsUsed(t, &world{now: 15 * time.Second, arrivals: arrivals, throttled: throttled, accepted: len(arrivals) - throttled}, 30)
		if got := bystander.Rate(); got < 20 || got > 40 {
			t.Errorf("a worker that was never throttled has the rate %g, want about 30", got)
		}
	})
}

func TestOnlyHighCongestionSlowsAFleet(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		f := (&outlet{}).sendBacklog(t, r.client(t), 100)
		time.Sleep(2 * time.Second)
		for _, c := range []struct {
			percent  int
			from, to float64
		}{{89, 100, 100}, {90, 78, 88}} {
			f.Congested(c.percent)
			synctest.Wait()
			if got := f.Rate(); got < c.from || got > c.to {
				t.Errorf("at congestion %d the rate is %g, want %g to %g", c.percent, got, c.from, c.to)
			}
		}
	})
}

func TestRetractionWakesTheSenderAndOutlastsAnOutage(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		o := &outlet{started: time.Now(), limit: slidingWindow(0)}
		link := r.client(t)
		f := o.sendBacklog(t, link, 0)
		bystander := NewFleet(r.client(t), "rate", 0, func() {})
		start(t, bystander.Run)
		time.Sleep(3 * time.Second)
		link.setCut(true)
		o.mu.Lock()
		sent := len(o.arrivals)
		o.unanswered = true
		o.mu.Unlock()
		f.Retract()
		time.Sleep(ms)
		if arrivals, _ := o.seen(); len(arrivals) == sent || f.Rate() != 0 || bystander.Rate() == 0 {
			t.Errorf("%d more parts left; the rates are %g here and %g elsewhere", len(arrivals)-sent, f.Rate(), bystander.Rate())
		}
		time.Sleep(pollEvery)
		link.setCut(false)
		time.Sleep(2 * pollEvery)
		if f.Rate() != 0 || bystander.Rate() != 0 {
			t.Errorf("the rates are %g here and %g elsewhere, want no limit", f.Rate(), bystander.Rate())
		}
	})
}

func TestRefusedPartsCountTowardsAnUndeclaredLimit(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		o := &outlet{started: time.Now(), limit: slidingWindow(50), refuses: true}
		o.sendBacklog(t, r.client(t), 0)
		time.Sleep(15 * time.Second)
		arrivals, throttled := o.seen()
		checkLimitIsUsed(t, &world{now: 15 * time.Second, arrivals: arrivals, throttled: throttled, accepted: len(arrivals) - throttled}, 50)
	})
}

func TestSetRateWakesASenderThatWaitsOnTheOldRate(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		o := &outlet{started: time.Now()}
		f := o.sendBacklog(t, r.client(t), 0.01)
		time.Sleep(time.Second)
		f.SetRate(100)
		time.Sleep(time.Second)
		if arrivals, _ := o.seen(); len(arrivals) < 75 || f.Rate() != 100 {
			t.Errorf("sent %d parts in the next second, at the rate %g", len(arrivals), f.Rate())
		}
	})
}

func TestFleetWaitsOutAFrozenRedisWithoutABurst(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		o := &outlet{started: time.Now()}
		o.sendBacklog(t, r.client(t), 100)
		time.Sleep(time.Second)
		r.freeze(15 * time.Second)
		time.Sleep(3 * time.Second)
		w := &world{}
		w.arrivals, _ = o.seen()
		during, after := w.perSecond(1200*ms, 16*time.Second), w.perSecond(17*time.Second, 19*time.Second)
		if most := busiestSecond(w.arrivals); during != 0 || after < 95 || most > 105 {
			t.Errorf("sent %g a second meanwhile and %g afterwards, and at most %d", during, after, most)
		}
	})
}

func TestFleetLogsAnOutageOnce(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		var log bytes.Buffer
		f := NewFleet(r.client(t), "rate", 10, func() {})
		f.Logger = slog.New(slog.NewTextHandler(&log, nil))
		r.setDown(true)
		stop := start(t, f.Run)
		time.Sleep(3 * time.Second)
		r.setDown(false)
		time.Sleep(time.Second)
		stop()
		lines := strings.Split(strings.TrimSpace(log.String()), "\n")
		if len(lines) != 2 || !strings.Contains(lines[0], "connection refused") || !strings.Contains(lines[1], "again") {
			t.Errorf("log:\n%s", &log)
		}
	})
}

func TestThrottleWithoutRedisPausesForASecond(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		r.setDown(true)
		o := &outlet{started: time.Now(), limit: slidingWindow(5)}
		o.sendBacklog(t, r.client(t), 0)
		time.Sleep(5 * time.Second)
		if arrivals, throttled := o.seen(); throttled > 5 || len(arrivals) < 20 {
			t.Errorf("%d of %d parts were throttled", throttled, len(arrivals))
		}
	})
}

func BenchmarkTakeWithNoLimit(b *testing.B) {
	f, now := NewFleet(nil, "rate", 0, func() {}), time.Now()
	f.Accepted(1 << 20)
	b.ReportAllocs()
	for b.Loop() {
		f.Take(now, 100)
	}
}

package ratelimit

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// A provider counts the connections of workers that may or may not reach it.
type provider struct {
	redis    *bubbleRedis
	limit    int
	bindTime time.Duration

	mu      sync.Mutex
	dialers []*dialer
	dials   int
}

// A dialer is a worker that opens a connection for each slot, and is slow to close it.
type dialer struct {
	*Slots
	link *link
	stop func()

	// Guarded by the provider's lock.
	reaches        bool
	held, closing  int
	opened, closed time.Time
	drained        int // connections that were not closed at once
}

func (d *dialer) open() int {
	if time.Now().Before(d.closed) {
		return d.held + d.closing
	}
	return d.held
}

func (p *provider) bound(d *dialer) int {
	if d.reaches && time.Since(d.opened) >= p.bindTime {
		return d.held
	}
	return 0
}

func (p *provider) locked(get func() int) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return get()
}

func (p *provider) setReach(d *dialer, reaches bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	d.reaches = reaches
}

func (p *provider) start(t *testing.T, want int, reaches bool) *dialer {
	d := &dialer{link: p.redis.client(t), reaches: reaches}
	p.mu.Lock()
	p.dialers = append(p.dialers, d)
	p.mu.Unlock()
	d.Slots = NewSlots(d.link, "slots", SlotConfig{
		Max: p.limit, Want: want,
		Open:  func() int { return p.locked(d.open) },
		Bound: func() int { return p.locked(func() int { return p.bound(d) }) },
		Changed: func(held int, lost bool) {
			p.mu.Lock()
			defer p.mu.Unlock()
			if d.held == 0 {
				d.opened = time.Now()
			}
			if held > d.held {
				p.dials += held - d.held
			} else {
				d.closing, d.closed = d.held-held, time.Now().Add(100*ms)
				if !lost {
					d.drained += d.closing
				}
			}
			d.held = held
			open := 0
			for _, other := range p.dialers {
				open += other.open()
			}
			if open > p.limit {
				t.Errorf("%d connections are open, against a limit of %d", open, p.limit)
			}
		},
	})
	d.stop = start(t, d.Run)
	time.Sleep(37 * ms) // workers do not tick in step
	return d
}

func (p *provider) wantBound(t *testing.T, want int, within time.Duration) {
	t.Helper()
	for start := time.Now(); time.Since(start) < within; time.Sleep(50 * ms) {
		got := p.locked(func() (n int) {
			for _, d := range p.dialers {
				n += p.bound(d)
			}
			return n
		})
		if got == want {
			return
		}
	}
	t.Fatalf("%d connections were not bound within %v", want, within)
}

func (p *provider) dialsIn(d time.Duration) int {
	before := p.locked(func() int { return p.dials })
	time.Sleep(d)
	return p.locked(func() int { return p.dials }) - before
}

func TestUselessSlotReachesTheOneStandbyThatCanBind(t *testing.T) {
	for _, standbys := range []int{1, 4} {
		for good := range standbys {
			t.Run(fmt.Sprint("standby ", good+1, " of ", standbys), func(t *testing.T) {
				inBubble(t, func(t *testing.T, r *bubbleRedis) {
					p := &provider{redis: r, limit: 1, bindTime: 200 * ms}
					first := p.start(t, 1, true)
					for i := range standbys {
						p.start(t, 1, i == good)
					}
					time.Sleep(2 * time.Second)
					p.setReach(first, false)
					p.wantBound(t, 1, 10*time.Second)
					if n := p.dialsIn(leaseTerm); n != 0 {
						t.Errorf("the slot moved %d times more", n)
					}
					if p.locked(func() int { return first.drained }) != 0 {
						t.Error("the standby had to wait for a useless connection to drain")
					}
				})
			})
		}
	}
}

func TestUselessSlotsGoToABoundWorkerThatWantsMore(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		p := &provider{redis: r, limit: 3}
		p.start(t, 2, false)
		p.start(t, 3, true)
		p.wantBound(t, 3, 5*time.Second)
	})
}

func TestSlotGoesRoundSlowlyWhileNobodyCanBind(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		p := &provider{redis: r, limit: 1}
		all := []*dialer{p.start(t, 1, false), p.start(t, 1, false), p.start(t, 1, false)}
		time.Sleep(20 * time.Second)
		if n := p.dialsIn(30 * time.Second); n < 3 || n > 5 {
			t.Errorf("the slot moved %d times in 30s, want once in about 6s", n)
		}
		p.setReach(all[0], true)
		p.wantBound(t, 1, 13*time.Second) // after the tries of the other two
	})
}

func TestSMSCThatIsSlowToBindIsBoundInTheEnd(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		p := &provider{redis: r, limit: 1, bindTime: 10 * time.Second}
		p.start(t, 1, true)
		p.start(t, 1, true)
		p.wantBound(t, 1, 90*time.Second)
	})
}

func TestSlotStaysThroughAShortLossOfItsBind(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		p := &provider{redis: r, limit: 1}
		first := p.start(t, 1, true)
		p.start(t, 1, true)
		for range 3 {
			time.Sleep(time.Second)
			p.setReach(first, false)
			if p.dialsIn(2500*ms) != 0 {
				t.Fatal("the slot moved")
			}
			p.setReach(first, true)
		}
	})
}

func TestUselessSlotIsKeptWhileNoWorkerWantsIt(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		p := &provider{redis: r, limit: 1}
		lone := p.start(t, 1, false)
		p.start(t, 0, true)
		time.Sleep(time.Second)
		p.start(t, 1, true).stop()
		err := Borrow(t.Context(), r.client(t), "slots", 1, 1, func(context.Context) error { return nil })
		if !errors.Is(err, ErrNoSlot) {
			t.Errorf("borrowing: %v, want ErrNoSlot", err)
		}
		if n := p.dialsIn(20 * time.Second); n != 0 || lone.Held() != 1 {
			t.Errorf("the slot moved %d times, and the worker holds %d", n, lone.Held())
		}
		p.start(t, 1, true)
		p.wantBound(t, 1, 2*time.Second)
	})
}

func TestSlotPassedToAStandbyThatDiedComesBack(t *testing.T) {
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		p := &provider{redis: r, limit: 1}
		first, standby := p.start(t, 1, false), p.start(t, 1, true)
		time.Sleep(1200 * ms)
		standby.link.setCut(true)
		time.Sleep(time.Second)
		if first.Held() != 0 {
			t.Fatal("the slot was not passed on")
		}
		p.setReach(first, true)
		p.wantBound(t, 1, 3*time.Second)
	})
}

func TestOlderWorkerKeepsToTheLimitWhileSlotsPassOn(t *testing.T) {
	script := redis.NewScript(string(must(os.ReadFile("testdata/slots_released.lua"))(t)))
	inBubble(t, func(t *testing.T, r *bubbleRedis) {
		p := &provider{redis: r, limit: 1}
		p.start(t, 1, false)
		p.start(t, 1, false)
		old, rdb := &dialer{reaches: true}, r.client(t)
		p.locked(func() int { p.dialers = append(p.dialers, old); return 0 })
		// It asks more often than the others, and so gets the slot when it is free.
		for held, since := 0, 0; since < 100; since += held {
			rep := must(script.Run(t.Context(), rdb, []string{"slots"}, "old", 1, 1, 1, held, held,
				leaseTerm.Milliseconds(), 0, time.Now().Add(time.Second).UnixMilli()).Int64Slice())(t)
			if int(rep[2]) < held || held == 0 && p.locked(func() int { return p.dials }) > 3 {
				t.Fatal("the older worker lost the slot, or never got it")
			}
			held = int(rep[2])
			if open := p.locked(func() int { old.held = held; return held + p.dialers[0].open() + p.dialers[1].open() }); open > 1 {
				t.Fatalf("%d connections are open", open)
			}
			time.Sleep(20*ms + time.Duration(held)*80*ms)
		}
	})
}

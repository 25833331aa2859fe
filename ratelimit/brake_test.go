package ratelimit

import (
	"cmp"
	"fmt"
	"testing"
	"time"
)

var limiters = map[string]func(w *world, limit int) smsc{
	"fixed window":     func(w *world, limit int) smsc { return fixedWindow(limit, w.upTo(time.Second)) },
	"sliding window":   func(_ *world, limit int) smsc { return slidingWindow(limit) },
	"one-second burst": func(_ *world, limit int) smsc { return tokenBucket(limit, limit) },
	"small burst":      func(_ *world, limit int) smsc { return tokenBucket(limit, max(2, limit/20)) },
}

func checkLimitIsUsed(t *testing.T, w *world, limit int) {
	t.Helper()
	used := float64(w.accepted) / w.now.Seconds() / float64(limit)
	throttled := float64(w.throttled) / float64(len(w.arrivals))
	if used < 0.75 || throttled > 0.1 {
		t.Errorf("used %.0f%% of the limit with %.1f%% throttled, want at least 75%% and at most 10%%", 100*used, 100*throttled)
	}
}

func TestUndeclaredLimitIsFoundAndUsed(t *testing.T) {
	fleets := []struct{ workers, window int }{{1, 10}, {1, 512}, {2, 64}, {3, 10}, {3, 512}}
	for name, limiter := range limiters {
		for _, limit := range []int{10, 30, 200, 5000} {
			for i, f := range fleets {
				t.Run(fmt.Sprintf("%s of %d, %d workers, window %d", name, limit, f.workers, f.window), func(t *testing.T) {
					// The window must be able to carry the limit.
					latency := min(10*ms, time.Duration(f.window)*time.Second/time.Duration(4*limit))
					w := (&world{latency: latency, redis: ms, stall: latency}).seed(uint64(i))
					w.smsc = limiter(w, limit)
					for range f.workers {
						w.addWorker(f.window, endless)
					}
					w.runUntil(15 * time.Second)
					checkLimitIsUsed(t, w, limit)
				})
			}
		}
	}
}

func TestDistantSMSCsLimitIsUsedOverAMinute(t *testing.T) {
	for name, limiter := range limiters {
		for _, limit := range []int{10, 200} {
			t.Run(fmt.Sprint(name, " of ", limit), func(t *testing.T) {
				w := (&world{latency: 150 * ms, redis: ms, stall: 10 * ms}).seed(1)
				w.smsc = limiter(w, limit)
				for range 3 {
					w.addWorker(128, endless)
				}
				w.runUntil(time.Minute)
				checkLimitIsUsed(t, w, limit)
			})
		}
	}
}

func TestConfiguredRateAboveTheSMSCsLimitIsCutToIt(t *testing.T) {
	for name, limiter := range limiters {
		t.Run(name, func(t *testing.T) {
			w := (&world{rate: 500, latency: 5 * ms, redis: ms}).seed(1)
			w.smsc = limiter(w, 100)
			w.addWorker(10, endless)
			w.addWorker(10, endless)
			w.runUntil(15 * time.Second)
			checkLimitIsUsed(t, w, 100)
		})
	}
}

func TestOddThrottlesThatNoRateExplainsDoNotSlowAFastRoute(t *testing.T) {
	w := (&world{rate: 1000, latency: 5 * ms, redis: ms}).seed(1)
	w.smsc = func(time.Duration) bool { return w.rand.IntN(100) > 0 }
	w.addWorker(32, endless)
	w.addWorker(32, endless)
	w.runUntil(time.Minute)
	if got := w.perSecond(0, w.now); got < 850 {
		t.Errorf("sent %.0f a second with one part in 100 throttled, want at least 850", got)
	}
}

func TestFleetRecoversWhenThrottlingEnds(t *testing.T) {
	for name, before := range map[string]func() smsc{
		"a limit":    func() smsc { return slidingWindow(50) },
		"everything": func() smsc { return func(time.Duration) bool { return false } },
	} {
		for rate, want := range map[float64]float64{0: 1900, 500: 475} {
			t.Run(fmt.Sprint("throttling ", name, " at rate ", rate), func(t *testing.T) {
				w := (&world{rate: rate, smsc: before(), latency: 10 * ms, redis: ms}).seed(1)
				workers := []*simWorker{w.addWorker(10, endless), w.addWorker(10, endless)}
				w.runUntil(10 * time.Second)
				if w.throttled > 100 {
					t.Errorf("%d parts were throttled in 10s", w.throttled)
				}
				w.smsc = nil
				w.runUntil(26 * time.Second)
				if got := w.perSecond(24*time.Second, w.now); got < want {
					t.Errorf("sent %.0f a second, want at least %g", got, want)
				}
				for _, k := range workers {
					if k.pacer.rate != rate {
						t.Errorf("the rate in force is %g, want %g", k.pacer.rate, rate)
					}
				}
			})
		}
	}
}

func TestFullSpeedIsBackWithinTenSecondsOfAnySpellOfThrottling(t *testing.T) {
	const full = 1000 // what the windows carry
	for _, rate := range []float64{0, 20, full} {
		for _, limit := range []int{0, 2, 10, 200} {
			for seed, latency := range []time.Duration{10 * ms, 10 * ms, 100 * ms, 500 * ms} {
				w := (&world{rate: rate, latency: latency, redis: ms}).seed(uint64(seed))
				w.addWorker(int(latency/ms)/2, endless)
				w.addWorker(int(latency/ms)/2, endless)
				w.runUntil(2 * time.Second)
				w.smsc = slidingWindow(limit)
				w.runUntil(w.now + w.upTo(30*time.Second))
				w.smsc = nil
				w.runUntil(w.now + 11*time.Second)
				if got := w.perSecond(w.now-time.Second, w.now); got < 0.8*cmp.Or(rate, full) {
					t.Errorf("rate %g, limit %d, latency %v: sent %.0f a second", rate, limit, latency, got)
				}
			}
		}
	}
}

func TestRetractionRestoresTheWholeFleetsRate(t *testing.T) {
	for rate, want := range map[float64]float64{0: 1800, 500: 470} {
		for _, spell := range []time.Duration{11 * ms, 12 * ms, 100 * ms, 2 * time.Second, 10 * time.Second} {
			t.Run(fmt.Sprint("at rate ", rate, " after ", spell), func(t *testing.T) {
				w := (&world{rate: rate, latency: 10 * ms, redis: ms}).seed(1)
				workers := []*simWorker{w.addWorker(10, endless), w.addWorker(10, endless), w.addWorker(10, 0)}
				w.runUntil(3 * time.Second)
				w.smsc = slidingWindow(0)
				w.runUntil(w.now + spell)
				w.smsc = nil
				w.runUntil(w.now + 6*ms) // the last answers
				for _, k := range workers[:2] {
					k.pacer.retract(w.now)
					k.pump()
					w.runUntil(w.now + 110*ms)
				}
				for i, k := range workers {
					if k.pacer.rate != rate {
						t.Errorf("worker %d has the rate %g", i, k.pacer.rate)
					}
				}
				w.runUntil(w.now + 1500*ms)
				if got := w.perSecond(w.now-time.Second, w.now); got < want {
					t.Errorf("sent %.0f a second, want at least %g", got, want)
				}
				if most := busiestSecond(w.arrivals); rate > 0 && float64(most) > 1.05*rate {
					t.Errorf("one second held %d parts", most)
				}
			})
		}
	}
}

func TestRetractionKeepsWhatEarlierThrottlesTaught(t *testing.T) {
	w := (&world{rate: 1000, smsc: slidingWindow(100), latency: 5 * ms, redis: ms}).seed(1)
	k, idle := w.addWorker(10, endless), w.addWorker(10, 0)
	w.runUntil(10 * time.Second)
	w.smsc = nil
	w.runUntil(k.pacer.brake.from.sub(epoch) + runGap + 500*ms)
	was := k.pacer.rate
	if idle.pacer.retract(w.now) {
		t.Error("a worker that was never throttled retracted")
	}
	w.smsc = slidingWindow(0)
	w.runUntil(w.now + 500*ms)
	w.smsc = nil
	w.runUntil(w.now + 5*ms)
	slowed := k.pacer.rate
	k.pacer.retract(w.now)
	if got := k.pacer.rate; slowed >= was || got < was || got > 1.1*was {
		t.Errorf("the rate went from %.0f to %.0f, and back to %.0f", was, slowed, got)
	}
}

func TestIsolatedThrottleDoesNotCrippleAnIdleRoute(t *testing.T) {
	w := (&world{latency: 10 * ms, redis: ms}).seed(1)
	w.smsc = func(time.Duration) bool { return len(w.arrivals) > 1 }
	k := w.addWorker(100, 1)
	w.runUntil(300 * ms)
	if w.accepted != 1 {
		t.Fatal("the throttled part was not sent again within 300ms")
	}
	k.produce(endless)
	w.runUntil(6 * time.Second)
	if got := w.perSecond(300*ms, 1300*ms); got < 4 {
		t.Errorf("sent %.0f parts in the next second, want several", got)
	}
	if got := w.perSecond(5*time.Second, w.now); got < 9900 {
		t.Errorf("sent %.0f a second after 5s, want the 10,000 that the window allows", got)
	}
}

func TestOneWorkersThrottleSlowsTheOthers(t *testing.T) {
	w := (&world{rate: 1000, latency: ms, redis: ms}).seed(1)
	quiet, busy := w.addWorker(100, 0), w.addWorker(100, endless)
	w.runUntil(3 * time.Second)
	quiet.pacer.complain(w.now, throttle)
	if ok, _ := quiet.pacer.take(w.now, 1, 1); ok {
		t.Error("the throttled worker did not pause")
	}
	quiet.pump()
	w.runUntil(w.now + 110*ms)
	if got := busy.pacer.rate; got < 700 || got > 950 {
		t.Errorf("the other worker's rate is %.0f, want a little under the 990 that it was sending", got)
	}
}

func TestCongestionSlowsTheFleetUntilItEnds(t *testing.T) {
	w := (&world{latency: 10 * ms, redis: ms}).seed(1)
	k := w.addWorker(10, endless)
	w.addWorker(10, endless)
	for at := 2 * time.Second; at < 6*time.Second; at += 10 * ms {
		w.at(at, func() { k.pacer.complain(w.now, congestion) })
	}
	w.runUntil(20 * time.Second)
	if got := w.perSecond(5*time.Second, 6*time.Second); got < 600 || got > 1200 {
		t.Errorf("sent %.0f a second after 4s of congestion, want about half of 2000", got)
	}
	if got := w.perSecond(18*time.Second, w.now); got < 1950 {
		t.Errorf("sent %.0f a second afterwards, want 2000", got)
	}
}

func TestUnreadableBrakeIsNoBrake(t *testing.T) {
	for _, s := range []string{"", "fast", "from=1 pause=1 cut=1 rate=NaN searching=true", "from=1 pause=1 cut=1 rate=-5 searching=true"} {
		if got := parseBrake(s).limit(fromMicros(1)); got != 0 {
			t.Errorf("%q limits to %g", s, got)
		}
	}
}

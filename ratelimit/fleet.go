package ratelimit

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// minSleep makes a fast sender wake for a batch of tokens, not for each.
	minSleep = time.Millisecond
	// nearlyCongested is where SMPP 5.0's congestion_state leaves its optimum.
	nearlyCongested = 90
)

// A Fleet is one worker's share in an account's rate. It books short runs of
// tokens from Redis, first come first served, so one busy worker gets the whole
// rate and several share it.
//
// When the SMSC throttles a worker, all of them pause, go on a little below
// what the SMSC had been accepting, and speed up until it objects again. After
// some seconds without that, the configured rate is back, or no limit.
//
// With no rate in force, a Fleet starts with one part unanswered and widens
// that as parts are accepted, or within a second if they are not, so that a
// limit is found before whole windows have been throttled.
//
// A Fleet is safe for concurrent use, and only Run blocks.
type Fleet struct {
	// Logger, if set before Run, hears when Redis fails and when it is back.
	Logger *slog.Logger

	hash    hash
	wake    func()
	started time.Time
	urgent  chan struct{} // has Run go to Redis now
	alarm   *time.Timer   // has Run call wake

	mu      sync.Mutex
	pacer   pacer
	refused bool          // a Take has failed since the last wake
	alarmAt time.Duration // 0: not set
}

// NewFleet returns a Fleet that shares perSecond parts a second with all others
// on the same Redis key. A rate that is not positive sets no limit.
//
// After Take has returned false, wake is called when it is worth trying again.
// It is called with no lock held, only while Run runs, and never by the
// goroutine that called another method.
func NewFleet(rdb redis.UniversalClient, key string, perSecond float64, wake func()) *Fleet {
	f := &Fleet{
		hash:    newHash(rdb, key),
		wake:    wake,
		started: time.Now(),
		urgent:  make(chan struct{}, 1),
		alarm:   time.NewTimer(time.Hour),
	}
	f.alarm.Stop()
	f.pacer.configure(0, perSecond)
	return f
}

// Take reports whether one part may be written right now, and if so counts it.
// waiting is the number of parts that are ready to go, this one included.
func (f *Fleet) Take(now time.Time, waiting int) bool { return f.TakeN(now, 1, waiting) }

// TakeN is Take for a part that counts as n segments, all or none of which are
// taken. waiting is in segments too. A part that is refused has its turn kept
// from smaller ones, and misses it only if it is not offered at the next wakes.
func (f *Fleet) TakeN(now time.Time, n, waiting int) bool {
	at := now.Sub(f.started)
	f.mu.Lock()
	defer f.mu.Unlock()
	ok, wait := f.pacer.take(at, cleanSegments(n), waiting)
	if !ok {
		f.refused = true
		if wait > 0 {
			f.wakeAt(at + max(wait, minSleep))
		}
	}
	f.nudge()
	return ok
}

// Accepted records that the SMSC accepted n parts.
func (f *Fleet) Accepted(n int) {
	if n <= 0 {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.pacer.accept(f.now(), n)
	f.nudge()
}

// Refused records that the SMSC refused n parts for a reason other than the
// account's rate. They got past its limit as accepted parts do, so a Fleet that
// is not told of them takes that limit for lower than it is.
func (f *Fleet) Refused(n int) { f.Accepted(n) }

// Throttled records that the SMSC refused a part because the account is sending
// too fast. This worker pauses at once, and the fleet within 200 ms, unless the
// worker sends over 30 parts a second and fewer than about one in 20 is refused.
func (f *Fleet) Throttled() { f.complain(throttle) }

// Retract withdraws this worker's latest calls of Throttled, which have proved to
// be about some recipients and not the account's rate. It undoes the whole run of
// slow-downs that they were part of, back to a gap of three seconds: here at
// once, and in the fleet within 200 ms. With no such calls it does nothing.
func (f *Fleet) Retract() {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := f.now()
	if f.pacer.retract(now) {
		f.wakeAt(now)
		f.nudge()
	}
}

// Congested records an answer's congestion_state. From 90 up it slows the fleet
// by a sixth each second, without a pause.
func (f *Fleet) Congested(percent int) {
	if percent >= nearlyCongested {
		f.complain(congestion)
	}
}

func (f *Fleet) complain(c complaint) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.pacer.complain(f.now(), c)
	f.nudge()
}

// Rate returns the fleet's rate in force: the configured one, or less after
// throttling. It is 0 when there is no limit.
func (f *Fleet) Rate() float64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.pacer.rate
}

// SetRate changes the configured rate. While workers disagree on it, as in a
// rollout, the fleet's rate lies between theirs.
func (f *Fleet) SetRate(perSecond float64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := f.now()
	f.pacer.configure(now, perSecond)
	f.wakeAt(now)
}

// Run talks to Redis and calls wake until ctx ends. Call it once.
func (f *Fleet) Run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { f.ring(ctx) })

	health := health{log: f.Logger, meaning: "no part is sent while a rate is in force"}
	poll := time.NewTimer(pollEvery)
	defer poll.Stop()
	for {
		err := f.exchange(ctx)
		if ctx.Err() != nil {
			return
		}
		health.note(err)
		poll.Reset(pollEvery)
		if !f.await(ctx, poll.C) {
			return
		}
	}
}

// await waits for the next poll or for cause to go to Redis sooner. It reports
// false if ctx has ended.
func (f *Fleet) await(ctx context.Context, poll <-chan time.Time) bool {
	for {
		select {
		case <-ctx.Done():
			return false
		case <-poll:
			return true
		case <-f.urgent:
		}
		// The cause may have passed. Each exchange wakes the senders, so one that asks
		// for nothing could be followed by another without end.
		f.mu.Lock()
		urgent := f.pacer.urgent()
		f.mu.Unlock()
		if urgent {
			return true
		}
	}
}

func (f *Fleet) exchange(ctx context.Context) error {
	f.mu.Lock()
	sent := f.now()
	req := f.pacer.request(sent)
	f.mu.Unlock()

	rep, err := f.hash.exchange(ctx, req)
	now := f.now()

	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil {
		f.pacer.failed(now)
	} else {
		f.pacer.replied(req, rep, sent, now)
	}
	f.nudge()
	f.wakeAt(now)
	return err
}

// ring calls wake. It has a goroutine of its own so that tokens in hand are
// spent on time while Redis is slow.
func (f *Fleet) ring(ctx context.Context) {
	defer f.alarm.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-f.alarm.C:
		}
		f.mu.Lock()
		f.refused, f.alarmAt = false, 0
		f.mu.Unlock()
		f.wake()
	}
}

// wakeAt has wake called no later than at, if anyone is waiting for it.
func (f *Fleet) wakeAt(at time.Duration) {
	if f.refused && (f.alarmAt == 0 || at < f.alarmAt) {
		f.alarmAt = at
		f.alarm.Reset(at - f.now())
	}
}

func (f *Fleet) nudge() {
	if f.pacer.urgent() {
		signal(f.urgent)
	}
}

func (f *Fleet) now() time.Duration { return time.Since(f.started) }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

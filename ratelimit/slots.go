package ratelimit

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// SlotConfig describes one worker's claim on an account's connections. Its
// functions are called by Run alone, with no lock held, and must not block.
type SlotConfig struct {
	// Max is the number of slots in the whole fleet. With 0 there is no limit:
	// the worker holds Want, and Redis is not used.
	Max int
	// Want is the most that this worker takes.
	Want int
	// Min is the fewest that are of use to it. It holds that many, or none.
	Min int
	// Open returns how many connections the worker may have open. A slot that is
	// no longer held goes to another worker only once this has fallen.
	Open func() int
	// Bound returns how many of those are bound and answering. If nil, all are.
	// A worker with none passes its slots on to one that wants them.
	Bound func() int
	// Changed is told each new number of slots held. If lost is true the
	// connections must be closed at once, without draining: the process was frozen
	// and others may have its slots already, or none is bound and another waits.
	Changed func(held int, lost bool)
	// Logger, if set, hears when Redis fails and when slots are lost.
	Logger *slog.Logger
}

// Slots leases connection slots for one worker. A lease lasts eight seconds and
// is renewed every second, so a worker that is standing by gets the slots of a
// dead one within ten seconds, and released ones within about one.
//
// A holder that has had nothing bound for three seconds passes its slots on if
// another worker wants them. Standbys then try in turn, for 1.5 seconds at first.
// While none can bind, the tries grow to six seconds, and one in eight is 30.
//
// Holders keep their slots while Redis is away. After it has failed or lost its
// data, no slot is taken for eight seconds, while they register again.
//
// Slots is safe for concurrent use.
type Slots struct {
	hash    hash
	open    func() int
	bound   func() int
	changed func(held int, lost bool)
	log     *slog.Logger
	reset   chan struct{} // the quota is new

	// Run's own.
	lease    lease
	patience patience

	mu    sync.Mutex
	quota quota
	held  int // as last announced
}

// NewSlots returns a Slots that shares cfg.Max slots with all others on the
// same Redis key. It takes none before Run.
func NewSlots(rdb redis.UniversalClient, key string, cfg SlotConfig) *Slots {
	s := &Slots{
		hash:    newHash(rdb, key),
		open:    cfg.Open,
		bound:   cfg.Bound,
		changed: cfg.Changed,
		log:     cfg.Logger,
		reset:   make(chan struct{}, 1),
		quota:   newQuota(cfg.Max, cfg.Want, cfg.Min),
	}
	if s.open == nil {
		s.open = func() int { return 0 }
	}
	if s.bound == nil {
		s.bound = func() int { return 1 }
	}
	if s.changed == nil {
		s.changed = func(int, bool) {}
	}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	return s
}

// Held returns the number of connections that the worker may open.
func (s *Slots) Held() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.quota.max == 0 {
		return s.quota.want
	}
	return s.held
}

// Set replaces the SlotConfig's Max, Want and Min. If the fleet then holds too
// many slots, workers shed the excess as they renew.
func (s *Slots) Set(limit, want, least int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quota = newQuota(limit, want, least)
	signal(s.reset)
}

// A renewal is a finished call to Redis.
type renewal struct {
	req slotRequest
	rep slotReply
	err error
}

// Run takes slots and keeps them until ctx ends, and then gives them back
// without calling Changed. Close the connections first: the slots of any that
// are still open stay taken until the lease runs out. Call it once.
func (s *Slots) Run(ctx context.Context) {
	var (
		health  = health{log: s.log, meaning: "connections are kept, and no more are opened"}
		ticker  = time.NewTicker(tickEvery)
		pulse   = time.Now()
		due     time.Time    // of the next renewal
		pending chan renewal // the call in flight
		stale   bool         // it began before a freeze
		done    *renewal
		last    slotRequest
	)
	defer ticker.Stop()
	for {
		// Redis is called aside, so only a frozen process leaves a gap here.
		now := time.Now()
		if gap := now.Sub(pulse); gap > frozenAfter {
			s.thawed(gap)
			stale, done = pending != nil, nil
		}
		pulse = now

		if done != nil {
			health.note(done.err)
			if wait, sooner := s.record(*done); sooner {
				due = now.Add(wait)
			}
			done = nil
		}
		q := s.settle()
		if q.max > 0 && pending == nil {
			req := s.request(now, q)
			if !now.Before(due) || s.canGiveBack(req.open) || req.useless && !last.useless {
				// Half a tick early, so that the fourth tick is never just too soon.
				pending, due, last = s.renew(ctx, req), now.Add(renewEvery-tickEvery/2), req
			}
		}

		select {
		case <-ctx.Done():
			s.release(ctx, pending)
			return
		case r := <-pending:
			if !stale {
				done = &r
			}
			pending, stale = nil, false
		case <-s.reset:
			due = time.Time{}
		case <-ticker.C:
		}
	}
}

// request looks at the connections, and returns what a renewal would now say.
func (s *Slots) request(now time.Time, q quota) slotRequest {
	bound := s.bound() > 0
	s.patience.observe(now, s.lease.held, bound)
	if s.patience.wasBound {
		s.lease.passedAt = 0
	}
	req := s.lease.request(q, s.open())
	req.waits, req.unbound, req.useless = true, !bound, s.patience.over(now)
	return req
}

// renew starts a call that outlives ctx, so that a release cannot overtake it.
func (s *Slots) renew(ctx context.Context, req slotRequest) chan renewal {
	done := make(chan renewal, 1)
	go func() {
		rep, err := s.hash.renew(context.WithoutCancel(ctx), req)
		done <- renewal{req, rep, err}
	}()
	return done
}

// record takes in a renewal, and returns the wait for the next if that is to come
// sooner than usual.
func (s *Slots) record(r renewal) (wait time.Duration, sooner bool) {
	if r.err != nil {
		s.lease.failing = true
		return 0, false
	}
	first := s.lease.renewed == 0
	s.lease.replied(r.req, r.rep)
	if r.rep.passed {
		s.patience.failures++
		s.drop(s.bound() == 0)
		s.log.Warn("nothing is bound, so the connection slots pass to another worker", "times_in_a_row", s.patience.failures)
	}
	if first { // it only read the clock
		return 0, true
	}
	return tickEvery / 2, r.rep.soon
}

func (s *Slots) canGiveBack(open int) bool {
	return !s.lease.failing && max(s.lease.held, open) < s.lease.occupied
}

// settle fits what is held to the quota, announces it, and returns the quota.
func (s *Slots) settle() quota {
	s.mu.Lock()
	q, was := s.quota, s.held
	if q.max == 0 {
		s.lease = lease{held: q.want}
	}
	s.lease.held = min(s.lease.held, q.want)
	s.held = s.lease.held
	s.mu.Unlock()
	if s.lease.held != was {
		s.changed(s.lease.held, false)
	}
	return q
}

// thawed gives up the slots of a process that has been frozen.
func (s *Slots) thawed(gap time.Duration) {
	s.lease = lease{failing: s.lease.failing, waryUntil: s.lease.waryUntil}
	if s.drop(true) {
		s.log.Warn("the process was frozen, so it gave up its connection slots", "frozen_for", gap.Round(time.Second))
	}
}

// drop announces that no slots are held, and reports whether that is news.
func (s *Slots) drop(lost bool) bool {
	s.mu.Lock()
	had := s.quota.max > 0 && s.held > 0
	if had {
		s.held = 0
	}
	s.mu.Unlock()
	if had {
		s.changed(0, lost)
	}
	return had
}

func (s *Slots) release(ctx context.Context, pending chan renewal) {
	s.mu.Lock()
	q := s.quota
	s.held = 0
	s.mu.Unlock()
	if pending != nil {
		if r := <-pending; r.err != nil {
			return // Redis is away, and the lease will run out
		}
	} else if s.lease.occupied == 0 && (s.lease.failing || s.lease.renewed == 0) {
		return // a standby that Redis can hear takes its name off the list
	}
	req := slotRequest{quota: newQuota(q.max, 0, 0), open: s.open()}
	if _, err := s.hash.renew(context.WithoutCancel(ctx), req); err != nil {
		s.log.Warn("cannot give connection slots back; they are free when their lease ends", "lease", leaseTerm, "error", err)
	}
}

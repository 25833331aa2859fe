package sender

import (
	"context"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/scheduler"
	"github.com/smsdispatch/smsdispatch/ratelimit"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// binds is a route's connections.
type binds struct {
	pool     *smppconn.Pool
	retiring map[*smppconn.Pool]*config.Route // with settings from before a reload
	wanted   int                              // binds that there are slots for
	renewing time.Time                        // until when one counts as being replaced for its receipts
	byNumber []bind
	states   []scheduler.Bind
}

type bind struct {
	*smppconn.Bind
	rate *ratelimit.Bucket
}

func (s *Sender) newPool(route *config.Route) *smppconn.Pool {
	settings := route.SMPP()
	settings.Logger, settings.Tap = s.log, s.cfg.Tap
	results := func(results []smppconn.Result) {
		s.droughts.note(results)
		s.answered(results)
	}
	pools := func() int { return s.cfg.Member.Workers() * len(*s.cfg.Account.routes.Load()) }
	return smppconn.NewPool(settings, smppconn.Handler{Results: results, Deliveries: s.cfg.Deliveries, Changed: s.poke, Pools: pools})
}

func (s *Sender) pool() *smppconn.Pool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.binds.pool
}

// observe tells the scheduler how the binds and the world stand.
func (s *Sender) observe(now time.Time) {
	bs := &s.binds
	bs.states = bs.states[:0]
	for _, b := range bs.pool.Binds() {
		for len(bs.byNumber) <= b.Number() {
			bs.byNumber = append(bs.byNumber, bind{rate: ratelimit.NewBucket(s.Config().BindRate)})
		}
		bs.byNumber[b.Number()].Bind = b
		bs.states = append(bs.states, scheduler.Bind{Number: b.Number(), Room: b.Room(), Silent: b.Silent()})
	}
	s.scheduler.Observe(now, scheduler.Env{
		Term: s.cfg.Member.Term(now), Rate: s.cfg.Account.rate.Rate(), Slots: bs.wanted > 0 && !s.closed,
		Rebinding:  len(bs.retiring) > 0 || now.Before(bs.renewing),
		Deliveries: s.cfg.Undelivered(), RetryQueues: s.cfg.Queues.MayExist(),
	}, bs.states)
}

// reconfigureBinds ends the old binds before the new ones start, so that max_binds holds.
func (s *Sender) reconfigureBinds(old, route *config.Route) {
	bs := &s.binds
	if old.BindRate != route.BindRate {
		for i := range bs.byNumber {
			bs.byNumber[i].rate = ratelimit.NewBucket(route.BindRate)
		}
	}
	if old.SameBinds(route) {
		return
	}
	s.log.Info("the route's connection settings have changed: binding again")
	bs.wanted = min(bs.wanted*old.ConnectionsPerBind()/route.ConnectionsPerBind(), route.Binds)
	pool := bs.pool
	bs.pool, bs.retiring[pool] = s.newPool(route), old
	s.group.Go(func(context.Context) {
		s.drain(pool)
		defer s.unlock(s.lock())
		delete(bs.retiring, pool)
		bs.fit()
	})
}

// resize changes the number of binds that the route may have.
func (s *Sender) resize(change func(wanted int) int) {
	defer s.unlock(s.lock())
	if wanted := change(s.binds.wanted); wanted != s.binds.wanted {
		s.binds.wanted = wanted
		s.binds.fit()
	}
}

func (bs *binds) bound() (n int) {
	for _, b := range bs.pool.Binds() {
		if b.Bound() {
			n++
		}
	}
	return n
}

func (bs *binds) fit() {
	if len(bs.retiring) == 0 {
		bs.pool.Resize(bs.wanted)
	}
}

// abort closes the connections at once: their slots may be another worker's by now.
func (s *Sender) abort() {
	defer s.unlock(s.lock())
	s.binds.wanted = 0
	s.binds.pool.Abort()
	for pool := range s.binds.retiring {
		pool.Abort()
	}
}

// connections returns how many the SMSC may be seeing, or may be about to.
func (s *Sender) connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	open := s.binds.pool.Open()
	each, old := s.Config().ConnectionsPerBind(), s.binds.retiringConnections()
	if s.closed {
		return old + open*each
	}
	return max(old+open*each, s.binds.wanted*each)
}

func (bs *binds) retiringConnections() (n int) {
	for pool, route := range bs.retiring {
		n += pool.Open() * route.ConnectionsPerBind()
	}
	return n
}

// answering returns how many of the connections are of use, counting those that are ending in order.
func (s *Sender) answering() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := s.binds.retiringConnections()
	for _, b := range s.binds.pool.Binds() {
		if b.Bound() && !b.Silent() {
			n += s.Config().ConnectionsPerBind()
		}
	}
	if s.closed || time.Since(s.lastAnswer) < time.Second {
		return max(n, 1)
	}
	return n
}

// Query asks the SMSC about a part.
func (s *Sender) Query(ctx context.Context, q codec.Query) (codec.QueryAnswer, error) {
	return s.pool().Query(ctx, q)
}

func (s *Sender) drain(pool *smppconn.Pool) {
	ctx, cancel := context.WithTimeout(s.cfg.Patience, s.cfg.Settings().DrainTimeout)
	defer cancel()
	if err := pool.Drain(ctx); err != nil {
		s.log.Warn("closed binds without waiting any longer", "error", err)
	}
}

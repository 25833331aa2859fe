//go:build real && chaos

package chaos

import (
	"slices"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

// startSettled starts workers, and waits until each has its binds and its partitions.
func (r *rig) startSettled(workers int) {
	r.Helper()
	for range workers {
		r.start()
	}
	for _, p := range r.providers {
		p.awaitBinds(workers * p.binds)
	}
	consumers := len(r.lanes)
	if len(r.providers) > 1 {
		consumers *= 1 + len(r.providers)
	}
	r.awaitMembers(workers * consumers)
	time.Sleep(time.Second) // a cooperative rebalance is stable for a moment between its two rounds
	r.awaitMembers(workers * consumers)
}

// measure returns the parts a second that the SMSC accepts over a time, and the share of submits
// that it refuses.
func (r *rig) measure(d time.Duration) (rate, refused float64) {
	before, began := r.smsc().Stats(), time.Now()
	time.Sleep(d)
	after, took := r.smsc().Stats(), time.Since(began)
	accepted := float64(after.Accepted - before.Accepted)
	return accepted / took.Seconds(), 1 - accepted/float64(after.Submits-before.Submits)
}

func TestBacklogDrainsAtTheRateAndNoFaster(t *testing.T) {
	oneRecipient := func(m *audit.Message) { m.To = "447700900000" }
	for _, c := range []struct {
		name           string
		workers, limit int
		route          route
		shape          shape
	}{
		{"three workers", 3, 500, route{rate: 500}, nil},
		{"one of three has all the traffic", 3, 500, route{rate: 500}, oneRecipient},
		{"bind_rate", 2, 4 * 100, route{bindRate: 100}, nil},
		{"bind_rate with small windows", 1, 4 * 100, route{bindRate: 100, binds: 4, window: 2}, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.route.latency = 5 * time.Millisecond
			r := newRig(t, setup{routes: []route{c.route}})
			r.terms.Punctual, r.terms.Steady = true, true
			r.startSettled(c.workers)
			r.produce(8*c.limit, c.shape)
			r.smsc().awaitSubmits(c.limit / 2)
			rate, _ := r.measure(6 * time.Second)
			report := r.finish()
			t.Logf("limit %d a second: drained at %.1f%%, busiest second %d", c.limit, 100*rate/float64(c.limit), report.BusiestSecond["main"])
			if rate < 0.95*float64(c.limit) {
				t.Error("the backlog drained at under 95% of the limit")
			}
		})
	}
}

func TestUndeclaredLimitIsFoundAndKept(t *testing.T) {
	const limit = 300
	r := newRig(t, setup{routes: []route{{secretRate: limit, latency: 5 * time.Millisecond}}})
	r.startSettled(2)
	r.flow(endless, 2*limit, nil)
	rate, throttled := r.measure(20 * time.Second)
	t.Logf("from a cold start: %.1f%% of the limit, %.1f%% of submits throttled", 100*rate/limit, 100*throttled)
	if rate < 0.75*limit || throttled > 0.1 {
		t.Error("want at least 75% of the limit, with at most 10% throttled")
	}
	r.finish()
}

// withStandby starts a worker that holds the route's only bind, and then one that stands by.
func withStandby(t *testing.T, rt route) (r *rig, holder, standby *worker) {
	t.Helper()
	rt.binds, rt.maxBinds = 1, 1
	r = newRig(t, setup{session: shortSession, routes: []route{rt}})
	r.startBusy(1)
	holder, standby = r.workers[0], r.start()
	r.until("the standby to be ready", standby.ready)
	r.smsc().awaitSubmits(500)
	if members, sent := r.members(), standby.submits(); members != 1 || sent != 0 {
		t.Errorf("the group has %d members and the standby has sent %d parts; want 1 and none", members, sent)
	}
	return r, holder, standby
}

// awaitTakeOver times a standby from the loss of the holder, which is now.
func (r *rig) awaitTakeOver(standby *worker) {
	r.Helper()
	connections := r.smsc().Stats().Connections
	bound := r.until("the standby to bind", func() bool { return r.smsc().Stats().Connections > connections })
	sent := r.until("the standby to send", func() bool { return standby.submits() > 0 })
	r.within(15*time.Second, "the standby's bind", bound)
	r.within(takeOver, "the standby's first submit", bound+sent)
}

func TestStandbyTakesOverFromAKilledHolder(t *testing.T) {
	t.Parallel()
	r, holder, standby := withStandby(t, route{})
	holder.kill()
	r.awaitTakeOver(standby)
	r.finish()
}

func TestFrozenHolderClosesItsBindsOnWaking(t *testing.T) {
	t.Parallel()
	r, holder, standby := withStandby(t, route{})
	holder.freeze()
	r.awaitTakeOver(standby)
	// The kernel keeps a frozen process's connection open.
	r.terms.Limits["main"] = audit.Limits{Binds: 2, Window: r.smsc().window}
	connections := r.smsc().Stats().Connections
	holder.Thaw()
	r.within(2*time.Second, "closing the stale bind", r.smsc().awaitBinds(1))
	r.catchUp()
	if n := r.smsc().Stats().Connections - connections; n > 0 {
		t.Errorf("%d more connections were made after the holder woke", n)
	}
	r.finish()
}

func TestThrottledFleetSlowsDownAndRecoversByItself(t *testing.T) {
	const rate = 400
	for _, c := range []struct {
		name   string
		signal func(*smsc.Reply)
	}{
		{"ESME_RMSGQFUL", func(reply *smsc.Reply) { reply.Status = codec.StatusQueueFull }},
		{"congestion_state", func(reply *smsc.Reply) { reply.Congestion = 100 }},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			overloaded := make(chan struct{}, 1)
			r := newRig(t, setup{routes: []route{{rate: rate, more: keys{"smpp_version": "5.0"}, script: func(_ *audit.Submit, reply *smsc.Reply) {
				if len(overloaded) > 0 {
					c.signal(reply)
				}
			}}}})
			r.startBusy(2)
			overloaded <- struct{}{}
			time.Sleep(outage)
			since := time.Now()
			time.Sleep(time.Second)
			submits := r.submits()
			slowed := len(slices.DeleteFunc(slices.Clone(submits), func(s audit.Submit) bool { return s.At.Before(since) }))
			<-overloaded
			if slowed > rate*3/4 {
				t.Errorf("the fleet still made %d submits a second", slowed)
			}
			took := r.until("90% of the rate", func() bool { now, _ := r.measure(time.Second); return now >= 0.9*rate })
			t.Logf("slowed from %d to %d a second, and was back within %v", rate, slowed, took.Round(time.Second))
			r.finish()
		})
	}
}

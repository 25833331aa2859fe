package dispatch

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/ratelimit"
)

// account is this worker's share in the limits of one provider login.
type account struct {
	name  string
	rate  *ratelimit.Fleet
	slots *ratelimit.Slots
	crew  *wait.Group

	routes atomic.Pointer[[]*route]
	woken  atomic.Uint32

	mu   sync.Mutex // orders the sharing out of slots
	held int
}

func newAccount(w *Worker, cfg *config.Route) *account {
	a := &account{name: cfg.Account, crew: wait.NewGroup(w.life)}
	a.routes.Store(new([]*route))
	prefix, log := w.config().Redis.KeyPrefix, w.log.With("account", a.name)
	a.rate = ratelimit.NewFleet(w.redis, fleet.RateKey(prefix, a.name), cfg.Rate, a.wake)
	a.rate.Logger = log
	return a
}

// configure gives the account its routes, which agree on its limits.
func (a *account) configure(routes []*route) {
	a.routes.Store(&routes)
	limits := routes[0].config()
	a.rate.SetRate(limits.Rate)
	want, least := 0, 0
	for _, r := range routes {
		cfg := r.config()
		want += cfg.Binds * cfg.ConnectionsPerBind()
		least += cfg.ConnectionsPerBind()
	}
	if a.slots != nil {
		a.slots.Set(limits.MaxBinds, want, least)
		a.reshare()
		return
	}
	w := routes[0].w
	a.slots = ratelimit.NewSlots(w.redis, fleet.SlotsKey(w.config().Redis.KeyPrefix, a.name), ratelimit.SlotConfig{
		Max: limits.MaxBinds, Want: want, Min: least, Open: a.open, Changed: a.changed, Logger: a.rate.Logger,
	})
	a.changed(a.slots.Held(), false)
	a.crew.Go(a.rate.Run)
	a.crew.Go(a.slots.Run)
	a.crew.Go(func(ctx context.Context) { wait.Every(ctx, tickEvery, a.reshare) })
}

// wake lets the routes try for tokens. They take turns to go first.
func (a *account) wake() {
	routes, first := *a.routes.Load(), int(a.woken.Add(1))
	for i := range routes {
		routes[(first+i)%len(routes)].poke()
	}
}

func (a *account) open() (connections int) {
	for _, r := range *a.routes.Load() {
		connections += r.connections()
	}
	return connections
}

func (a *account) changed(held int, lost bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if lost {
		for _, r := range *a.routes.Load() {
			r.abort()
		}
	}
	a.held = held
	a.share()
}

func (a *account) reshare() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.share()
}

// share deals the slots out to the routes, a bind at a time. A route gets one that another has lost
// only once that other has closed its connection.
func (a *account) share() {
	routes := *a.routes.Load()
	binds := make([]int, len(routes))
	for left, dealt := a.held, true; dealt; {
		dealt = false
		for i, r := range routes {
			if cfg := r.config(); binds[i] < cfg.Binds && cfg.ConnectionsPerBind() <= left {
				binds[i]++
				left -= cfg.ConnectionsPerBind()
				dealt = true
			}
		}
	}
	free, taken := a.held, make([]int, len(routes))
	for i, r := range routes {
		r.resize(func(wanted int) int { return min(wanted, binds[i]) })
		taken[i] = r.connections()
		free -= taken[i]
	}
	for i, r := range routes {
		each := r.config().ConnectionsPerBind()
		r.resize(func(wanted int) int { return max(wanted, min(binds[i], (taken[i]+free)/each)) })
		free -= max(0, r.connections()-taken[i])
	}
}

package sender

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/scheduler"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/ratelimit"
)

// Account is this worker's share in the limits of one provider login.
type Account struct {
	name  string
	store *store.Store
	rate  *ratelimit.Fleet
	slots *ratelimit.Slots
	group *wait.Group

	routes atomic.Pointer[[]*Sender]
	woken  atomic.Uint32

	mu   sync.Mutex // orders the sharing out of slots
	held int
}

// NewAccount returns a route's account, which starts at the first Configure.
func NewAccount(s *store.Store, cfg *config.Route, log *slog.Logger) *Account {
	a := &Account{name: cfg.Account, store: s, group: wait.NewGroup(s.Life)}
	a.routes.Store(new([]*Sender))
	a.rate = ratelimit.NewFleet(s.Client, fleet.RateKey(s.Prefix, a.name), cfg.Rate, a.wake)
	a.rate.Logger = log.With("account", a.name)
	return a
}

// Close gives back the account's slots. Its senders must be closed.
func (a *Account) Close() { a.group.Stop() }

// Configure gives the account its routes, which agree on its limits.
func (a *Account) Configure(routes []*Sender) {
	a.routes.Store(&routes)
	limits := routes[0].Config()
	a.rate.SetRate(limits.Rate)
	want, least := 0, 0
	for _, r := range routes {
		cfg := r.Config()
		want += cfg.Binds * cfg.ConnectionsPerBind()
		least += cfg.ConnectionsPerBind()
	}
	if a.slots != nil {
		a.slots.Set(limits.MaxBinds, want, least)
		a.reshare()
		return
	}
	a.slots = ratelimit.NewSlots(a.store.Client, fleet.SlotsKey(a.store.Prefix, a.name), ratelimit.SlotConfig{
		Max: limits.MaxBinds, Want: want, Min: least, Open: a.open, Bound: a.bound, Changed: a.changed, Logger: a.rate.Logger,
	})
	a.changed(a.slots.Held(), false)
	a.group.Go(a.rate.Run)
	a.group.Go(a.slots.Run)
	a.group.Go(func(ctx context.Context) { wait.Every(ctx, scheduler.TickEvery, a.reshare) })
}

// wake lets the routes try for tokens. They take turns to go first.
func (a *Account) wake() {
	routes, first := *a.routes.Load(), int(a.woken.Add(1))
	for i := range routes {
		routes[(first+i)%len(routes)].poke()
	}
}

func (a *Account) open() (connections int) {
	for _, r := range *a.routes.Load() {
		connections += r.connections()
	}
	return connections
}

func (a *Account) bound() (connections int) {
	for _, r := range *a.routes.Load() {
		connections += r.answering()
	}
	return connections
}

func (a *Account) changed(held int, lost bool) {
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

func (a *Account) reshare() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.share()
}

// share deals the slots out to the routes, a bind at a time. A route gets one that another has lost
// only once that other has closed its connection.
func (a *Account) share() {
	routes := *a.routes.Load()
	binds := make([]int, len(routes))
	for left, dealt := a.held, true; dealt; {
		dealt = false
		for i, r := range routes {
			if cfg := r.Config(); binds[i] < cfg.Binds && cfg.ConnectionsPerBind() <= left {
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
		each := r.Config().ConnectionsPerBind()
		r.resize(func(wanted int) int { return max(wanted, min(binds[i], (taken[i]+free)/each)) })
		free -= max(0, r.connections()-taken[i])
	}
}

// Package fleet is what workers know of each other: who is alive, which routes work for them, which
// claims they hold, and up to what time all their submits are on record. It rests on a
// heartbeat through Redis.
package fleet

import (
	"context"
	_ "embed" // for the script
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

//go:embed beat.lua
var beatScript string

const (
	beatEvery   = 250 * time.Millisecond
	beatTimeout = 2 * time.Second
)

// report is what a worker tells the others. It is a stored format.
type report struct {
	V       int             `json:"v"`
	Settled int64           `json:"settled"`          // ms on Redis's clock
	Routes  map[string]bool `json:"routes,omitempty"` // whether each route that it tries to bind is up
	Claims  []byte          `json:"claims,omitempty"` // those that it has in hand
}

// view is the fleet as of one beat.
type view struct {
	sent    time.Time // when the beat was sent: the lease runs from no earlier than this
	term    uint64
	clock   clock
	workers map[string]report
	settled int64
	// wary is set for one lease after Redis was away or came back empty. The others may not have
	// renewed their leases yet, so a missing worker is not taken for dead.
	waryUntil time.Time
}

// Member is this worker's place in the fleet.
type Member struct {
	rdb   redis.UniversalClient
	key   string
	lease time.Duration
	id    uint32

	view   atomic.Pointer[view]
	epochs epochs

	beating sync.Mutex // one beat at a time, so that views are stored in order
	waited  bool       // a beat has failed; guarded by beating
	mu      sync.Mutex
	routes  map[string]bool
	claims  func() []byte
	noticed func(map[string]string)
}

// New returns a member with a new id, which joins at its first Beat.
func New(rdb redis.UniversalClient, key string, lease time.Duration) *Member {
	m := &Member{
		rdb: rdb, key: key, lease: lease, id: rand.Uint32() | 1,
		routes: map[string]bool{}, claims: func() []byte { return nil }, noticed: func(map[string]string) {},
	}
	m.view.Store(&view{})
	m.epochs.current.Store(&Epoch{})
	return m
}

// ID names this worker in the claims that it holds. It is never zero.
func (m *Member) ID() uint32 { return m.id }

// Name is the id as operators see it.
func (m *Member) Name() string { return field(m.id) }

func field(id uint32) string { return strconv.FormatUint(uint64(id), 16) }

// Run beats until ctx ends, passing each beat's error, or nil, to observe.
func (m *Member) Run(ctx context.Context, observe func(error)) {
	tick := time.NewTicker(beatEvery)
	defer tick.Stop()
	for {
		err := m.Beat(ctx)
		if ctx.Err() != nil {
			return
		}
		observe(err)
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
	}
}

// Leave ends the lease at once. Claims still held are then uncertain, as after a crash.
func (m *Member) Leave(ctx context.Context) error {
	if err := m.rdb.HDel(ctx, m.key, field(m.id)).Err(); err != nil {
		return fmt.Errorf("leaving the fleet: %w", err)
	}
	return nil
}

// Beat renews the lease and reads what the others report.
func (m *Member) Beat(ctx context.Context) error {
	m.beating.Lock()
	defer m.beating.Unlock()

	m.mu.Lock()
	own := report{V: 1, Settled: m.epochs.settled(), Routes: maps.Clone(m.routes), Claims: m.claims()}
	noticed := m.noticed
	m.mu.Unlock()
	encoded, err := json.Marshal(own)
	if err != nil {
		return fmt.Errorf("encoding this worker's report: %w", err)
	}

	ctx, cancel := context.WithTimeout(ctx, beatTimeout)
	defer cancel()
	sent := time.Now()
	reply, err := m.rdb.Eval(ctx, beatScript, []string{m.key}, field(m.id), m.lease.Milliseconds(), encoded).StringSlice()
	if err != nil {
		m.waited = true
		return fmt.Errorf("renewing this worker's lease: %w", err)
	}
	received := time.Now()
	micros, err := strconv.ParseInt(reply[0], 10, 64)
	if err != nil {
		return fmt.Errorf("reading Redis's time: %w", err)
	}
	m.epochs.begin(micros / 1000)

	old := m.view.Load()
	v := &view{
		sent: sent, term: old.term, waryUntil: old.waryUntil, settled: old.settled,
		clock: old.clock.refine(time.UnixMicro(micros), sent, received), workers: map[string]report{},
	}
	gap, listed := received.Sub(old.sent), reply[1] == "1"
	switch {
	case old.term == 0:
		v.term = 1
		if m.waited { // so the others may not have beaten yet either
			v.waryUntil = received.Add(beatTimeout + 4*beatEvery)
		}
	case !listed || gap > m.lease/2:
		v.term++
		v.waryUntil = received.Add(m.lease)
	}
	settled := own.Settled
	var notices map[string]string
	for i := 2; i+2 < len(reply); i += 3 {
		if name, ok := strings.CutPrefix(reply[i], noticeMark); ok {
			notices = addNotice(notices, name, reply[i+1], time.UnixMicro(micros))
			continue
		}
		// A dead worker still counts here for a lease, while others note the answers that it lost.
		var r report
		if json.Unmarshal([]byte(reply[i+1]), &r) == nil {
			settled = min(settled, r.Settled)
		}
		if reply[i+2] == "1" {
			v.workers[reply[i]] = r
		}
	}
	// A worker that has just joined reports zero, though it has submitted nothing.
	if received.After(v.waryUntil) {
		v.settled = max(v.settled, settled)
	}
	m.view.Store(v)
	noticed(notices)
	return nil
}

// Term returns a number that changes whenever the lease may have lapsed, or zero while it is not
// known to hold. A claim made in an earlier term may since have been taken over.
func (m *Member) Term(now time.Time) uint64 {
	v := m.view.Load()
	if now.Sub(v.sent) >= m.lease*3/4 {
		return 0
	}
	return v.term
}

// Alive reports whether a worker may still act on its claims.
func (m *Member) Alive(ctx context.Context, id uint32) (bool, error) {
	if _, ok := m.view.Load().workers[field(id)]; ok || id == m.id {
		return true, nil
	}
	// It may have joined since the last beat.
	if err := m.Beat(ctx); err != nil {
		return false, err
	}
	v := m.view.Load()
	_, ok := v.workers[field(id)]
	return ok || time.Now().Before(v.waryUntil), nil
}

// ShareClaims makes each beat tell the fleet what list returns: the claims that this worker has in hand.
func (m *Member) ShareClaims(list func() []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.claims = list
}

// ClaimsOf returns the list that a living worker last shared. It is nil if the worker shares none,
// or if this one has not heard from the fleet lately.
func (m *Member) ClaimsOf(id uint32) []byte {
	if m.Term(time.Now()) == 0 {
		return nil
	}
	return m.view.Load().workers[field(id)].Claims
}

// Report tells the fleet whether a route is up for this worker.
func (m *Member) Report(route string, up bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.routes[route] = up
}

// Withdraw ends the reports on a route that this worker no longer tries to bind.
func (m *Member) Withdraw(route string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.routes, route)
}

// Others reports whether any other worker has the route up, and whether any has it down.
func (m *Member) Others(route string) (up, down bool) {
	self := field(m.id)
	for id, r := range m.view.Load().workers {
		if isUp, ok := r.Routes[route]; ok && id != self {
			up, down = up || isUp, down || !isUp
		}
	}
	return up, down
}

// Routes lists the routes that any worker tries to bind.
func (m *Member) Routes() []string {
	var names []string
	for _, r := range m.view.Load().workers {
		names = slices.AppendSeq(names, maps.Keys(r.Routes))
	}
	return names
}

// Workers returns how many hold a lease.
func (m *Member) Workers() int { return len(m.view.Load().workers) }

// Alone reports whether no other worker holds a lease.
func (m *Member) Alone() bool { return m.Workers() == 1 }

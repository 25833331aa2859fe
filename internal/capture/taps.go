package capture

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// leaveWithin is how long a worker that stops spends on its last batches, which have its unbinds.
const leaveWithin = 2 * time.Second

// Config is what a worker's taps need.
type Config struct {
	Store *store.Store
	// Worker is its name in the fleet.
	Worker string
	Log    *slog.Logger
}

// Taps is a worker's side of the captures.
type Taps struct {
	cfg         Config
	host        string
	connections atomic.Int64
	// listening is the values of sessions, or nil if there are none.
	listening atomic.Pointer[[]*session]

	life    context.Context // of the sessions' goroutines
	abandon context.CancelFunc
	running sync.WaitGroup

	mu       sync.Mutex
	sessions map[string]*session // by the name of the notice
	stopped  bool
}

// NewTaps returns taps that capture nothing yet. The caller must Run them.
func NewTaps(cfg Config) *Taps {
	t := &Taps{cfg: cfg, sessions: map[string]*session{}}
	t.host, _ = os.Hostname() // a worker without one is known by its name
	t.life, t.abandon = context.WithCancel(context.Background())
	return t
}

// Run returns when ctx has ended, and then the sessions have.
func (t *Taps) Run(ctx context.Context) {
	<-ctx.Done()
	t.mu.Lock()
	t.stopped = true
	t.mu.Unlock()
	t.Follow(nil)
	late := time.AfterFunc(leaveWithin, t.abandon)
	t.running.Wait()
	late.Stop()
	t.abandon()
}

// Follow starts and ends sessions, so that there is one for each capture among the notices.
func (t *Taps) Follow(notices map[string]string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for name, s := range t.sessions {
		if _, holds := notices[name]; !holds {
			s.end()
			delete(t.sessions, name)
		}
	}
	for name, text := range notices {
		id, ours := strings.CutPrefix(name, noticeMark)
		if !ours || t.stopped || t.sessions[name] != nil || len(t.sessions) == MaxAtOnce {
			continue
		}
		var request Request
		if json.Unmarshal([]byte(text), &request) == nil {
			s := newSession(t, id, request)
			t.sessions[name] = s
			t.running.Go(func() { s.run(t.life) })
		}
	}
	if len(t.sessions) == 0 {
		t.listening.Store(nil)
	} else {
		t.listening.Store(new(slices.Collect(maps.Values(t.sessions))))
	}
}

// On returns the tap for one route's binds.
func (t *Taps) On(route func() *config.Route, settings func() *config.Config) smppconn.Tap {
	return &tap{t, route, settings}
}

type tap struct {
	taps     *Taps
	route    func() *config.Route
	settings func() *config.Config
}

func (t *tap) Connected(local, remote net.Addr) smppconn.Listener {
	route := t.route()
	return &connection{tap: *t, boundAs: route, Connection: Connection{
		Route: route.Name, Number: int(t.taps.connections.Add(1)), Local: local.String(), Remote: remote.String(),
	}}
}

type connection struct {
	tap
	Connection
	// boundAs is the route as it was then. A reload may since have replaced its secrets.
	boundAs *config.Route
}

func (c *connection) Listening() bool { return c.taps.listening.Load() != nil }

func (c *connection) Show(data []byte, sent bool) {
	if sessions := c.taps.listening.Load(); sessions != nil {
		for _, s := range *sessions {
			if s.request.Route == "" || s.request.Route == c.Route {
				s.queue.add(c, data, sent)
			}
		}
	}
}

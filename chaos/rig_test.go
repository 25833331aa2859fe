//go:build real

package chaos

import (
	"cmp"
	"flag"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

var (
	seed     = flag.Uint64("seed", 1, "fixes the messages, the SMSC's choices and the order of random faults")
	patience = flag.Duration("patience", 2*time.Minute, "how long to wait for something that gets no nearer")
)

// shortSession is the least session_timeout that a broker allows by default. Scenarios in which no
// session is meant to end keep a long one, which a busy machine will not end for them.
const shortSession = 6 * time.Second

// keys is a block of the worker's config.
type keys = map[string]any

// setup says how a scenario's rig differs from the usual one.
type setup struct {
	// routes defaults to one.
	routes []route
	// lanes defaults to one, "outbound".
	lanes   []string
	session time.Duration
	// kafka defaults to the broker that all scenarios share.
	kafka *server.Kafka
	// redis is the config's block for a server that the scenario has started. The default is a
	// standalone one with AOF, which each worker reaches through a proxy.
	redis keys
	// binary defaults to the worker as it is.
	binary string
	// apart gives each worker its own keys in Redis, which takes away all that they share.
	apart bool
}

// rig is a fleet, all that it talks to, and the ledgers.
type rig struct {
	*testing.T
	setup
	name       string // of the group, and the start of every topic's
	broker     string
	client     *kgo.Client // reaches Kafka past the proxies
	admin      *kadm.Client
	standalone *server.Redis
	providers  []*provider
	workers    []*worker // those that should be running
	started    int
	peakRSS    int // MiB
	// terms starts with the routes' limits, and each fault adds what it may cost.
	terms audit.Terms
	// forfeit is how many messages, from the first, a fault has put beyond the promises.
	forfeit int
	// noRepeats has every record produced only once.
	noRepeats bool
	stopFlow  func()

	mu      sync.Mutex
	random  *rand.Rand
	ledgers audit.Ledgers
	tally   tally
}

func newRig(t *testing.T, s setup) *rig {
	t.Helper()
	s.session = cmp.Or(s.session, 45*time.Second)
	if s.routes == nil {
		s.routes = []route{{}}
	}
	if s.lanes == nil {
		s.lanes = []string{"outbound"}
	}
	r := &rig{
		T: t, setup: s, name: testenv.Name(t), stopFlow: func() {},
		random: rand.New(rand.NewPCG(*seed, 0)), tally: newTally(),
		terms: audit.Terms{Limits: map[string]audit.Limits{}},
	}
	if s.binary == "" {
		r.binary = must(workerBinary())(t)
	}
	if s.kafka != nil {
		r.broker = s.kafka.Addr
	} else {
		r.broker = testenv.Kafka(t)[0]
	}
	if s.redis == nil {
		r.standalone = must(server.StartRedis(t.Context(), server.RedisConfig{AOF: true}))(t)
		t.Cleanup(r.standalone.Close)
	}
	r.openTopics()
	for _, route := range s.routes {
		r.providers = append(r.providers, r.startProvider(route))
	}
	return r
}

// must ends the test if err is not nil, as in must(os.ReadFile(name))(t).
func must[V any](v V, err error) func(testing.TB) V {
	return func(t testing.TB) V {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func (r *rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// locked returns what read makes of the ledgers and the tally.
func (r *rig) locked(read func() int) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return read()
}

// approach waits until left returns zero or less, for as long as it keeps falling. It returns what
// was left, and ends the test if a worker exits unasked.
func (r *rig) approach(patience time.Duration, left func() int) int {
	r.Helper()
	least, since := left(), time.Now()
	for least > 0 && time.Since(since) < patience {
		time.Sleep(20 * time.Millisecond)
		if i := slices.IndexFunc(r.workers, func(w *worker) bool { return !w.Running() }); i >= 0 {
			r.Fatalf("worker %s has crashed", r.workers[i].name)
		}
		if now := left(); now < least {
			least, since = now, time.Now()
		}
	}
	return least
}

// await is approach for what must happen. It returns how long that took.
func (r *rig) await(what string, left func() int) time.Duration {
	r.Helper()
	began := time.Now()
	if n := r.approach(*patience, left); n > 0 {
		r.stopFlow()
		r.judge(r.audit())
		r.Fatalf("gave up waiting for %s, with %d to go", what, n)
	}
	return time.Since(began)
}

// until is await for a condition.
func (r *rig) until(what string, done func() bool) time.Duration {
	r.Helper()
	return r.await(what, func() int {
		if done() {
			return 0
		}
		return 1
	})
}

// within prints a time, which under `make chaos` must not be over its limit.
func (r *rig) within(limit time.Duration, what string, took time.Duration) {
	r.Helper()
	r.Logf("%s: %v (limit %v)", what, took.Round(time.Millisecond), limit)
	if timed && took > limit {
		r.Errorf("%s took too long", what)
	}
}

package simulation

import (
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// Result is what came of a run.
type Result struct {
	// Digest is a hash of every submit, answer and command, and of their times.
	Digest            uint64
	Messages, Submits int
	Elapsed           time.Duration
	// Measured means that promise 5's flow was judged: some route had both work and capacity left.
	Measured bool
	// Violation is the first broken promise, or nil.
	Violation *Violation
}

// Violation is a check that has failed.
type Violation struct {
	Check, Detail string
	At            time.Duration
}

func (v *Violation) String() string { return fmt.Sprintf("%s, at %v: %s", v.Check, v.At, v.Detail) }

// world is all that a run has.
type world struct {
	clock
	random *rand.Rand
	trace  io.Writer
	result Result

	lanes, partitions     int
	redisLatency, session time.Duration

	routes     []*route
	workers    []*worker // by number; a new one takes the place of one that has ended
	turn       int       // shifts the assignment of partitions
	faults     []*fault
	traffic    traffic
	messages   []*message
	recipients map[int]*recipient
	unended    int
	receipts   int // on their way
	// unreplicated is what a failover of Redis would bring back. It is nil while the replica keeps up.
	unreplicated []snapshot
	// disturbed is when a fault last began or ended, or a partition moved.
	disturbed time.Duration
	figures   figures
}

// Run follows a script, with jitter from the seed. It describes each step to trace, unless that is nil.
func Run(script string, seed uint64, trace io.Writer) (result Result) {
	w := &world{random: rand.New(rand.NewPCG(seed, 1)), trace: trace, recipients: map[int]*recipient{}}
	w.set(0)
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *Violation:
			w.result.Violation = cause
		default:
			w.result.Violation = &Violation{"panic", fmt.Sprintf("%v\n%s", cause, debug.Stack()), w.now}
		}
		result = w.result
		result.Messages, result.Elapsed = len(w.messages), w.now
	}()
	w.follow(script)
	return result
}

// fail ends the run.
func (w *world) fail(check, format string, args ...any) {
	panic(&Violation{check, fmt.Sprintf(format, args...), w.now})
}

// log is for rare steps. Frequent ones look at w.trace first, to spare the arguments' allocation.
func (w *world) log(format string, args ...any) {
	if w.trace != nil {
		fmt.Fprintf(w.trace, "%9.4f %s\n", w.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

func (w *world) digest(values ...int) {
	const prime = 1099511628211
	h := (w.result.Digest ^ uint64(w.now)) * prime
	for _, v := range values {
		h = (h ^ h>>32 ^ uint64(v)) * prime
	}
	w.result.Digest = h
}

func (w *world) chance(percent int) bool { return percent > 0 && w.random.IntN(100) < percent }

// about returns d, give or take a fifth.
func (w *world) about(d time.Duration) time.Duration {
	return d*4/5 + time.Duration(w.random.Int64N(int64(d*2/5)+1))
}

func (w *world) tick() {
	w.produceTraffic()
	for _, r := range w.routes {
		w.assign(r)
		w.sample(r)
	}
}

// senders yields a route's sender on each worker that has not ended.
func (w *world) senders(r *route) func(func(*sender) bool) {
	return func(yield func(*sender) bool) {
		for _, k := range w.workers {
			if !k.dead && !yield(k.senders[r.number]) {
				return
			}
		}
	}
}

// route is a provider's account, and all that the fleet shares about it.
type route struct {
	number int
	// prefix names the numbers that it serves. Of the routes with one prefix, the first is tier 1.
	prefix           int
	cfg              scheduler.Config
	binds            int
	latency, timeout time.Duration
	payload          bool // a long message is one submit

	topics  [][]*partition // by lane
	queues  []retryIndex   // by lane
	limiter limiter
	// allowed is the time from which the provider's own limit lets a segment through.
	allowed time.Duration
	flow    flow
}

// tier returns the first route for a prefix that a worker takes to be up, leaving one out, or nil.
func (k *worker) tier(prefix int, except *route) *route {
	for _, s := range k.senders {
		if s.route != except && s.route.prefix == prefix && s.up() {
			return s.route
		}
	}
	return nil
}

package ratelimit

import (
	"container/heap"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

const ms = time.Millisecond

// A world runs pacers against a model of Redis and an SMSC, on a virtual clock.
type world struct {
	rate    float64       // configured
	smsc    smsc          // nil accepts everything
	latency time.Duration // to the SMSC and back
	redis   time.Duration // to Redis and back, give or take half
	// stall is the longest that a worker, or Redis, is now and then kept off the
	// processor. Each is so five times a second.
	stall time.Duration

	now       time.Duration
	rand      *rand.Rand
	events    events
	model     rateModel
	redisBusy stalls
	redisDown bool
	skew      time.Duration // of Redis's clock
	calls     int
	arrivals  []time.Duration // of parts at the SMSC
	accepted  int
	throttled int
}

// An smsc reports whether it accepts a part that arrives at now.
type smsc func(now time.Duration) bool

func fixedWindow(limit int, phase time.Duration) smsc {
	second, n := time.Duration(-1), 0
	return func(now time.Duration) bool {
		if s := (now + phase) / time.Second; s != second {
			second, n = s, 0
		}
		n++
		return n <= limit
	}
}

func slidingWindow(limit int) smsc {
	var recent []time.Duration
	return func(now time.Duration) bool {
		for len(recent) > 0 && now-recent[0] >= time.Second {
			recent = recent[1:]
		}
		if len(recent) == limit {
			return false
		}
		recent = append(recent, now)
		return true
	}
}

func tokenBucket(limit, burst int) smsc {
	tokens, last := float64(burst), time.Duration(0)
	return func(now time.Duration) bool {
		tokens, last = min(float64(burst), tokens+(now-last).Seconds()*float64(limit)), now
		if tokens < 1 {
			return false
		}
		tokens--
		return true
	}
}

func (w *world) seed(n uint64) *world {
	w.rand = rand.New(rand.NewPCG(n, 0))
	return w
}

func (w *world) at(t time.Duration, do func()) {
	w.events.added++
	heap.Push(&w.events, event{max(t, w.now), w.events.added, do})
}

func (w *world) runUntil(end time.Duration) {
	for w.events.Len() > 0 && w.events.queue[0].at < end {
		e := heap.Pop(&w.events).(event)
		w.now = e.at
		e.do()
	}
	w.now = end
}

func (w *world) upTo(d time.Duration) time.Duration {
	return time.Duration(w.rand.Float64() * float64(d))
}

type stalls struct{ from, to time.Duration }

// after returns the first time from t on that is not in a stall.
func (s *stalls) after(w *world, t time.Duration) time.Duration {
	for s.to <= t {
		s.from = s.to + w.upTo(400*ms) + 1
		s.to = s.from + w.upTo(w.stall)
	}
	if t >= s.from {
		return s.to
	}
	return t
}

// A simWorker stands for a Fleet and the scheduler that calls it.
type simWorker struct {
	*world
	pacer   pacer
	name    string
	window  int
	backlog int
	out     int
	sent    int
	sizes   func() int // of the parts, in segments; nil: all are 1
	size    int        // of the next part
	busy    stalls
	alarm   time.Duration
	calling bool
	pollAt  time.Duration
}

const endless = math.MaxInt32

func (w *world) addWorker(window, backlog int) *simWorker {
	k := &simWorker{world: w, name: strconv.Itoa(w.events.added), window: window, backlog: backlog, size: 1}
	k.pacer.configure(w.now, w.rate)
	k.soon(w.now+w.upTo(ms), k.call)
	k.soon(w.now+2*w.redis+w.upTo(5*ms), k.pump)
	return k
}

func (k *simWorker) soon(t time.Duration, do func()) {
	k.at(t, func() {
		if free := k.busy.after(k.world, k.now); free > k.now {
			k.at(free, do)
		} else {
			do()
		}
	})
}

func (k *simWorker) produce(n int) {
	k.backlog += n
	k.pump()
}

func (k *simWorker) pump() {
	n := 0
	for k.backlog > 0 && k.out < k.window {
		// A scheduler has only so many parts ready, however long the backlog.
		ok, wait := k.pacer.take(k.now, k.size, k.size*min(k.backlog, 2*k.window))
		if !ok {
			if at := k.now + max(wait, minSleep); wait > 0 && (k.alarm <= k.now || at < k.alarm) {
				k.alarm = at
				k.soon(at, k.pump)
			}
			break
		}
		k.backlog--
		k.out += k.size
		n += k.size
		if k.sizes != nil {
			k.size = k.sizes()
		}
	}
	if n > 0 {
		k.sent += n
		k.at(k.now+k.latency/2+k.upTo(k.stall/3), func() { k.arrive(n) })
	}
	if k.pacer.urgent() {
		k.call()
	}
}

func (k *simWorker) arrive(n int) {
	accepted := 0
	for range n {
		k.arrivals = append(k.arrivals, k.now)
		if k.smsc == nil || k.smsc(k.now) {
			accepted++
		}
	}
	k.accepted += accepted
	k.throttled += n - accepted
	k.soon(k.now+k.latency/2, func() {
		k.out -= n
		k.backlog += n - accepted
		if accepted > 0 {
			k.pacer.accept(k.now, accepted)
		}
		if accepted < n {
			k.pacer.complain(k.now, throttle)
		}
		k.pump()
	})
}

func (k *simWorker) call() {
	if k.calling {
		return
	}
	k.calling = true
	k.calls++
	sent, req := k.now, k.pacer.request(k.now)
	way := func() time.Duration { return k.redis/4 + k.upTo(k.redis/2) }
	k.at(k.now+way(), func() {
		k.at(k.redisBusy.after(k.world, k.now), func() {
			finish := func() { k.pacer.failed(k.now) }
			if !k.redisDown {
				rep := k.model.exchange(epoch.add(k.now+k.skew), k.name, req)
				finish = func() { k.pacer.replied(req, rep, sent, k.now) }
			}
			k.soon(k.now+way(), func() { finish(); k.called() })
		})
	})
}

func (k *simWorker) called() {
	k.calling = false
	poll := k.now + pollEvery
	k.pollAt = poll
	k.soon(poll, func() {
		if k.pollAt == poll {
			k.call()
		}
	})
	k.pump()
}

var epoch = moment(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())

// busiestSecond returns the most of the sorted times that any second holds,
// counting both its ends.
func busiestSecond(times []time.Duration) (most int) {
	first := 0
	for i, t := range times {
		for t-times[first] > time.Second {
			first++
		}
		most = max(most, i-first+1)
	}
	return most
}

// perSecond returns the rate at which parts arrived between two times.
func (w *world) perSecond(from, to time.Duration) float64 {
	i, _ := slices.BinarySearch(w.arrivals, from)
	j, _ := slices.BinarySearch(w.arrivals, to)
	return float64(j-i) / (to - from).Seconds()
}

type event struct {
	at    time.Duration
	order int
	do    func()
}

type events struct {
	queue []event
	added int
}

func (e *events) Len() int      { return len(e.queue) }
func (e *events) Swap(i, j int) { e.queue[i], e.queue[j] = e.queue[j], e.queue[i] }
func (e *events) Push(x any)    { e.queue = append(e.queue, x.(event)) }

func (e *events) Less(i, j int) bool {
	a, b := e.queue[i], e.queue[j]
	return a.at < b.at || a.at == b.at && a.order < b.order
}

func (e *events) Pop() any {
	last := e.queue[len(e.queue)-1]
	e.queue = e.queue[:len(e.queue)-1]
	return last
}

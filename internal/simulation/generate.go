package simulation

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// generator writes a script. Its fleets are small and slow, so that a run has few messages and
// still lasts long enough for promise 5.
type generator struct {
	*rand.Rand
	script                 strings.Builder
	workers, lanes, routes int
	binds                  []int // by route
	latency                time.Duration
	// capacity is the parts a second of the whole fleet, and least that of its slowest bind.
	capacity, least int
	stopped         bool // a worker, for good
	throttles       bool // some recipients, for good
	limits          bool // a provider, for good
}

// Generate returns the script of a seed: a config, traffic, and several faults at once, of which
// some last while the flow is measured. Then all are healed, and every message must end.
func Generate(seed uint64) string {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), least: 1000}
	g.config()
	g.traffic()
	for range 1 + g.IntN(6) {
		g.line("run %v", g.upTo(1500*time.Millisecond))
		if g.IntN(3) == 0 {
			g.fleetFault()
		} else {
			g.providerFault()
		}
	}
	if g.throttles {
		// Each worker needs a few dozen submits to see that it is not a limit, which takes these fleets long.
		g.line("run 25s")
	}
	g.line("measure")
	g.line("drain")
	return g.script.String()
}

func (g *generator) line(format string, args ...any) { fmt.Fprintf(&g.script, format+"\n", args...) }

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) upTo(d time.Duration) time.Duration {
	return time.Duration(1+g.Int64N(d.Milliseconds())) * time.Millisecond
}

func (g *generator) config() {
	// Each worker has a prefetch for each lane and route, and every record in them costs time at each tick.
	for g.workers == 0 || g.workers*g.lanes*g.routes > 6 {
		g.workers, g.lanes, g.routes = pick(g, 1, 2, 2, 3), pick(g, 1, 1, 1, 2, 3), pick(g, 1, 1, 1, 2, 2, 3)
	}
	for n := range g.routes {
		binds, window := pick(g, 1, 2, 2, 3, 4), pick(g, 1, 2, 3, 5, 10)
		binds = min(binds, max(2, 12/window))
		// The latency is what gives the route its capacity.
		slots := g.workers * binds * window
		latency := min(time.Duration(slots)*time.Second/time.Duration(pick(g, 20, 35, 60)), 400*time.Millisecond).Round(time.Millisecond)
		capacity := int(time.Duration(slots) * time.Second / latency)
		onBind := capacity / (g.workers * binds)
		extra := ""
		switch rate := min(capacity*2/3, 50); {
		case capacity > 70 || g.IntN(4) == 0:
			extra, capacity, onBind = fmt.Sprintf(" rate=%d", rate), rate, min(onBind, rate)
		case g.IntN(8) == 0 && onBind > 4:
			onBind = onBind * 2 / 3
			extra = fmt.Sprintf(" bind-rate=%d", onBind)
		}
		if g.routes == 1 && !strings.Contains(extra, "bind-rate") && g.IntN(8) == 0 {
			extra += " payload=1"
		}
		if n == 1 && g.IntN(4) > 0 || n == 2 && g.IntN(2) == 0 {
			extra += " backs=0"
		}
		if n == 0 || g.IntN(2) == 0 {
			g.latency = latency
		}
		g.binds, g.capacity, g.least = append(g.binds, binds), g.capacity+capacity, min(g.least, onBind)
		g.line("route binds=%d window=%d latency=%v timeout=%s attempts=%d lost-answers=%d resend=%d backoff=%s max-backoff=%s set-aside-after=%s%s",
			binds, window, latency, pick(g, "2s", "5s", "30s"), pick(g, 2, 4, 10, 1000), pick(g, 0, 1, 2, 2), pick(g, 0, 1, 1, 1),
			pick(g, "50ms", "500ms", "500ms", "2s"), pick(g, "2s", "5s", "20s"), pick(g, "2s", "30s"), extra)
	}
	g.line("fleet workers=%d lanes=%d partitions=%d prefetch=%d redis=%s session=%s",
		g.workers, g.lanes, g.workers*pick(g, 1, 2), pick(g, 16, 16, 32, 64), pick(g, "200us", "1ms", "3ms"), pick(g, "2s", "4s", "6s"))
}

func (g *generator) traffic() {
	amount := fmt.Sprintf("rate=%d backlog=8", 3*g.capacity)
	if g.IntN(3) == 0 {
		amount = fmt.Sprintf("rate=%d", max(1, g.least/4))
	}
	g.line("traffic %s numbers=%d hot=%d long=%d repeats=%d named=%d brief=%d", amount,
		pick(g, 300, 5000, 1_000_000), pick(g, 0, 3, 10), pick(g, 0, 5, 20), pick(g, 0, 0, 5), pick(g, 0, 10, 50), pick(g, 0, 0, 10))
}

// lasting returns how long a fault lasts: a while, or for good.
func (g *generator) lasting() string {
	if g.IntN(2) == 0 {
		return ""
	}
	return g.passing()
}

func (g *generator) passing() string { return fmt.Sprintf(" for=%v", g.upTo(6*time.Second)) }

// unansweredFor is lasting, but a quarter of all numbers for good would leave too few slots to measure.
func (g *generator) unansweredFor(whom string) string {
	if whom == "one-in=4" {
		return g.passing()
	}
	return g.lasting()
}

func (g *generator) providerFault() {
	route := pick(g, 0, g.IntN(g.routes))
	all := fmt.Sprintf("route=%d", route)
	worker := fmt.Sprintf("%s worker=%d", all, g.IntN(g.workers))
	bind := fmt.Sprintf("%s bind=%d", worker, g.IntN(g.binds[route]))
	binds := pick(g, bind, bind, bind, worker, all)
	whom := pick(g, fmt.Sprintf("next=%d", g.IntN(10)), "to=1", "one-in=20", "one-in=20", "one-in=4", "percent=3")
	refusal := pick(g, outcomes[1:8]...)
	switch g.IntN(16) {
	case 0, 1:
		g.line("silent %s%s", binds, g.lasting())
	case 2:
		g.line("slow %s delay=%v%s", binds, g.latency*time.Duration(pick(g, 2, 4, 10)), g.lasting())
	case 3:
		g.line("in-order %s delay=%v%s", binds, g.upTo(500*time.Millisecond)+g.latency, g.lasting())
	case 4:
		g.line("flap %s delay=%v%s", binds, 300*time.Millisecond+g.upTo(2*time.Second), g.lasting())
	case 5:
		g.line("%s %s", pick(g, "reset", "unbind"), binds)
	case 6:
		g.line("unreachable %s%s", binds, g.lasting())
	case 7, 8, 9:
		lasts := g.lasting()
		// Throttles that fall on anybody cannot be told from a limit, and not-bound costs a bind each time.
		throttle := refusal == "throttled" || refusal == "queue-full"
		if throttle && whom == "percent=3" || refusal == "not-bound" || throttle && g.limits {
			lasts = g.passing()
		}
		g.throttles = g.throttles || throttle && lasts == ""
		g.line("refuse %s as=%s %s%s", all, refusal, whom, lasts)
	case 10:
		g.line("refuse %s as=%s%s", all, pick(g, refusal, "rejected"), g.lasting())
	case 11:
		g.line("refuse %s as=%s to=7%s", all, pick(g, refusal, "queue-full"), g.lasting())
		g.line("produce %d to=7 numbers=1 route=%d", 50+g.IntN(300), route)
	case 12:
		g.line("lose %s%s", pick(g, all, binds, all+" "+whom, all+" "+whom), g.unansweredFor(whom))
	case 13:
		g.line("late %s %s delay=%v%s", all, whom, g.upTo(6*time.Second), g.unansweredFor(whom))
	case 14:
		g.line("fatal next=%d", g.IntN(10))
	case 15:
		lasts := g.lasting()
		if g.throttles {
			lasts = g.passing() // with both, the scheduler goes to and fro between blaming each
		}
		g.limits = g.limits || lasts == ""
		g.line("limit %s as=%s rate=%d%s", all, pick(g, "throttled", "throttled", "queue-full"), 10+g.IntN(20), lasts)
	}
}

func (g *generator) fleetFault() {
	worker, route := g.IntN(g.workers), g.IntN(g.routes)
	switch g.IntN(12) {
	case 0, 1, 2:
		how := pick(g, "kill", "kill", "stop")
		if g.workers > 1 && !g.stopped && g.IntN(2) == 0 {
			g.line("%s worker=%d", how, worker)
			g.stopped = true
			return
		}
		g.line("%s worker=%d\nrun %v\nkill worker=%[2]d\nstart worker=%[2]d", how, worker, g.upTo(2*time.Second))
	case 3:
		g.line("rebalance")
	case 4, 5:
		g.line("freeze worker=%d for=%v", worker, g.upTo(9*time.Second))
	case 6:
		g.line("cut-off worker=%d%s", worker, g.passing())
	case 7:
		g.line("slow-redis delay=%v%s", g.upTo(500*time.Millisecond), g.passing())
	case 8:
		g.line("stale-replica for=%v", g.upTo(time.Second))
	case 9:
		g.line("reload route=%d window=%d binds=%d", route, pick(g, 2, 3, 5), pick(g, 1, 2, 3))
	case 10:
		g.line("pause route=%d lane=%d%s", route, g.IntN(g.lanes+1)-1, g.lasting())
	case 11:
		g.line("%s", pick(g, fmt.Sprintf("cancel route=%d percent=30", route), "receipt-flood rate=20000"+g.passing()))
	}
}

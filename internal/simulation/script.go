package simulation

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// figures are what a script can expect.
type figures struct {
	accepted, copies, forwarded, setAside, earlyReceipts int
	mostOpen, mostSent, mostHeld                         int
	ended                                                [len(reasons)]int
	submitsBefore                                        int // the last mark
}

func (w *world) follow(script string) {
	for text := range strings.Lines(script) {
		text, _, _ = strings.Cut(text, "#")
		if words := strings.Fields(text); len(words) > 0 {
			w.log("> %s", strings.TrimSpace(text))
			a := &args{w, words[1:]}
			if w.command(words[0], a); len(a.words) > 0 {
				w.fail("script", "%s does not take %q", words[0], a.words[0])
			}
		}
	}
}

func (w *world) command(name string, a *args) {
	switch name {
	case "route":
		w.addRoute(a)
	case "fleet":
		w.startFleet(a)
	case "traffic":
		w.traffic = a.traffic()
		w.traffic.rate, w.traffic.backlog = a.int("rate", 0), a.int("backlog", 0)
	case "produce":
		n, t := a.number(a.next()), a.traffic()
		t.inTurn = true
		for i := range n {
			w.produce(&t, i)
		}
	case "run":
		w.run(a.parseDuration(a.next()))
	case "measure":
		w.measure()
	case "drain":
		w.drain()
	case "mark":
		w.figures = figures{submitsBefore: w.result.Submits}
	case "expect":
		w.expect(a.next(), a.next(), a.number(a.next()))
	default:
		w.disturbed = w.now
		w.disturb(name, a)
	}
}

func (w *world) disturb(name string, a *args) {
	switch name {
	case "start":
		if n := a.int("worker", 0); n == len(w.workers) || w.workers[n].dead {
			w.start(n)
		}
	case "stop":
		w.workers[a.int("worker", 0)].stopping = true
	case "kill":
		if k := w.workers[a.int("worker", 0)]; !k.dead {
			k.kill()
		}
	case "rebalance":
		w.turn++
	case "reload":
		r := w.routes[a.int("route", 0)]
		r.cfg.Window, r.binds = a.int("window", r.cfg.Window), a.int("binds", r.binds)
		w.reload(r)
	case "cancel":
		percent := a.int("percent", 100)
		for s := range w.senders(w.routes[a.int("route", 0)]) {
			w.after(0, s.worker, func() { s.cancel(percent) })
		}
	case "reset":
		w.eachBind(a.fault(), cutBind)
	case "unbind":
		w.eachBind(a.fault(), (*bind).drain)
	case "heal":
		for len(w.faults) > 0 {
			w.heal(w.faults[0])
		}
	default:
		f := a.fault()
		f.kind = faultKind(a.oneOf(faultKinds, name))
		w.begin(f, a.duration("for", 0))
	}
}

func (w *world) addRoute(a *args) {
	n := len(w.routes)
	w.routes = append(w.routes, &route{
		number: n, prefix: a.int("backs", n), binds: a.int("binds", 1), payload: a.int("payload", 0) == 1,
		latency: a.duration("latency", 20*time.Millisecond), timeout: a.duration("timeout", 30*time.Second),
		limiter: limiter{configured: a.int("rate", 0)},
		cfg: scheduler.Config{
			Window: a.int("window", 10), BindRate: float64(a.int("bind-rate", 0)),
			Attempts: a.int("attempts", 10), LostAnswers: a.int("lost-answers", 2), Resend: a.int("resend", 1) == 1,
			Backoff: a.duration("backoff", 500*time.Millisecond), MaxBackoff: a.duration("max-backoff", time.Minute),
			PrefetchBytes: 4 << 20, SetAsideAfter: a.duration("set-aside-after", 30*time.Second),
		},
	})
}

func (w *world) startFleet(a *args) {
	w.lanes, w.partitions = a.int("lanes", 1), a.int("partitions", 6)
	w.redisLatency, w.session = a.duration("redis", time.Millisecond), a.duration("session", 15*time.Second)
	base := a.int("prefetch", 512)
	for _, r := range w.routes {
		r.cfg.LanePaused, r.cfg.Prefetch = make([]bool, w.lanes), base+4*r.cfg.Window*r.binds
		r.topics, r.queues = make([][]*partition, w.lanes), make([]retryIndex, w.lanes)
		for lane := range r.topics {
			for range w.partitions {
				r.topics[lane] = append(r.topics[lane], &partition{})
			}
		}
	}
	for n := range a.int("workers", 1) {
		w.start(n)
	}
	w.every(scheduler.TickEvery, nil, w.tick)
	w.run(2 * scheduler.TickEvery)
}

func (w *world) expect(name, relation string, want int) {
	f := &w.figures
	got, known := map[string]int{
		"submits": w.result.Submits - f.submitsBefore, "accepted": f.accepted, "copies": f.copies,
		"forwarded": f.forwarded, "set-aside": f.setAside, "early-receipts": f.earlyReceipts,
		"most-open": f.mostOpen, "most-sent": f.mostSent, "most-held": f.mostHeld, "unended": w.unended,
	}[name]
	if i := slices.Index(reasons[:], name); i >= 0 {
		got, known = f.ended[i], true
	}
	order, valid := map[string]int{"<=": -1, "=": 0, ">=": 1}[relation]
	w.log("%s is %d", name, got)
	if !known || !valid {
		w.fail("script", "cannot expect %s %s", name, relation)
	} else if got != want && cmp.Compare(got, want) != order {
		w.fail("expectation", "%s is %d, want %s %d", name, got, relation, want)
	}
}

package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

// The contenders.
const (
	smsdispatch   = "smsdispatch"
	release       = "release"
	bareRelay     = "relay"
	kannelDurable = "kannel"
	kannelMemory  = "kannel-memory"
)

// The brokers. Kannel has none: it is fed over its box protocol.
const (
	kfake     = "kfake"
	realKafka = "kafka"
	noBroker  = ""
)

// The scenarios, which docs/performance.md describes.
const (
	throughput   = "throughput"
	tracing      = "tracing"
	mix          = "mix"
	distant      = "distant"
	latency      = "latency"
	unanswered   = "unanswered"
	uuids        = "uuids"
	uuidsWaiting = "uuids-unanswered"
	backlog      = "backlog"
	waiting      = "waiting"
	codecs       = "codec"
)

var (
	scenarios  = []string{throughput, tracing, mix, distant, latency, unanswered, uuids, uuidsWaiting, backlog, waiting, codecs}
	contenders = []string{smsdispatch, release, bareRelay, kannelDurable, kannelMemory}
	brokers    = []string{kfake, realKafka}
)

type trialKey struct{ scenario, contender, broker string }

func (k trialKey) String() string {
	if k.broker == noBroker {
		return k.scenario + ", " + k.contender
	}
	return k.scenario + ", " + k.contender + " on " + k.broker
}

// isWorker reports whether the contender is smsdispatch, of this tree or of the last release.
func (k trialKey) isWorker() bool { return k.contender == smsdispatch || k.contender == release }

// released returns the key of the same trial of the last release.
func (k trialKey) released() trialKey { return trialKey{k.scenario, release, k.broker} }

// A trial is a workload for one contender, and how often to run it.
type trial struct {
	trialKey
	load workload
	runs int
}

// The distant SMSC, and what its windows allow a second.
const (
	distantBinds, distantWindow = 4, 32
	distantLatency              = 50 * time.Millisecond
	distantLimit                = float64(distantBinds * distantWindow * time.Second / distantLatency)
)

// fullPlan is sized to take about fifteen minutes on two cores. A trial of the release comes right
// after the one that it is compared with.
func fullPlan() []trial {
	var plan []trial
	add := func(scenario, contender, broker string, runs int, load workload) {
		load.binds, load.window = cmp.Or(load.binds, 4), cmp.Or(load.window, 128)
		plan = append(plan, trial{trialKey{scenario, contender, broker}, load, runs})
	}
	far := workload{messages: 51_200, binds: distantBinds, window: distantWindow, latency: distantLatency}
	paced := workload{before: 500, messages: 5000, pace: 1000}
	for _, broker := range brokers {
		for _, contender := range []string{smsdispatch, release, bareRelay} {
			add(throughput, contender, broker, 5, workload{messages: 300_000})
			add(latency, contender, broker, 1, paced)
		}
		add(distant, smsdispatch, broker, 1, far)
	}
	add(throughput, kannelDurable, noBroker, 5, workload{messages: 20_000})
	add(throughput, kannelMemory, noBroker, 5, workload{messages: 40_000})
	add(tracing, smsdispatch, kfake, 3, workload{messages: 300_000, traced: true})
	for _, contender := range []string{smsdispatch, release} {
		add(mix, contender, kfake, 3, workload{messages: 100_000, mixed: true, binds: 2})
	}
	add(distant, bareRelay, kfake, 1, far)
	add(distant, kannelDurable, noBroker, 1, far)
	add(unanswered, smsdispatch, kfake, 1, workload{messages: 75_000, withheld: true})
	add(unanswered, kannelDurable, noBroker, 1, workload{messages: 10_000, withheld: true})
	add(uuids, smsdispatch, kfake, 1, workload{messages: 75_000, uuids: true})
	add(uuidsWaiting, smsdispatch, kfake, 1, workload{messages: 75_000, uuids: true, withheld: true})
	add(backlog, smsdispatch, kfake, 1, workload{messages: 3_000_000})
	add(waiting, smsdispatch, kfake, 1, workload{before: 3_000_000, messages: 300_000, withheld: true})
	return plan
}

// A choice is the part of the plan that the flags ask for.
type choice struct {
	scenarios, contenders, brokers []string

	runs  int // 0: each trial's own
	scale float64
}

// quick narrows the choice to what shows whether a change has cost speed.
func (c *choice) quick() {
	c.scenarios, c.contenders, c.brokers = []string{throughput}, []string{smsdispatch, release}, []string{kfake}
}

func (c *choice) wantsCodec() bool {
	return slices.Contains(c.scenarios, codecs) && slices.Contains(c.contenders, smsdispatch)
}

// plan returns the chosen trials, in the order of the report.
func (c *choice) plan() ([]trial, error) {
	if most := float64(maxMessages / 3_300_000); c.runs < 0 || !(c.scale > 0 && c.scale <= most) {
		return nil, fmt.Errorf("-runs must be at least 1, and -scale above 0 and at most %v", most)
	}
	plan := slices.DeleteFunc(fullPlan(), func(t trial) bool {
		return !slices.Contains(c.scenarios, t.scenario) || !slices.Contains(c.contenders, t.contender) ||
			t.broker != noBroker && !slices.Contains(c.brokers, t.broker)
	})
	if len(plan) == 0 && !c.wantsCodec() {
		return nil, errors.New("none of those scenarios is run with those contenders on those brokers; docs/performance.md says which are")
	}
	scaled := func(n int) int { return max(min(n, 1), int(float64(n)*c.scale+0.5)) }
	for i := range plan {
		t := &plan[i]
		t.runs, t.load.before, t.load.messages = cmp.Or(c.runs, t.runs), scaled(t.load.before), scaled(t.load.messages)
	}
	slices.SortStableFunc(plan, func(a, b trial) int {
		return slices.Index(scenarios, a.scenario) - slices.Index(scenarios, b.scenario)
	})
	return plan, nil
}

// schedule lists the runs of a plan. Trials take turns, so that a slow minute falls on all of them.
// Every other round has the release before the worker, so that neither gains from its place.
// Real Kafka's come last, because a JVM is never quite idle.
func schedule(plan []trial) (order []*trial) {
	for _, onKafka := range []bool{false, true} {
		for round, more := 1, true; more; round++ {
			more = false
			for i := range plan {
				if t := &plan[i]; (t.broker == realKafka) == onKafka && round <= t.runs {
					order, more = append(order, t), true
					if n := len(order); round%2 == 0 && t.contender == release && i > 0 && plan[i-1].contender == smsdispatch {
						order[n-2], order[n-1] = t, order[n-2]
					}
				}
			}
		}
	}
	return order
}

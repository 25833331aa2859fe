package main

import (
	"slices"
	"strings"
)

// A report is all that was measured.
type report struct {
	page
	plan     []trial
	results  results
	codec    [][]string
	failures [][]string // the runs that did not count, and why
}

var displayNames = map[string]string{
	smsdispatch: "smsdispatch", release: "last release", bareRelay: "bare relay", kannelDurable: "Kannel, durable", kannelMemory: "Kannel, in memory",
	kfake: "kfake", realKafka: "Kafka",
}

func (k trialKey) display() string {
	if k.broker == noBroker {
		return displayNames[k.contender]
	}
	return displayNames[k.contender] + " on " + displayNames[k.broker]
}

// A column is a heading, and a cell for each trial.
type column struct {
	heading string
	cell    func(*trial) string
}

// counted returns the trials of some scenarios that have a run that counted.
func (r *report) counted(scenarios ...string) []trial {
	return slices.DeleteFunc(slices.Clone(r.plan), func(t trial) bool {
		return !slices.Contains(scenarios, t.scenario) || len(r.results[t.trialKey]) == 0
	})
}

// ours is counted, for this tree's worker alone.
func (r *report) ours(scenarios ...string) []trial {
	return slices.DeleteFunc(r.counted(scenarios...), func(t trial) bool { return t.contender != smsdispatch })
}

func (r *report) trials(heading, intro string, trials []trial, columns ...column) {
	var header []string
	rows := make([][]string, len(trials))
	for _, c := range columns {
		header = append(header, c.heading)
		for i := range trials {
			rows[i] = append(rows[i], c.cell(&trials[i]))
		}
	}
	r.table("### "+heading, intro, header, rows)
}

func (r *report) median(heading string, m measure, u unit) column {
	return column{heading, func(t *trial) string { return u.of(r.results.median(t.trialKey, m)) }}
}

// ratio compares each trial's rate with a contender's in the throughput scenario, on the same broker.
func (r *report) ratio(heading, contender string, u unit) column {
	return column{heading, func(t *trial) string {
		other := trialKey{throughput, contender, t.broker}
		switch {
		case contender == kannelDurable:
			other.broker = noBroker
		case t.broker == noBroker:
			other.broker = kfake
		}
		return u.of(r.results.median(t.trialKey, rate) / r.results.median(other, rate))
	}}
}

// write fills the page.
func (r *report) write() {
	r.table("### Runs that did not count", "", []string{"run", "why"}, r.failures)
	var rows [][]string
	for _, t := range targets(r.results) {
		rows = append(rows, []string{t.name, t.side + " " + strings.Replace(t.unit.of(t.bound), ".0", "", 1), t.unit.of(t.measured), t.verdict()})
	}
	r.table("### Targets", "These are for kfake.", []string{"measure", "target", "measured", "verdict"}, rows)

	var (
		scenario  = column{"scenario", func(t *trial) string { return "`" + t.scenario + "`" }}
		contender = column{"contender", (*trial).display}
		messages  = column{"messages", func(t *trial) string { return count(t.load.messages) }}
		runs      = column{"runs", func(t *trial) string { return count(len(r.results[t.trialKey])) }}
		speed     = r.median("a second", rate, whole)
		spread    = column{"range", func(t *trial) string {
			rates := r.results.values(t.trialKey, rate)
			return whole.of(slices.Min(rates)) + " to " + whole.of(slices.Max(rates))
		}}
		reports = r.median("reports returned", reported, unit{100, 2, "%"})
		memory  = r.median("peak memory", peakMiB, mebibytes)
	)
	r.trials("Throughput", "", r.counted(throughput), contender, messages, runs, speed, spread,
		r.ratio("against durable Kannel", kannelDurable, times), r.ratio("against the relay", bareRelay, percent), reports)
	r.againstRelease(scenario, contender, runs, speed)
	r.trials("CPU and memory", "CPU is in microseconds a message. The harness is the simulator, the status reader and, where it is used, kfake.",
		r.counted(throughput, tracing, mix, latency), scenario, contender, r.median("its CPU", contenderCPU, tenths),
		r.median("Redis", redisCPU, tenths), r.median("Kafka", kafkaCPU, tenths), r.median("harness", harnessCPU, tenths), memory)
	r.trials("An SMSC 50 ms away", "The windows allow "+whole.of(distantLimit)+" messages a second.", r.counted(distant),
		contender, messages, runs, speed,
		column{"use of the windows", func(t *trial) string { return percent.of(r.results.median(t.trialKey, rate) / distantLimit) }}, reports)
	r.trials("From produce to submit_sm", "At 1,000 messages a second.", r.counted(latency),
		contender, messages, runs, r.median("median", delayP50, milliseconds), r.median("p99", delayP99, milliseconds))
	r.trials("The worker under other loads", "On kfake.", r.ours(tracing, mix, backlog, waiting), scenario, messages,
		column{"waiting before", func(t *trial) string { return count(t.load.before) }}, runs, speed, r.median("parts a second", partRate, whole),
		r.ratio("against `throughput`", smsdispatch, percent), memory, r.median("spans received", spans, whole))
	r.redisSizes(scenario, contender)
	r.table("### The codec", "", []string{"benchmark", "ns", "bytes allocated", "allocations"}, r.codec)
}

func (r *report) againstRelease(columns ...column) {
	trials := slices.DeleteFunc(r.ours(throughput, mix), func(t trial) bool { return len(r.results[t.released()]) == 0 })
	ratio := func(heading string, m measure) column {
		return column{heading, func(t *trial) string { return percent.of(r.results.againstRelease(t.trialKey, m)) }}
	}
	r.trials("Against the last release", "The shares are of the release's medians, from runs that took turns with the worker's.", trials, append(columns,
		column{"the release", func(t *trial) string { return whole.of(r.results.median(t.released(), rate)) }},
		ratio("speed", rate), ratio("its CPU", contenderCPU), ratio("Redis's CPU", redisCPU), ratio("peak memory", peakMiB))...)
}

func (r *report) redisSizes(scenario, contender column) {
	trials := slices.DeleteFunc(r.counted(throughput, unanswered, uuids, uuidsWaiting, backlog, waiting), func(t trial) bool {
		return t.contender == bareRelay || t.broker == realKafka || t.broker == noBroker && !t.load.withheld
	})
	either := func(is bool, yes, no string) string {
		if is {
			return yes
		}
		return no
	}
	r.trials("Redis for a one-part message", "Short ids are `order-00001842` from the application and 16 hex digits from the SMSC. "+
		"UUIDs have 36 characters, from both. Kannel keeps nothing of a finished message, so it cannot tell a repeat.", trials, scenario, contender,
		column{"messages", func(t *trial) string { return count(t.load.total()) }},
		column{"state", func(t *trial) string {
			return either(t.load.withheld, either(t.load.before > 0, "mostly waiting", "waiting"), "finished")
		}},
		column{"ids", func(t *trial) string { return either(t.load.uuids, "UUIDs", "short") }},
		r.median("bytes", redisSize, whole))
}

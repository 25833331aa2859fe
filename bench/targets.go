package main

import "math"

// A target is a bound that a figure on kfake should keep.
type target struct {
	name     string
	measured float64
	unit     unit
	side     string
	bound    float64
}

const (
	atLeast = "at least"
	atMost  = "at most"
	under   = "under"
)

// flatMemory is how much more memory ten times the work may take and still count as flat. A longer
// run has more collections in which to set a peak.
const flatMemory = 1.25

func (t target) verdict() string {
	if t.side == atLeast && t.measured >= t.bound || t.side == atMost && t.measured <= t.bound || t.side == under && t.measured < t.bound {
		return "met"
	}
	return "**missed** by " + t.unit.of(math.Abs(t.measured-t.bound))
}

// targets returns those that were measured.
func targets(r results) (measured []target) {
	ours := func(scenario string, m measure) float64 { return r.median(trialKey{scenario, smsdispatch, kfake}, m) }
	against := func(scenario string, m measure) float64 { return ours(scenario, m) / ours(throughput, m) }
	peak := math.NaN()
	for key := range r {
		if key.contender == smsdispatch && key.broker == kfake {
			for _, mib := range r.values(key, peakMiB) {
				if !(mib <= peak) {
					peak = mib
				}
			}
		}
	}
	speed := ours(throughput, rate)
	for _, t := range []target{
		{"Throughput against the last release", r.againstRelease(trialKey{throughput, smsdispatch, kfake}, rate), percent, atLeast, 0.95},
		{"Mixed traffic against the last release", r.againstRelease(trialKey{mix, smsdispatch, kfake}, rate), percent, atLeast, 0.95},
		{"Throughput against durable Kannel", speed / r.median(trialKey{throughput, kannelDurable, noBroker}, rate), times, atLeast, 12},
		{"Throughput against the bare relay", speed / r.median(trialKey{throughput, bareRelay, kfake}, rate), percent, atLeast, 0.35},
		{"Use of the windows, SMSC 50 ms away", ours(distant, rate) / distantLimit, percent, atLeast, 0.9},
		{"Produce to submit_sm, p99", ours(latency, delayP99), milliseconds, under, 20},
		{"Worker's peak memory, in any run", peak, mebibytes, atMost, 128},
		{"Redis for a waiting message", ours(unanswered, redisSize), byteCount, atMost, 600},
		{"Redis for a finished message", ours(throughput, redisSize), byteCount, atMost, 600},
		{"Throughput kept with ten times the backlog", against(backlog, rate), percent, atLeast, 0.85},
		{"Memory with ten times the backlog", against(backlog, peakMiB), percent, atMost, flatMemory},
		{"Throughput kept with ten times as many waiting", against(waiting, rate), percent, atLeast, 0.85},
		{"Memory with ten times as many waiting", against(waiting, peakMiB), percent, atMost, flatMemory},
	} {
		if !math.IsNaN(t.measured) {
			measured = append(measured, t)
		}
	}
	return measured
}

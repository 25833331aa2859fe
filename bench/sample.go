package main

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// A measure is something that a run finds out.
type measure int

const (
	rate      measure = iota // messages a second
	partRate                 // submits a second
	reported                 // the share of messages that had all their statuses
	delayP50                 // milliseconds from produce to submit_sm
	delayP99                 // likewise
	peakMiB                  // the contender's resident memory
	redisSize                // bytes a message
	spans                    // how many reached the OTLP receiver

	// Microseconds of CPU a message.
	contenderCPU
	redisCPU
	kafkaCPU
	harnessCPU
)

// A sample is the outcome of one run.
type sample map[measure]float64

// String gives the main figures, for a line of progress.
func (s sample) String() string {
	var figures []string
	for _, f := range []struct {
		measure
		unit
	}{
		{rate, unit{1, 0, " a second"}},
		{delayP99, unit{1, 1, " ms at p99"}},
		{contenderCPU, unit{1, 1, " µs"}},
		{redisCPU, unit{1, 1, " µs in Redis"}},
		{peakMiB, mebibytes},
	} {
		if v, ok := s[f.measure]; ok {
			figures = append(figures, f.of(v))
		}
	}
	return strings.Join(figures, ", ")
}

// results holds the samples of the runs that counted.
type results map[trialKey][]sample

// values returns a measure from each run that has it.
func (r results) values(key trialKey, m measure) (values []float64) {
	for _, s := range r[key] {
		if v, ok := s[m]; ok {
			values = append(values, v)
		}
	}
	return values
}

// median is NaN for what was not measured, and so is all that is worked out from it.
func (r results) median(key trialKey, m measure) float64 {
	values := r.values(key, m)
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// againstRelease returns a trial's median as a share of the last release's.
func (r results) againstRelease(key trialKey, m measure) float64 {
	return r.median(key, m) / r.median(key.released(), m)
}

// quantile returns the least value that the share q of values do not exceed. It sorts values.
func quantile[T cmp.Ordered](values []T, q float64) (v T) {
	if len(values) == 0 {
		return v
	}
	slices.Sort(values)
	return values[max(0, int(math.Ceil(q*float64(len(values))))-1)]
}

package main

import (
	"encoding/xml"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func rates(values ...float64) (samples []sample) {
	for _, v := range values {
		samples = append(samples, sample{rate: v})
	}
	return samples
}

func TestMediansAndQuantiles(t *testing.T) {
	odd, even := trialKey{scenario: "odd"}, trialKey{scenario: "even"}
	r := results{odd: rates(9, 1, 2), even: rates(9, 1, 2, 4)}
	if a, b, none := r.median(odd, rate), r.median(even, rate), r.median(odd, spans); a != 2 || b != 3 || !math.IsNaN(none) {
		t.Errorf("got medians %v, %v and %v, want 2, 3 and NaN", a, b, none)
	}
	var values []int
	for i := range 200 {
		values = append(values, 200-i)
	}
	if p50, p99 := quantile(values, 0.5), quantile(values, 0.99); p50 != 100 || p99 != 198 {
		t.Errorf("got p50 %d and p99 %d of 1 to 200", p50, p99)
	}
}

func TestAReportHasRatiosAndVerdictsOnlyForWhatWasMeasured(t *testing.T) {
	r := report{plan: fullPlan(), results: results{
		{throughput, smsdispatch, kfake}:      {{rate: 30_000, peakMiB: 90}, {rate: 31_000, peakMiB: 130}, {rate: 20_000, peakMiB: 90}},
		{throughput, bareRelay, kfake}:        rates(100_000),
		{throughput, kannelDurable, noBroker}: rates(2000),
	}}
	r.write()
	writeSizing(&r.page, costsOf(r.results))
	text := strings.Join(strings.Fields(r.String()), " ")
	for _, want := range []string{
		"| at least 12 × | 15.0 × | met |",
		"| at least 35% | 30.0% | **missed** by 5.0% |",
		"| at most 128 MiB | 130 MiB | **missed** by 2 MiB |",
		"| smsdispatch on kfake | 300,000 | 3 | 30,000 | 20,000 to 31,000 | 15.0 × | 30.0% |",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the report lacks %q:\n%s", want, r.String())
		}
	}
	for _, unwanted := range []string{"NaN", "p99", "on Kafka", "Sizing"} {
		if strings.Contains(text, unwanted) {
			t.Errorf("the report has %q:\n%s", unwanted, r.String())
		}
	}

	var chart struct {
		Bars []struct {
			Width string `xml:"width,attr"`
		} `xml:"rect"`
	}
	if err := xml.Unmarshal(r.chart(), &chart); err != nil || fmt.Sprint(chart.Bars) != "[{100%} {490.0} {147.0} {9.8}]" {
		t.Errorf("the chart's rectangles are %v (%v)", chart.Bars, err)
	}
}

func TestTheWorkerIsHeldToTheReleaseOnTheSameScenarioAndBroker(t *testing.T) {
	r := report{plan: fullPlan(), results: results{
		{throughput, smsdispatch, kfake}:     rates(27_000),
		{throughput, release, kfake}:         rates(30_000),
		{throughput, smsdispatch, realKafka}: rates(22_000),
		{throughput, release, realKafka}:     rates(20_000),
		{mix, smsdispatch, kfake}:            rates(9500),
		{mix, release, kfake}:                rates(10_000),
	}}
	r.write()
	text := strings.Join(strings.Fields(r.String()), " ")
	for _, want := range []string{
		"| Throughput against the last release | at least 95% | 90.0% | **missed** by 5.0% |",
		"| Mixed traffic against the last release | at least 95% | 95.0% | met |",
		"| smsdispatch on Kafka | 1 | 22,000 | 20,000 | 110.0% |",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the report lacks %q:\n%s", want, r.String())
		}
	}
}

func TestWorkerAndReleaseTakeTurnsAtGoingFirst(t *testing.T) {
	c := choice{runs: 3, scale: 1}
	c.quick()
	plan, err := c.plan()
	var got []string
	for _, run := range schedule(plan) {
		got = append(got, run.contender)
	}
	if want := []string{smsdispatch, release, release, smsdispatch, smsdispatch, release}; !slices.Equal(got, want) {
		t.Errorf("got %v (%v), want %v", got, err, want)
	}
}

func TestSizingFollowsFromTheCosts(t *testing.T) {
	c := costs{windowUse: 0.9, workerCPU: 80, redisCPU: 20, redisBytes: 500}
	if got := c.slots(1000, 50*time.Millisecond); got != 56 {
		t.Errorf("got %v slots, want 56", got)
	}
	// A peak of 50,000 a second takes 4 cores of workers and 1 of Redis.
	for rememberFor, want := range map[time.Duration]fleet{
		96 * time.Hour: {peak: 50_000, workers: 8, partitions: 24, redisBytes: 1728e9, shards: 70},
		time.Hour:      {peak: 50_000, workers: 8, partitions: 24, redisBytes: 18e9, shards: 2},
	} {
		if got := c.fleet(864e6, rememberFor); got != want {
			t.Errorf("remembering for %s: got %+v, want %+v", rememberFor, got, want)
		}
	}
}

func TestResultsReplaceOnlyWhatIsBetweenTheMarkers(t *testing.T) {
	document := func(results string) string {
		return "Before\n" + openMarker + "\n\n" + results + closeMarker + "\nAfter\n"
	}
	if got, err := splice(document("old\n"), "new\n"); got != document("new\n") || err != nil {
		t.Errorf("got %q and %v", got, err)
	}
	if _, err := splice(closeMarker+openMarker, "new\n"); err == nil {
		t.Error("markers in the wrong order were accepted")
	}
}

func TestChosenTrialsTakeTurnsWithRealKafkaLast(t *testing.T) {
	c := choice{scenarios: []string{throughput}, contenders: []string{smsdispatch, kannelDurable}, brokers: brokers, runs: 2, scale: 0.1}
	plan, err := c.plan()
	var got []string
	for _, run := range schedule(plan) {
		got = append(got, fmt.Sprint(run.broker, ":", run.load.messages))
	}
	if want := []string{"kfake:30000", ":2000", "kfake:30000", ":2000", "kafka:30000", "kafka:30000"}; !slices.Equal(got, want) {
		t.Errorf("got %v (%v), want %v", got, err, want)
	}
}

func TestCPUTimeIsReadPastAnOddProgramName(t *testing.T) {
	got, err := parseCPUTime([]byte("7 (a) b) S 1 7 7 0 -1 4194304 90 0 0 0 120 30 5 5 20 0"))
	if got != 1500*time.Millisecond || err != nil {
		t.Errorf("got %s and %v, want 1.5s", got, err)
	}
}

func TestGoBenchmarksAreReadWithTheirAllocations(t *testing.T) {
	got := parseBenchmarks("goos: linux\nBenchmarkHotPaths/SegmentGSM7-2 \t 100\t 61.5 ns/op\t 16 B/op\t 1 allocs/op\nPASS\n")
	if want := [][]string{{"SegmentGSM7", "61.5", "16", "1"}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// Command bench measures the worker beside the last release, Kannel and a bare relay.
// docs/performance.md has the method and the results.
//
// plan.go lists what is run, and run.go carries out one run, whose ledger decides whether it counts.
// The contenders are in worker.go, kannel.go and relay.go, and report.go writes up the medians.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	if err := start(ctx); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func start(ctx context.Context) error {
	b := bench{choice: choice{scenarios: scenarios, contenders: contenders, brokers: brokers}}
	namesFlag(&b.scenarios, "scenarios")
	namesFlag(&b.contenders, "contenders")
	namesFlag(&b.brokers, "brokers")
	flag.BoolFunc("quick", "only the throughput of the worker and the last release, on kfake; later flags change that choice", func(value string) error {
		on, err := strconv.ParseBool(value)
		if on {
			b.quick()
		}
		return err
	})
	flag.IntVar(&b.runs, "runs", 0, "runs of everything (default: each scenario's own number)")
	flag.Float64Var(&b.scale, "scale", 1, "multiplies every number of messages")
	flag.StringVar(&b.cpuProfile, "cpuprofile", "", "write the CPU profile of the worker's last run to `file`")
	flag.StringVar(&b.memProfile, "memprofile", "", "write the allocations of the worker's last run to `file`, and its largest heap to file.peak")
	flag.StringVar(&b.doc, "doc", "", "put the results between the markers in this Markdown `file`, and the chart beside it")
	role := flag.String("role", "", "used by the benchmark to start this program as a contender")
	flag.Parse()
	if flag.NArg() > 0 {
		return fmt.Errorf("%q is not a flag; -help lists them, and the names in a list take commas", flag.Arg(0))
	}
	if *role != "" {
		return play(ctx, *role)
	}
	return b.measure(ctx)
}

// namesFlag lets a flag choose among the names that a list starts with.
func namesFlag(list *[]string, name string) {
	known := *list
	flag.Func(name, "a `list` out of "+strings.Join(known, ",")+" (default: all)", func(value string) error {
		*list = strings.FieldsFunc(strings.ToLower(value), func(r rune) bool { return r == ',' || r == ' ' })
		for _, chosen := range *list {
			if !slices.Contains(known, chosen) {
				return fmt.Errorf("%q is not one of %s", chosen, strings.Join(known, ", "))
			}
		}
		return nil
	})
}

// A role is a contender that this program plays in a process of its own. One field is set.
type role struct {
	Relay  *relayConfig
	Worker *profiledWorker
}

func (r role) command() ([]string, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	settings, err := json.Marshal(r)
	return []string{self, "-role", string(settings)}, err
}

func play(ctx context.Context, settings string) error {
	var r role
	switch err := json.Unmarshal([]byte(settings), &r); {
	case err == nil && r.Relay != nil:
		return r.Relay.run(ctx)
	case err == nil && r.Worker != nil:
		return r.Worker.run(ctx)
	}
	return fmt.Errorf("-role %q names no contender: leave the flag out", settings)
}

// Command simulate runs the simulation for many seeds, or replays one seed or script.
package main

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/simulation"
)

func main() {
	seeds := flag.Uint64("seeds", 0, "run this many seeds, from -seed on")
	seed := flag.Uint64("seed", 1, "the seed to replay, or the first of -seeds")
	most := flag.Int("failures", 20, "stop after this many seeds have failed")
	file := flag.String("script", "", "follow the script in this `file`, in place of the seed's")
	verbose := flag.Bool("v", false, "print every step of a replay")
	flag.Parse()

	// The heap is tiny, and would be collected several times for each seed.
	debug.SetGCPercent(800)
	var passed bool
	if *seeds > 0 {
		passed = runSeeds(*seed, *seeds, *most)
	} else {
		passed = replay(*seed, *file, *verbose)
	}
	if !passed {
		os.Exit(1)
	}
}

func runSeeds(first, count uint64, most int) bool {
	began := time.Now()
	var ran, failed, measured, messages, submits int
	var simulated time.Duration
	simulation.RunSeeds(first, count, func(seed uint64, r simulation.Result) bool {
		ran, messages, submits, simulated = ran+1, messages+r.Messages, submits+r.Submits, simulated+r.Elapsed
		if r.Measured {
			measured++
		}
		if r.Violation != nil {
			failed++
			fmt.Printf("seed %d failed: %v\n", seed, r.Violation)
		}
		return failed < most
	})
	fmt.Printf("%d seeds in %v, %d failed: %d messages, %d submits, %v simulated, flow judged in %d\n",
		ran, time.Since(began).Round(time.Millisecond), failed, messages, submits, simulated.Round(time.Second), measured)
	if failed > 0 {
		fmt.Println("To see one again: make simulate SEED=N ARGS=-v")
	}
	return failed == 0
}

func replay(seed uint64, file string, verbose bool) bool {
	out := bufio.NewWriter(os.Stdout)
	defer func() { _ = out.Flush() }()
	script := simulation.Generate(seed)
	if file != "" {
		text, err := os.ReadFile(file)
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			return false
		}
		script = string(text)
	}
	var trace io.Writer
	if verbose {
		trace = out
	} else if file == "" {
		fmt.Fprint(out, script)
	}
	r := simulation.Run(script, seed, trace)
	fmt.Fprintf(out, "seed %d digest %016x: %d messages, %d submits, %v simulated\n", seed, r.Digest, r.Messages, r.Submits, r.Elapsed)
	if r.Violation != nil {
		fmt.Fprintf(out, "seed %d failed: %v\n", seed, r.Violation)
	}
	return r.Violation == nil
}

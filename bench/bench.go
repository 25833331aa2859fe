package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

const module = "github.com/smsdispatch/smsdispatch"

// A bench is the flags, and what the runs share.
type bench struct {
	choice
	cpuProfile, memProfile, doc string

	dir     string              // for binaries and configs
	workers map[string][]string // the command line of each contender that is one
	kafka   *server.Kafka
}

// measure runs the chosen trials, and reports on them.
func (b *bench) measure(ctx context.Context) error {
	if runtime.GOOS != "linux" {
		return errors.New("the benchmark reads /proc, so it needs Linux")
	}
	plan, err := b.plan()
	if err != nil {
		return err
	}
	if b.doc != "" {
		if _, err = b.documentWith(""); err != nil { // now, not after the runs
			return err
		}
	}
	if b.dir, err = os.MkdirTemp("", "smsdispatch-bench-"); err != nil {
		return err
	}
	defer b.close()
	if err = b.prepareWorkers(ctx, plan); err != nil {
		return err
	}

	debug.SetGCPercent(400) // the harness shares the cores, and has memory to spare
	began := time.Now()
	r := &report{plan: plan, results: results{}}
	if b.wantsCodec() {
		if r.codec, err = benchmarkCodec(ctx); err != nil {
			return err
		}
	}
	b.runAll(ctx, r)
	r.write()
	writeSizing(&r.page, costsOf(r.results))
	fmt.Print("\n", r.String())
	fmt.Fprintf(os.Stderr, "That took %s.\n", time.Since(began).Round(time.Second))
	if ctx.Err() != nil {
		return errors.New("the benchmark was interrupted, so no file is written")
	}
	if err := b.save(ctx, r); err != nil {
		return err
	}
	if len(r.failures) > 0 {
		return fmt.Errorf("%d of the runs did not count", len(r.failures))
	}
	return nil
}

func (b *bench) close() {
	if b.kafka != nil {
		b.kafka.Close()
	}
	os.RemoveAll(b.dir)
}

// runAll goes on after a run that fails, and lists it in the report.
func (b *bench) runAll(ctx context.Context, r *report) {
	order := schedule(r.plan)
	for i, t := range order {
		fmt.Fprintf(os.Stderr, "%d/%d %s: ", i+1, len(order), t)
		s, err := b.run(ctx, t)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			fmt.Fprintln(os.Stderr, err)
			why, _, _ := strings.Cut(err.Error(), "\n")
			r.failures = append(r.failures, []string{t.String(), why})
		default:
			fmt.Fprintln(os.Stderr, s)
			r.results[t.trialKey] = append(r.results[t.trialKey], s)
		}
		debug.FreeOSMemory() // or the next run would pay for this one's rubbish
	}
}

// save writes the chart, and the document if there is one.
func (b *bench) save(ctx context.Context, r *report) error {
	command := strings.Join(append([]string{"go run ./bench"}, os.Args[1:]...), " ")
	text := fmt.Sprintf("Measured by `%s` on %s,\nwith %s.\n\n", command, time.Now().Format("2 January 2006"), describeMachine(ctx))
	if svg := r.chart(); svg != nil {
		file := filepath.Join("bin", chartFile)
		if b.doc != "" {
			file = filepath.Join(filepath.Dir(b.doc), chartFile)
		}
		if err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o755), os.WriteFile(file, svg, 0o644)); err != nil {
			return fmt.Errorf("writing the chart: %w", err)
		}
		fmt.Fprintf(os.Stderr, "The chart is in %s.\n", file)
		text += "![Messages a second for each contender, as in the table of throughput](" + chartFile + ")\n\n"
	}
	if b.doc == "" {
		return nil
	}
	document, err := b.documentWith(text + r.String())
	if err != nil {
		return err
	}
	return os.WriteFile(b.doc, []byte(document), 0o644)
}

func (b *bench) documentWith(results string) (document string, err error) {
	old, err := os.ReadFile(b.doc)
	if err == nil {
		document, err = splice(string(old), results)
	}
	if err != nil {
		return "", fmt.Errorf("putting results in %s: %w", b.doc, err)
	}
	return document, nil
}

// prepareWorkers finds the commands that run the plan's workers with the config in b.dir.
func (b *bench) prepareWorkers(ctx context.Context, plan []trial) (err error) {
	planned := func(contender string) bool {
		return slices.ContainsFunc(plan, func(t trial) bool { return t.contender == contender })
	}
	config := filepath.Join(b.dir, workerConfigFile)
	b.workers = map[string][]string{}
	if planned(release) {
		binary, err := server.ReleasedWorker()
		if err != nil {
			return err
		}
		b.workers[release] = []string{binary, "run", "--config", config}
	}
	if planned(smsdispatch) {
		b.workers[smsdispatch], err = b.buildWorker(ctx, config)
	}
	return err
}

// buildWorker returns the command that runs this tree's worker.
func (b *bench) buildWorker(ctx context.Context, config string) ([]string, error) {
	if b.cpuProfile != "" || b.memProfile != "" {
		dir, err := os.Getwd()
		if err != nil {
			return nil, err
		}
		return role{Worker: &profiledWorker{Dir: dir, Config: config, CPU: b.cpuProfile, Memory: b.memProfile}}.command()
	}
	binary := filepath.Join(b.dir, "worker")
	if output, err := exec.CommandContext(ctx, "go", "build", "-o", binary, module+"/cmd/worker").CombinedOutput(); err != nil {
		return nil, fmt.Errorf("building the worker: %w\n%s", err, output)
	}
	return []string{binary, "run", "--config", config}, nil
}

// realKafka returns the broker that all runs share, so that it warms up once.
func (b *bench) realKafka(ctx context.Context) (_ *server.Kafka, err error) {
	if b.kafka == nil {
		b.kafka, err = server.StartKafka(ctx, server.KafkaConfig{ForLoad: true})
	}
	return b.kafka, err
}

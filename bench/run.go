package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/devstack"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

const (
	// stallLimit is how long a run may make no progress before it is given up.
	stallLimit = 30 * time.Second
	// reportLimit is how long Kannel may return no report before the rest are taken to be lost.
	reportLimit = 2 * time.Second
)

// A run is one contender doing one workload, with a simulator and a Redis of its own.
type run struct {
	*trial
	bench   *bench
	ledger  *ledger
	smsc    *smsc.Server
	redis   *server.Redis // nil if the contender uses none
	topics  *topics       // nil for Kannel
	traces  *receiver     // nil unless the workload is traced
	process *server.Process
	pids    map[measure]int

	fail     context.CancelCauseFunc
	tasks    sync.WaitGroup
	cleanups []func()
}

// run carries out a trial once. It fails unless the ledger is complete.
func (b *bench) run(ctx context.Context, t *trial) (sample, error) {
	ctx, fail := context.WithCancelCause(ctx)
	r := &run{trial: t, bench: b, ledger: newLedger(&t.load, t.broker == noBroker), pids: map[measure]int{harnessCPU: os.Getpid()}, fail: fail}
	defer r.close()
	if err := r.startServers(ctx); err != nil {
		return nil, err
	}
	s, err := r.measure(ctx)
	if err != nil && r.process != nil {
		lines := strings.SplitAfter(r.process.Log(), "\n")
		err = fmt.Errorf("%w\n%s", err, strings.Join(lines[max(0, len(lines)-20):], ""))
	}
	return s, err
}

func (r *run) close() {
	r.fail(nil)
	r.tasks.Wait()
	for _, cleanup := range slices.Backward(r.cleanups) {
		cleanup()
	}
}

func (r *run) atEnd(cleanup func()) { r.cleanups = append(r.cleanups, cleanup) }

// background runs task beside the run, which its error ends.
func (r *run) background(task func() error) {
	r.tasks.Go(func() {
		if err := task(); err != nil {
			r.fail(err)
		}
	})
}

func (r *run) startServers(ctx context.Context) (err error) {
	if r.smsc, err = smsc.Start(r.script()); err != nil {
		return err
	}
	r.atEnd(r.smsc.Close)
	if r.isWorker() || r.contender == kannelDurable {
		if r.redis, err = server.StartRedis(ctx, server.RedisConfig{}); err != nil {
			return err
		}
		r.atEnd(r.redis.Close)
		r.pids[redisCPU] = r.redis.Pid()
	}
	var addr string
	switch r.broker {
	case noBroker:
		return nil
	case kfake:
		fake, err := devstack.StartKafka("")
		if err != nil {
			return err
		}
		r.atEnd(fake.Close)
		addr = fake.Addr
	case realKafka:
		kafka, err := r.bench.realKafka(ctx)
		if err != nil {
			return err
		}
		addr, r.pids[kafkaCPU] = kafka.Addr, kafka.Pid()
	}
	if r.topics, err = openTopics(ctx, addr, r.ledger); err != nil {
		return err
	}
	r.atEnd(r.topics.client.Close)
	r.tasks.Go(func() { r.topics.follow(ctx) })
	return nil
}

// script has the SMSC enter each submit in the ledger, and give each message its fate.
func (r *run) script() smsc.Config {
	cfg := smsc.Config{Latency: r.load.latency, ReceiptMin: receiptDelay, IDFormat: smsc.IDHex}
	if r.load.uuids {
		cfg.IDFormat = smsc.IDUUID
	}
	if r.load.mixed {
		cfg.ReceiptMin, cfg.ReceiptMax = receiptDelay/3, receiptDelay*5/3
	}
	cfg.OnSubmit = func(s *smsc.Submit, reply *smsc.Reply) {
		n := numberIn(s.Message.Destination.Value)
		r.ledger.submit(n, s.Time)
		switch r.load.fate(n) {
		case dispatch.Submitted:
			reply.NoReceipt = true
		case dispatch.Failed:
			reply.Status = codec.StatusInvalidDestination
		case dispatch.Undelivered:
			reply.Outcome = smsc.Outcome{State: codec.StateUndelivered, Err: 1}
		}
	}
	return cfg
}

// launch starts the contender's process.
func (r *run) launch(program string, args ...string) (err error) {
	if r.process, err = server.Start(program, args...); err != nil {
		return err
	}
	r.atEnd(r.process.Close)
	r.pids[contenderCPU] = r.process.Pid()
	return nil
}

// start queues the first messages, starts the contender, and returns when the timed ones are on
// their way.
func (r *run) start(ctx context.Context) error {
	if r.broker == noBroker {
		return r.startKannel(ctx)
	}
	load, launch := &r.load, r.startWorker
	if r.contender == bareRelay {
		launch = r.startRelay
	}
	queued := load.before
	if queued == 0 {
		queued = load.messages
	}
	if err := r.topics.produce(ctx, 0, queued, 0); err != nil {
		return err
	}
	if err := launch(ctx); err != nil || load.before == 0 {
		return err
	}
	if _, err := r.await(ctx, func(t tally, _ time.Duration) bool { return t.ended == load.before }); err != nil {
		return err
	}
	r.background(func() error { return r.topics.produce(ctx, load.before, load.total(), load.pace) })
	return nil
}

// await watches the ledger until done is true of it and of the time since it last changed.
func (r *run) await(ctx context.Context, done func(t tally, quiet time.Duration) bool) (tally, error) {
	var previous tally
	for changed := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		t, err := r.ledger.read()
		if t != previous {
			previous, changed = t, time.Now()
		}
		switch {
		case err != nil:
		case ctx.Err() != nil:
			err = context.Cause(ctx)
		case done(t, time.Since(changed)):
			return t, nil
		case !r.process.Running():
			err = errors.New("the process ended")
		case time.Since(changed) > stallLimit:
			err = fmt.Errorf("nothing happened for %s", stallLimit)
		}
		if err != nil {
			return t, fmt.Errorf("of %d messages, %d were sent and %d had all their statuses: %w", r.load.total(), t.sent, t.ended, err)
		}
	}
}

// complete reports whether a run is over. Kannel's missing reports are counted, not held against it.
func (r *run) complete(t tally, quiet time.Duration) bool {
	total := r.load.total()
	return t.sent == total && (t.ended == total || r.broker == noBroker && quiet > reportLimit)
}

func (r *run) measure(ctx context.Context) (sample, error) {
	if err := r.start(ctx); err != nil {
		return nil, err
	}
	s, err := r.time(ctx)
	if err != nil {
		return nil, err
	}
	if s[peakMiB], err = peakMemory(r.process.Pid()); err != nil {
		return nil, err
	}

	// Stopping flushes traces, profiles and the last writes to Redis.
	if r.isWorker() {
		if code := r.process.Stop(ctx); code != 0 {
			return nil, fmt.Errorf("the worker's exit code is %d", code)
		}
	}
	if r.redis != nil {
		size, err := redisData(ctx, r.redis)
		if err != nil {
			return nil, err
		}
		s[redisSize] = size / float64(r.load.total())
	}
	if r.traces != nil {
		if s[spans] = float64(r.traces.spans.Load()); s[spans] == 0 {
			return nil, errors.New("no span reached the OTLP receiver")
		}
	}
	_, err = r.ledger.read()
	return s, err
}

// time follows the timed messages from the first submit to the last status.
func (r *run) time(ctx context.Context) (sample, error) {
	if _, err := r.await(ctx, func(t tally, _ time.Duration) bool { return !t.first.IsZero() }); err != nil {
		return nil, err
	}
	from, err := cpuTimes(r.pids)
	if err != nil {
		return nil, err
	}
	t, err := r.await(ctx, r.complete)
	if err != nil {
		return nil, err
	}
	until, err := cpuTimes(r.pids)
	if err != nil {
		return nil, err
	}

	messages := float64(r.load.messages)
	s := sample{}
	for m := range until {
		s[m] = float64((until[m] - from[m]).Microseconds()) / messages
	}
	if r.broker == noBroker && r.load.withheld {
		return s, nil // with no report due, there is no end to time
	}
	if t.ended == 0 {
		return nil, errors.New("no report came back")
	}
	s[rate] = messages / t.last.Sub(t.first).Seconds()
	s[partRate] = s[rate] * float64(t.parts) / float64(r.load.total())
	s[reported] = float64(t.ended) / float64(r.load.total())
	if r.load.pace > 0 {
		s[delayP50], s[delayP99] = r.ledger.delay(0.5).Seconds()*1000, r.ledger.delay(0.99).Seconds()*1000
	}
	return s, nil
}

package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

const workerConfigFile = "worker.yaml"

// workerConfig says where things are, and leaves every other setting at its default.
const workerConfig = `
kafka:
  brokers: [%[1]s]
  group: %[2]s
  topics: {outbound: %[3]s, status: %[4]s, inbound: %[2]s.inbound, dead_letter: %[2]s.dead-letter, unmatched: %[2]s.unmatched}
redis: {url: %[5]q}
http: {listen: %[6]q}
routes:
`

// startWorker starts `worker run`, and scrapes its metrics until ctx ends.
func (r *run) startWorker(ctx context.Context) error {
	listen, err := server.FreeAddr()
	if err != nil {
		return err
	}
	name := r.topics.name
	config := fmt.Appendf(nil, workerConfig, r.topics.broker, name, outboundTopic(name), statusTopic(name), r.redis.URL(), listen)
	for i, prefix := range r.load.prefixes() {
		route := []string{"main", "second", "third"}[i]
		config = fmt.Appendf(config, "  - {name: %s, address: %q, system_id: %[1]s, password: secret, binds: %[3]d, window: %d, prefixes: [%q]}\n",
			route, r.smsc.Addr(), r.load.binds, r.load.window, prefix)
	}
	if err = os.WriteFile(filepath.Join(r.bench.dir, workerConfigFile), config, 0o600); err != nil {
		return err
	}

	environment := []string{"OTEL_SDK_DISABLED=true"} // whatever this shell's variables say
	if r.load.traced {
		r.traces = startReceiver()
		r.atEnd(r.traces.Close)
		environment = r.traces.environment()
	}
	if err := r.launch("env", append(environment, r.bench.workers[r.contender]...)...); err != nil {
		return err
	}
	r.tasks.Go(func() { scrape(ctx, "http://"+listen+"/metrics") })
	return nil
}

// scrape reads url as Prometheus would, though more often. A worker that is starting or stopping
// may not answer.
func scrape(ctx context.Context, url string) {
	client := http.Client{Timeout: time.Second}
	for tick := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if response, err := client.Get(url); err == nil {
			_, _ = io.Copy(io.Discard, response.Body)
			response.Body.Close()
		}
	}
}

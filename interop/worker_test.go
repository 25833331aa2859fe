//go:build real

package interop

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/testenv"
	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

// buildDir holds what the tests compile.
var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "smsdispatch-interop-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

var workerBinary = sync.OnceValues(func() (string, error) {
	binary := filepath.Join(buildDir, "worker")
	_, err := output("go", "build", "-o", binary, "../cmd/worker")
	return binary, err
})

// output runs a program to its end, and returns its standard output.
func output(program string, args ...string) (string, error) {
	stdout, err := exec.Command(program, args...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w: %s", program, err, exit.Stderr)
	}
	return string(stdout), err
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func freeAddr(t *testing.T) string {
	t.Helper()
	addr, err := server.FreeAddr()
	check(t, err)
	return addr
}

func writeFile(t *testing.T, name, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// start runs a program until the test ends, and waits until it listens on addr.
// If the test fails, it shows the program's log.
func start(t *testing.T, addr, program string, args ...string) *server.Process {
	t.Helper()
	process, err := server.Start(program, args...)
	check(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the log of %s:\n%s", filepath.Base(program), process.Log())
		}
		process.Close()
	})
	check(t, process.AwaitListener(t.Context(), addr))
	return process
}

// startSimulator runs `worker smsc`.
func startSimulator(t *testing.T, flags ...string) (addr string) {
	t.Helper()
	binary, err := workerBinary()
	check(t, err)
	addr = freeAddr(t)
	start(t, addr, binary, append([]string{"smsc", "--listen", addr, "--system-id", "acme", "--password", "secret", "--receipt-delay", "10ms"}, flags...)...)
	return addr
}

// A record is an outbound message.
type record map[string]any

// An event is a status, an inbound message or an unmatched receipt.
type event struct {
	ID, Status, From, To, Text string
	Final, Partial             bool
	Segments                   int
	TLVs                       map[string]string
	Parts                      []struct{ TLVs map[string]string }
}

// A worker is `worker run` with one route and topics of its own, and a client of those topics.
type worker struct {
	process *server.Process
	kafka   *kgo.Client
	name    string
}

const workerConfig = `
kafka:
  brokers: [%[1]s]
  group: %[2]s
  partitions: 1
  topics: {outbound: %[2]s.outbound, status: %[2]s.status, inbound: %[2]s.inbound, dead_letter: %[2]s.dead, unmatched: %[2]s.unmatched}
redis: {url: "%[3]s"}
http: {listen: "%[4]s"}
routes:
  - {name: main, address: "%[5]s", system_id: acme, password: secret, %[6]s}
`

// startWorker starts a worker whose route has further keys, given as "key: value, key: value".
// Any lines are added to its config.
func startWorker(t *testing.T, smsc, routeKeys string, lines ...string) *worker {
	t.Helper()
	binary, err := workerBinary()
	check(t, err)
	broker, name, http := testenv.Kafka(t)[0], testenv.Name(t), freeAddr(t)
	events := []string{name + ".status", name + ".inbound", name + ".unmatched"}

	kafka, err := kgo.NewClient(kgo.SeedBrokers(broker), kgo.DefaultProduceTopic(name+".outbound"),
		kgo.MetadataMinAge(100*time.Millisecond), kgo.FetchMaxWait(100*time.Millisecond))
	check(t, err)
	t.Cleanup(kafka.Close)
	created, err := kadm.NewClient(kafka).CreateTopics(t.Context(), 1, 1, nil, append(events, name+".outbound")...)
	check(t, errors.Join(err, created.Error()))
	kafka.AddConsumeTopics(events...)

	config := writeFile(t, "worker.yaml", fmt.Sprintf(workerConfig, broker, name, testenv.Redis(t), http, smsc, routeKeys)+strings.Join(lines, "\n"))
	return &worker{process: start(t, http, binary, "run", "--config", config), kafka: kafka, name: name}
}

// send produces the records. It waits for their final statuses, which it returns
// by id, and for a number of inbound messages, which it returns by sender.
func (w *worker) send(t *testing.T, records []record, replies int) (finals, inbound map[string]event) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for _, r := range records {
		value, err := json.Marshal(r)
		check(t, err)
		check(t, w.kafka.ProduceSync(ctx, kgo.SliceRecord(value)).FirstErr())
	}

	finals, inbound = map[string]event{}, map[string]event{}
	for len(finals) < len(records) || len(inbound) < replies {
		fetches := w.kafka.PollFetches(ctx)
		if ctx.Err() != nil {
			t.Fatalf("got %d of %d final statuses and %d of %d inbound messages:\n%+v\n%+v", len(finals), len(records), len(inbound), replies, finals, inbound)
		}
		for _, r := range fetches.Records() {
			var e event
			check(t, json.Unmarshal(r.Value, &e))
			switch {
			case r.Topic == w.name+".unmatched":
				t.Fatalf("a receipt did not match: %s", r.Value)
			case r.Topic == w.name+".inbound":
				inbound[e.From] = e
			case e.Final:
				finals[e.ID] = e
			}
		}
	}
	return finals, inbound
}

// stop ends the worker as an operator would.
func (w *worker) stop(t *testing.T) {
	t.Helper()
	if code := w.process.Stop(t.Context()); code != 0 {
		t.Errorf("the worker exited with %d after SIGTERM", code)
	}
}

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/cli/dev"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

func TestMain(m *testing.M) {
	os.Unsetenv("SMSDISPATCH_CONFIG") // no test may reach the servers of whoever runs it
	var options []goleak.Option
	if testenv.Real {
		options = append(options, goleak.IgnoreAnyFunction("os/exec.(*Cmd).Wait")) // the shared Kafka
	}
	goleak.VerifyTestMain(m, options...)
}

const (
	alice = "+447700900123"
	bob   = "+447700900124"
	// patience bounds every wait, and is reached only by a test that fails.
	patience = time.Minute
)

// transcript is what a command has printed so far.
type transcript struct {
	mu      sync.Mutex
	text    strings.Builder
	changed chan struct{}
}

func newTranscript() *transcript { return &transcript{changed: make(chan struct{}, 1)} }

func (s *transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case s.changed <- struct{}{}:
	default:
	}
	return s.text.Write(p)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// await returns once text has been printed n times.
func (s *transcript) await(t *testing.T, n int, text string) {
	t.Helper()
	for limit := time.After(patience); strings.Count(s.String(), text) < n; {
		select {
		case <-s.changed:
		case <-limit:
			t.Fatalf("%q did not come in:\n%s", text, s)
		}
	}
}

// command is a run of the program, in this process.
type command struct {
	t         *testing.T
	args      []string
	out, err  *transcript
	interrupt func()
	wait      func() exitCode
}

// shell starts commands with the same surroundings.
type shell struct {
	t      *testing.T
	flags  []string
	beacon dev.Beacon
	input  string
}

func (s shell) with(input string) shell {
	s.input = input
	return s
}

func (s shell) start(args ...string) *command {
	ctx, interrupt := context.WithTimeout(context.Background(), 2*patience)
	c := &command{t: s.t, args: args, out: newTranscript(), err: newTranscript(), interrupt: interrupt}
	code := make(chan exitCode, 1)
	go func() {
		code <- execute(ctx, append(args, s.flags...), &console{strings.NewReader(s.input), c.out, c.err, s.beacon})
	}()
	c.wait = sync.OnceValue(func() exitCode { return <-code })
	s.t.Cleanup(func() { interrupt(); c.wait() })
	return c
}

// run runs a command that must end with this code.
func (s shell) run(want exitCode, args ...string) *command {
	s.t.Helper()
	return s.start(args...).exits(want)
}

func (c *command) exits(want exitCode) *command {
	c.t.Helper()
	if got := c.wait(); got != want {
		c.t.Fatalf("%q exited %d, want %d:\n%s%s", c.args, got, want, c.out, c.err)
	}
	return c
}

// progressReport is what a command says between its other lines only if the machine is slow.
var progressReport = regexp.MustCompile(`(?m)^[A-Z][\w ]*: [\d,]+( of [\d,]+ \(\d+%\))?$`)

// says checks that each fragment is in either stream, however its words are spaced.
func (c *command) says(fragments ...string) *command {
	c.t.Helper()
	said := strings.Join(strings.Fields(c.out.String()+" "+progressReport.ReplaceAllString(c.err.String(), "")), " ")
	for _, fragment := range fragments {
		if !strings.Contains(said, fragment) {
			c.t.Errorf("%q did not say %q:\n%s%s", c.args, fragment, c.out, c.err)
		}
	}
	return c
}

// lines decodes a command's output as JSON Lines.
func lines[T any](c *command) (values []T) {
	c.t.Helper()
	for line := range strings.Lines(c.out.String()) {
		var value T
		if err := json.Unmarshal([]byte(line), &value); err != nil {
			c.t.Fatalf("%q printed %q: %v", c.args, line, err)
		}
		values = append(values, value)
	}
	return values
}

func writeFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// site is a Kafka, a Redis and an SMSC, and a shell whose commands are given a config for them.
type site struct {
	shell
	name   string // starts every topic's name
	smsc   *smsc.Server
	cfg    *config.Config
	client *kgo.Client
}

const siteConfig = `
kafka:
  brokers: [%[1]s]
  group: %[2]s
  partitions: 2
  topics:
    outbound: [%[2]s.urgent, %[2]s.bulk]
    status: %[2]s.status
    inbound: %[2]s.inbound
    dead_letter: %[2]s.dead
    unmatched: %[2]s.unmatched
redis: {url: %[3]q}
http: {listen: "127.0.0.1:0"}
opt_out: {enabled: true}
routes:
  - name: main
    address: %[4]s
    system_id: acme
    password: secret
    from: ACME
    window: 200
`

// newSite's SMSC delivers to all but dev.Unreachable. Each pair of edits is text in the config,
// and what replaces it.
func newSite(t *testing.T, simulator smsc.Config, edits ...string) *site {
	t.Helper()
	simulator.Password, simulator.Ledger = "secret", true
	simulator.OnSubmit = func(s *smsc.Submit, r *smsc.Reply) {
		if "+"+s.Message.Destination.Value == dev.Unreachable {
			r.Outcome = smsc.Outcome{State: codec.StateUndelivered, Err: 1}
		}
	}
	server, err := smsc.Start(simulator)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	s := &site{shell: shell{t: t}, name: testenv.Name(t), smsc: server}
	s.configure(strings.NewReplacer(edits...).Replace(fmt.Sprintf(siteConfig, testenv.Kafka(t)[0], s.name, testenv.Redis(t), server.Addr())))
	if s.client, err = kgo.NewClient(kgo.SeedBrokers(s.cfg.Kafka.Brokers...)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.client.Close)
	return s
}

func (s *site) configure(yaml string) {
	s.t.Helper()
	path := writeFile(s.t, "worker.yaml", yaml)
	var err error
	if s.cfg, err = config.Load(path); err != nil {
		s.t.Fatal(err)
	}
	s.flags = []string{"--config", path}
}

// edited returns a shell whose config has other text.
func (s *site) edited(edits ...string) shell {
	s.t.Helper()
	yaml, err := os.ReadFile(s.cfg.Files[0])
	if err != nil {
		s.t.Fatal(err)
	}
	return shell{t: s.t, flags: []string{"--config", writeFile(s.t, "edited.yaml", strings.NewReplacer(edits...).Replace(string(yaml)))}}
}

func (s *site) createTopics() *site {
	s.t.Helper()
	names := s.cfg.Kafka.Topics.Public()
	created, err := kadm.NewClient(s.client).CreateTopics(s.t.Context(), 2, 1, nil, names...)
	if err != nil || created.Error() != nil {
		s.t.Fatal(err, created.Error())
	}
	// A real broker leads a partition a moment after it is created.
	for limit := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		s.client.ForceMetadataRefresh()
		ends, err := kadm.NewClient(s.client).ListEndOffsets(s.t.Context(), names...)
		if err == nil && ends.Error() == nil {
			return s
		}
		if time.Now().After(limit) {
			s.t.Fatal(err, ends.Error())
		}
	}
}

// work starts a worker, and returns once it has bound.
func (s *site) work() *command {
	s.t.Helper()
	worker := s.start("run")
	worker.err.await(s.t, 1, "msg=bound")
	return worker
}

func (s *site) produce(suffix string, records ...*kgo.Record) {
	s.t.Helper()
	for _, r := range records {
		r.Topic = s.name + suffix
	}
	if err := s.client.ProduceSync(s.t.Context(), records...).FirstErr(); err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) records(suffix string) (all []*kgo.Record) {
	s.t.Helper()
	reader, err := topic.Open(s.t.Context(), &s.cfg.Kafka, s.name+suffix, topic.Span{Since: topic.Beginning})
	if err != nil {
		s.t.Fatal(err)
	}
	defer reader.Close()
	for batch, err := range reader.Batches(s.t.Context()) {
		if all = append(all, batch...); err != nil {
			s.t.Fatal(err)
		}
	}
	return all
}

// awaitStatus returns once the status topic says this of a message.
func (s *site) awaitStatus(id, status string) *command {
	s.t.Helper()
	return s.run(exitDone, "tail", "--from-start", "--id", id, "--status", status, "--limit", "1")
}

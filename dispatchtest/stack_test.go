package dispatchtest

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/sms"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const alice, shop = "+447700900123", "+447700900999"

var long = strings.Repeat("Ten € @ {x}. ", 30) // three parts or more

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func ending(s sms.Status) string {
	if s.Error != nil {
		return string(s.Status) + " " + s.Error.Code
	}
	return string(s.Status)
}

func TestEachOutcomeEndsShortAndLongMessagesAsAProviderWould(t *testing.T) {
	t.Parallel()
	cases := map[string]struct {
		tries []Outcome
		route string
		want  string
		sent  int
	}{
		"delivered":   {[]Outcome{{}}, "plain", "delivered", 1},
		"undelivered": {[]Outcome{{State: sms.Undelivered, Code: 1}}, "plain", "undelivered unknown_subscriber", 1},
		"expired":     {[]Outcome{{State: sms.Expired, Code: 62}}, "plain", "expired absent_subscriber", 1},
		"refused":     {[]Outcome{{Refusal: codec.StatusInvalidDestination}}, "plain", "failed smsc_refused", 0},
		"retried":     {[]Outcome{{Refusal: codec.StatusTemporaryAppError}, {}}, "plain", "delivered", 1},
		"no-receipt":  {[]Outcome{{NoReceipt: true}}, "hasty", "unknown no_receipt", 1},
		"no-answer":   {[]Outcome{{NoAnswer: true}, {}}, "lossy", "delivered", 2},
	}
	tried := map[string]int{}
	stack := Start(t, Options{
		Config: `routes: [{name: plain, window: 1}, {name: hasty, receipt_timeout: 100ms}, {name: lossy, response_timeout: 2s}]`,
		Script: func(m Message) Outcome {
			tries := cases[strings.Fields(m.Text)[0]].tries
			tried[m.Text]++
			return tries[min(tried[m.Text], len(tries))-1]
		},
	})
	var messages []sms.Message
	for name, c := range cases {
		for _, text := range []string{name, name + " " + long} {
			n := len(messages)
			messages = append(messages, sms.Message{ID: fmt.Sprint(n), To: fmt.Sprintf("+4477009001%02d", n), Text: text, Route: c.route})
		}
	}
	stack.Produce(t, messages...)
	sent := stack.Sent(t)
	for _, m := range messages {
		c := cases[strings.Fields(m.Text)[0]]
		equal(t, m.Text, ending(stack.AwaitStatus(t, m.ID)), c.want)
		others := func(s Message) bool { return s.Text != m.Text || s.To != m.To || s.Route != c.route }
		equal(t, "times sent of "+m.Text, len(slices.DeleteFunc(slices.Clone(sent), others)), c.sent)
	}
}

func TestMessagesAreJoinedAndDecodedInEveryDialect(t *testing.T) {
	t.Parallel()
	for _, route := range []string{
		"long_messages: udh16", "long_messages: sar", "long_messages: payload", "packed_gsm7: true",
		"default_alphabet: latin1", "profile: twilio", "profile: instasent",
		"profile: 8x8", "bind_mode: pair, binds: 2",
	} {
		t.Run(route, func(t *testing.T) {
			t.Parallel()
			stack := Start(t, Options{Config: "routes: [{" + route + "}]"})
			for i, text := range []string{"Café @ 7", long, strings.Repeat("🎂ж", 60)} {
				stack.Produce(t, sms.Message{ID: fmt.Sprint(i), To: alice, From: "ACME", Text: text})
				status, m := stack.AwaitStatus(t, fmt.Sprint(i)), stack.AwaitSent(t, i+1)[i]
				equal(t, "the message", [...]string{m.From, m.To, m.Text, m.Encoding, ending(status)}, [...]string{"ACME", alice, text, status.Encoding, "delivered"})
				if !slices.EqualFunc(m.Parts, status.Parts, func(p Part, s sms.Part) bool { return p.SMSCID == s.SMSCID }) {
					t.Errorf("the parts are %v, and the status has %v", m.Parts, status.Parts)
				}
				in := stack.Receive(t, alice, shop, text)
				equal(t, "the reply", [...]string{in.From, in.To, in.Text}, [...]string{alice, shop, text})
			}
		})
	}
}

func TestSentHasAllThatWasProducedAndNoMore(t *testing.T) {
	t.Parallel()
	stack := Start(t, Options{})
	equal(t, "messages at the start", len(stack.Sent(t)), 0)
	data := bytes.Repeat([]byte{0xFF, 0}, 150)
	binary := sms.Message{ID: "binary", To: alice, Data: data, Receipt: "none", TLVs: map[string]string{"0x1400": "07"}}
	stack.Produce(t, binary, binary, sms.Message{To: "nobody", Text: "invalid"}, sms.Message{To: alice, Text: "later", SendAt: time.Now().Add(time.Hour)})
	sent := stack.Sent(t)
	if len(sent) != 1 || !bytes.Equal(sent[0].Data, data) || sent[0].Text != "" || sent[0].Encoding != "binary" {
		t.Fatalf("sent %+v", sent)
	}
	tlv, _ := sent[0].Parts[0].PDU.TLVs.Get(0x1400)
	equal(t, "the TLV", string(tlv), "\a")
	equal(t, "the status", ending(stack.AwaitStatus(t, "binary")), "submitted")
	equal(t, "receipts that were not asked for", stack.provider.Stats().Delivered, 0)
}

func TestSentDoesNotWaitForWhatIsPaused(t *testing.T) {
	t.Parallel()
	for _, config := range []string{
		"kafka: {topics: {outbound: {topic: slow, paused: true}}}",
		"routes: [{paused: true}]",
		"routes: [{paused: true, prefixes: [44]}, {name: us, prefixes: [1]}]",
	} {
		stack := Start(t, Options{Config: config})
		stack.Produce(t, sms.Message{To: alice, Text: "Hello"})
		equal(t, config, len(stack.Sent(t)), 0)
	}
}

func TestReportEndsAMessageWhenTheTestChooses(t *testing.T) {
	t.Parallel()
	stack := Start(t, Options{Script: func(Message) Outcome { return Outcome{NoReceipt: true} }})
	stack.Produce(t, sms.Message{ID: "one", To: alice, Text: long})
	stack.Report(t, stack.Sent(t)[0], sms.Undelivered, 13)
	equal(t, "the status", ending(stack.AwaitStatus(t, "one")), "undelivered barred")
}

func TestTheSameTextCanBeReceivedTwice(t *testing.T) {
	t.Parallel()
	stack := Start(t, Options{})
	for _, text := range []string{"Yes", long, ""} {
		first, second := stack.Receive(t, alice, "60123", text), stack.Receive(t, alice, "60123", text)
		equal(t, "the second", [...]string{second.To, second.Text}, [...]string{"60123", text})
		equal(t, "the ids are the same", first.ID == second.ID, false)
	}
}

func TestARealConfigNeedsNoSecretAndLeadsOnlyToTheSimulator(t *testing.T) {
	t.Parallel()
	remote, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var dialled sync.WaitGroup
	defer dialled.Wait()
	defer remote.Close()
	dialled.Go(func() {
		if conn, err := remote.Accept(); err == nil {
			conn.Close()
			t.Error("an address in the config was dialled")
		}
	})
	prefixes := filepath.Join(t.TempDir(), "us.txt")
	if err := os.WriteFile(prefixes, []byte("1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	stack := Start(t, Options{Config: strings.NewReplacer("PREFIXES", prefixes, "REAL", remote.Addr().String(), "\n", "\r\n").Replace("\uFEFF" + `
kafka:
  brokers: [REAL]
  tls: {ca_file: absent.pem}
  create_topics: false
  replication_factor: 3
  topics: {outbound: [codes, campaigns], status: statuses}
redis: {url: "rediss://REAL", password: ${ABSENT}}
default_region: GB
routes:
  - &uk {name: uk, address: REAL, system_id: acme, password: ${ABSENT}, tls: true, prefixes: [44], id_format: hex-to-decimal}
  - {<<: *uk, name: us, password_file: absent, prefixes: ~, prefixes_file: PREFIXES}
`)})
	equal(t, "the topics", stack.Topics, Topics{"codes", "statuses", "sms.inbound", "sms.dead-letter", "sms.unmatched"})

	client, err := kgo.NewClient(kgo.SeedBrokers(stack.Brokers...))
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	record := &kgo.Record{Topic: "campaigns", Value: []byte(`{"id": "us", "to": "+14155550100", "text": "Hi"}`)}
	if err := client.ProduceSync(t.Context(), record).FirstErr(); err != nil {
		t.Fatal(err)
	}
	stack.Produce(t, sms.Message{To: "07700 900123", Text: "Hello"})
	routes := map[string]string{}
	for _, m := range stack.Sent(t) {
		routes[m.To] = m.Route
	}
	equal(t, "the routes", fmt.Sprint(routes), "map[+14155550100:us +447700900123:uk]")
	equal(t, "the status", ending(stack.AwaitStatus(t, "us")), "delivered")
}

// failingTest stands in for a user's test that is meant to fail.
type failingTest struct {
	testing.TB
	said     logBuffer
	cleanups []func()
}

func (f *failingTest) Cleanup(clean func())              { f.cleanups = append(f.cleanups, clean) }
func (f *failingTest) Failed() bool                      { return f.said.String() != "" }
func (f *failingTest) Logf(format string, args ...any)   { fmt.Fprintf(&f.said, format+"\n", args...) }
func (f *failingTest) Errorf(format string, args ...any) { f.Logf(format, args...) }
func (f *failingTest) Fatalf(format string, args ...any) { f.Logf(format, args...); runtime.Goexit() }

func TestAFailureSaysWhy(t *testing.T) {
	t.Parallel()
	one := sms.Message{ID: "one", To: alice, Text: "Hello"}
	for want, test := range map[string]func(testing.TB){
		"Options.Config:3: routes[0].windw: unknown key; did you mean window?": func(t testing.TB) {
			Start(t, Options{Config: "routes:\n  - from: ACME\n    windw: 5"})
		},
		"routes[0]: a route is a block": func(t testing.TB) { Start(t, Options{Config: "routes: [main]"}) },
		`no receipt says "failed"`: func(t testing.TB) {
			stack := Start(t, Options{Script: func(Message) Outcome { return Outcome{State: sms.Failed} }})
			stack.Produce(t, one)
			stack.Sent(t)
		},
		"from the script": func(t testing.TB) {
			stack := Start(t, Options{Script: func(Message) Outcome { t.Fatalf("from the %s", "script"); return Outcome{} }})
			stack.Produce(t, one)
			stack.AwaitStatus(t, "one")
		},
		"gave up after 1ms: the provider has taken 0 … msg=consuming … dead letter, invalid_recipient": func(t testing.TB) {
			stack := Start(t, Options{})
			stack.Produce(t, sms.Message{To: "nobody", Text: "Hello"})
			stack.events.changed.Until(t.Context(), func() bool { return stack.events.describeDeadLetters() != "" })
			stack.patience = time.Millisecond
			stack.AwaitSent(t, 1)
		},
		`"one": the stack is closed: it has no status`: func(t testing.TB) {
			stack := Start(t, Options{})
			stack.Close()
			stack.AwaitStatus(t, "one")
		},
		"every route has bind_mode: transmitter": func(t testing.TB) {
			Start(t, Options{Config: "routes: [{bind_mode: transmitter}]"}).Receive(t, alice, shop, "Hello")
		},
		"has no parts": func(t testing.TB) { Start(t, Options{}).Report(t, Message{To: alice}, sms.Delivered, 0) },
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			user := &failingTest{TB: t}
			var running sync.WaitGroup
			running.Go(func() { test(user) })
			running.Wait()
			for _, clean := range user.cleanups {
				clean()
			}
			for fragment := range strings.SplitSeq(want, " … ") {
				if !strings.Contains(user.said.String(), fragment) {
					t.Errorf("%q is not in:\n%s", fragment, &user.said)
				}
			}
		})
	}
}

func TestAStackLeavesTheProcessAsItWas(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	logger := slog.Default()
	state := func() string {
		metrics, _ := prometheus.DefaultGatherer.Gather()
		gc := debug.SetGCPercent(100)
		debug.SetGCPercent(gc)
		return fmt.Sprint(slog.Default() == logger, len(metrics), gc, debug.SetMemoryLimit(-1))
	}
	before := state()
	t.Run("closed with a submit open", func(t *testing.T) {
		stack := Start(t, Options{Script: func(Message) Outcome { return Outcome{NoAnswer: true} }})
		stack.Produce(t, sms.Message{To: alice, Text: "Hello"})
		stack.AwaitSent(t, 1)
		equal(t, "the process while it runs", state(), before)
	})
	equal(t, "the process afterwards", state(), before)
}

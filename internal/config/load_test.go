package config_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

const (
	servers = "kafka:\n  brokers: [localhost:9092]\nredis:\n  url: redis://localhost:6379\n"
	// minimal has nine lines, and ends inside its route.
	minimal = servers + "routes:\n  - name: main\n    address: smsc.example.com:2775\n    system_id: acme\n    password: pw\n"
)

// withRoute adds keys to minimal's route, from line 10.
func withRoute(keys ...string) string {
	return minimal + "    " + strings.Join(keys, "\n    ") + "\n"
}

func edit(from, to string) string { return strings.Replace(minimal, from, to, 1) }

func parse(t *testing.T, text string) *config.Config {
	t.Helper()
	c, err := config.Parse("testdata/worker.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func route(t *testing.T, keys ...string) *config.Route {
	t.Helper()
	return parse(t, withRoute(keys...)).Routes[0]
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// folder writes files, given as name and content, and returns the path of the first.
func folder(t *testing.T, files ...string) string {
	t.Helper()
	dir := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		path := filepath.Join(dir, files[i])
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, files[0])
}

func load(t *testing.T, path string) *config.Config {
	t.Helper()
	c, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestEveryKeyReachesItsField(t *testing.T) {
	c := load(t, "testdata/full.yaml")
	equal(t, "kafka", c.Kafka, config.Kafka{
		Brokers: []string{"kafka-1:9093", "kafka-2:9093"}, Group: "texts", SessionTimeout: 10 * time.Second,
		Partitions: 24, ReplicationFactor: 3, Compression: config.CompressionAuto,
		TLS:  config.TLS{Enabled: true, ServerName: "kafka.example.com"},
		SASL: config.SASL{Mechanism: config.SASLScramSHA512, Username: "worker", Password: "kafka-s3cret"},
		Topics: config.Topics{
			Outbound: []config.Lane{{Topic: "sms.codes"}, {Topic: "sms.campaigns", Paused: true}},
			Status:   "sms.events", Inbound: "sms.inbound", DeadLetter: "sms.dead-letter", Unmatched: "sms.unmatched",
			InternalPrefix: "texts.",
		},
	})
	equal(t, "redis", c.Redis, config.Redis{
		URL: "rediss://worker:redis-s3cret@sentinel-1:26379/2", Addresses: []string{"sentinel-2:26379"}, KeyPrefix: "texts:",
		TLS: config.TLS{Enabled: true}, Sentinel: config.Sentinel{Master: "main", Password: "sentinel-s3cret"},
	})
	equal(t, "log", c.Log, config.Log{Level: slog.LevelDebug, Format: "json"})
	equal(t, "remember_for", c.RememberFor, 7*24*time.Hour)
	equal(t, "opt_out", []any{c.OptOut.Enabled, c.OptOut.Stop}, []any{true, []string{"STOP", "ARRÊT"}})
	equal(t, "files", c.Files, []string{"testdata/full.yaml", "testdata/password.txt", "testdata/prefixes.txt"})

	uk, europe := c.Route("uk"), c.Route("europe")
	equal(t, "binds", uk.SMPP(), smppconn.Config{
		Address: "smsc.example.com:2775", SystemID: "acme", Password: "smpp-s3cret", Version: codec.Version50,
		Mode: smppconn.Pair, Window: 64, ResponseTimeout: 30 * time.Second, EnquireLink: 30 * time.Second,
		BindBackoff: 3 * time.Second, MaxBindBackoff: 8 * time.Second,
	})
	equal(t, "tlvs", uk.TLVs, codec.TLVs{{Tag: 0x1400, Value: []byte{7}}, {Tag: 0x1401, Value: []byte{0x0A, 0x1B}}})
	equal(t, "prefixes", uk.Prefixes, []string{"1", "44"})
	equal(t, "prefixes_file", europe.Prefixes, []string{"336", "353"})
	equal(t, "password_file", europe.Password.Reveal(), "s3cret from a file")
	equal(t, "the account's limits", []any{europe.Rate, europe.MaxBinds}, []any{250.5, 8})
	equal(t, "another account's limits", []any{c.Route("spare").Rate, c.Route("spare").Account}, []any{0.0, "spare"})
}

func TestValuesThatLookLikeOtherTypesKeepTheirSpelling(t *testing.T) {
	for _, spelling := range []string{"007", "+44", "0x1F", "1e3", "1.50", "1_000", "true", "no", "2026-12-21", "12:30", "pa$$word"} {
		r := parse(t, strings.NewReplacer("acme", spelling, " pw", " "+spelling).Replace(minimal)).Routes[0]
		equal(t, "login", []string{r.SystemID, r.Password.Reveal()}, []string{spelling, spelling})
	}
	equal(t, "from", route(t, "from: +447700900123").From, "+447700900123")
	equal(t, "window", route(t, "window: 010").Window, 10)
	equal(t, "region", parse(t, minimal+"default_region: no").DefaultRegion, "NO")
	equal(t, "prefixes", route(t, "prefixes: [007, +44, 44, 0033, +1 (415), '+49 (0)171', all]").Prefixes,
		[]string{"", "1415", "33", "44", "49171", "7"})
}

func TestVariablesAreTextAndNeverYAML(t *testing.T) {
	for _, text := range []string{"", " spaced ", "a: b\nrate: 1", "*x #y", `"q'`, "[1, 2]", "${OTHER}", "null", "007"} {
		t.Setenv("PW", text)
		equal(t, "password", parse(t, edit(" pw", " ${PW}")).Routes[0].Password.Reveal(), text)
	}
	equal(t, "escaped", parse(t, edit(" pw", " a$${PW}")).Routes[0].Password.Reveal(), "a${PW}")
}

func TestVariablesServeForNumbersTimesAndLists(t *testing.T) {
	t.Setenv("N", "25\n")
	t.Setenv("HOST", "k")
	t.Setenv("MORE", "a:1, b:2")
	r := route(t, "window: ${N}", "enquire_link: ${N}s", "retries: {attempts: ${N}}", "# ${NOT_SET} in a comment")
	equal(t, "values", []any{r.Window, r.EnquireLink, r.Retries.Attempts}, []any{25, 25 * time.Second, 25})
	equal(t, "brokers", parse(t, edit("localhost:9092", "${HOST}:9092, ${MORE}")).Kafka.Brokers, []string{"k:9092", "a:1", "b:2"})
}

func TestFileAsEditorsSaveItReadsLikeACleanOne(t *testing.T) {
	clean := withRoute("from: Café")
	encode := func(e encoding.Encoding) string {
		text, err := e.NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for name, text := range map[string]string{
		"UTF-8 with a mark":           "\uFEFF" + clean,
		"UTF-16LE":                    encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":                    encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16LE with no mark":       encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"CR":                          strings.ReplaceAll(clean, "\n", "\r"),
		"a legacy byte in a comment":  "# caf\xe9\n" + clean,
		"no-break spaces":             strings.ReplaceAll(clean, " ", "\u00A0"),
		"tabs that indent nothing":    strings.ReplaceAll(clean, "\n", "\t\n\t\n\t# note\n"),
		"document markers and Ctrl-Z": "---\n" + clean + "---\n\x1a",
		"keys with no value":          clean + "    rate:\n    tls: null\nhttp:\n",
	} {
		t.Run(name, func(t *testing.T) {
			equal(t, "config", parse(t, text).WithoutSource(), parse(t, clean).WithoutSource())
		})
	}
}

func TestRoutesCanShareKeysByAnchor(t *testing.T) {
	c := parse(t, servers+`routes:
  - &base {name: a, address: "smsc:2775", system_id: acme, password: pw, account: acme, profile: twilio, window: 5}
  - <<: *base
    name: b
    window: 7
  - &loop {<<: [*loop, *base], name: c}
`)
	equal(t, "b", []any{c.Route("b").Window, c.Route("b").AcceptedIsFinal}, []any{7, true})
	equal(t, "c", c.Route("c").Window, 5)
}

func TestCallersServersReplaceThoseOfTheFile(t *testing.T) {
	own := config.Servers{Brokers: []string{"127.0.0.1:1"}, RedisURL: "redis://127.0.0.1:2"}
	production := "kafka: {brokers: ${UNSET}, tls: true, sasl: {password_file: missing}, group: g}\nredis: {url: ${UNSET}, cluster: true}\n"
	for head, group := range map[string]string{"": "smsdispatch", production: "g"} {
		c, err := config.LoadFor(folder(t, "dev.yaml", edit(servers, head)), own)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "kafka", []any{c.Kafka.Brokers, c.Kafka.TLS.Enabled, c.Kafka.Group}, []any{own.Brokers, false, group})
		equal(t, "redis", c.Redis, config.Redis{URL: "redis://127.0.0.1:2", KeyPrefix: "sms:"})
	}
}

func TestSecretsStayOutOfFormattingLogsAndJSON(t *testing.T) {
	c := load(t, "testdata/full.yaml")
	c.Kafka.TLS.Key = "key-s3cret"
	var out bytes.Buffer
	for _, v := range []any{c, *c, c.Routes[0], *c.Routes[1], c.Redis.URL} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
			fmt.Fprintf(&out, verb, v)
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("config", "value", v)
		if err := json.NewEncoder(&out).Encode(v); err != nil {
			t.Fatal(err)
		}
	}
	if strings.Contains(out.String(), "s3cret") || !strings.Contains(out.String(), "kafka-1") {
		t.Error(out.String())
	}
}

func TestReloadKeepsBindsUnlessTheirSettingsChange(t *testing.T) {
	before := route(t, "tls: true")
	for key, same := range map[string]bool{
		"rate: 5": true, "binds: 3": true, "paused: true": true, "prefixes: 44": true, "from: ACME": true,
		"window: 11": false, "system_type: VMA": false, "smpp_version: 5.0": false, "bind_mode: pair": false, "account: other": false,
	} {
		equal(t, key, before.SameBinds(route(t, "tls: true", key)), same)
	}
	equal(t, "tls", before.SameBinds(route(t, "tls: {server_name: other}")), false)
	equal(t, "password", before.SameBinds(parse(t, edit(" pw", " new")+"    tls: true").Routes[0]), false)
}

func manyPrefixes() string {
	var list strings.Builder
	for i := range 100_000 {
		list.WriteString("\n      - +44" + strconv.Itoa(i))
	}
	return withRoute("prefixes:" + list.String())
}

func TestHundredThousandPrefixesLoad(t *testing.T) {
	equal(t, "prefixes", len(parse(t, manyPrefixes()).Routes[0].Prefixes), 100_000)
}

func BenchmarkParse100000Prefixes(b *testing.B) {
	data := []byte(manyPrefixes())
	b.ReportAllocs()
	for b.Loop() {
		if _, err := config.Parse("worker.yaml", data); err != nil {
			b.Fatal(err)
		}
	}
}

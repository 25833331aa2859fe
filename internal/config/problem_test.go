package config_test

import (
	"strings"
	"testing"
	"unicode"

	"github.com/smsdispatch/smsdispatch/internal/config"
)

func problemsOf(t *testing.T, text string) []string {
	t.Helper()
	_, err := config.Parse("w.yaml", []byte(text))
	if err == nil {
		t.Fatal("the config was accepted")
	}
	return strings.Split(err.Error(), "\n")
}

func withKafka(key string) string { return edit("redis:\n", "  "+key+"\nredis:\n") }

func withRedis(key string) string { return edit("routes:\n", "  "+key+"\nroutes:\n") }

// second adds another route on the same login, from line 10.
func second(keys string) string {
	return "  - {address: SMSC.example.com:2775, system_id: acme, password: pw, " + keys + "}\n"
}

func TestEachMistakeGetsOneLineWithItsPlaceAndCause(t *testing.T) {
	t.Setenv("SECRET", "s3cret")
	for _, c := range []struct{ text, want string }{
		{withRoute("windw: 5"), "10: routes[0].windw: unknown key; did you mean window?"},
		{withRoute("Max-Binds: 5"), "10: routes[0].Max-Binds: unknown key; did you mean max_binds?"},
		{withRoute("ca_file: ca.pem"), "10: routes[0].ca_file: unknown key here; did you mean to indent it under tls?"},
		{minimal + "zzzzzzzz: 1", "10: zzzzzzzz: unknown key; the nearest known one is"},
		{minimal + `"a\e[2Jb": 1`, `10: a\x1b[2Jb: unknown key`},
		{withRoute("window: 5", "window: 6"), "11: routes[0].window: is set twice; the first is on line 10"},
		{withRoute("window: 0"), `10: routes[0].window: "0" is not a whole number from 1 to`},
		{withRoute("window: ${SECRET}"), "10: routes[0].window: the value of ${SECRET} is not a whole number"},
		{withRoute("window: [1]"), "10: routes[0].window: takes a single value"},
		{withRoute("max_segments: 256"), "from 1 to 255"},
		{withRoute("rate: 0"), "write none for no limit"},
		{withRoute("rate: NaN"), "10: routes[0].rate:"},
		{withRoute("enquire_link: 30"), `10: routes[0].enquire_link: "30" is not a length of time with a unit`},
		{withRoute("enquire_link: -1s"), "is less than"},
		{withRoute("paused: maybe"), "is not true or false"},
		{withRoute("bind_mode: receiver"), "is not one of pair, transceiver, transmitter"},
		{withRoute("retries: {backoff: 2s, max_backoff: 1s}"), "10: routes[0].retries.max_backoff: is less than backoff"},
		{withRoute("prefixes:", "  - 44", "  - 07700"), "12: routes[0].prefixes[1]: \"07700\" starts like a national number"},
		{withRoute("prefixes: [4.477E+11]"), "is not the start of an international number"},
		{withRoute("prefixes_file: missing.txt"), "10: routes[0].prefixes_file: cannot read missing.txt: no such file"},
		{withRoute("from: Much too long a name"), "10: routes[0].from:"},
		{withRoute("from: Caf\xe9"), "10: routes[0].from: is not valid UTF-8"},
		{withRoute("timezone: Mars/Olympus"), "is not a time zone"},
		{withRoute("date_formats: [soon]"), "10: routes[0].date_formats[0]:"},
		{withRoute("tlvs: {0x1400: s3cret}"), "10: routes[0].tlvs.0x1400: is not hex"},
		{withRoute("tlvs: {0x0424: '00'}"), "is a tag that long_messages sets"},
		{withRoute("submit_errors: {0x22: {description: why}}"), "10: routes[0].submit_errors.0x22.class: is required"},
		{withRoute("receipt_esm_bits: [0x40]"), "is not one of the message type's bits"},
		{withRoute("alphabets: {latin9: true}"), "10: routes[0].alphabets.latin9: needs a data_coding"},
		{withRoute("alphabets: {latin9: {data_coding: 3}}"), "data_coding 3 is given to two alphabets"},
		{withRoute("tls: {ca: ca.pem}"), "10: routes[0].tls.ca: holds no PEM certificate"},
		{withRoute("profile: twillio"), "10: routes[0].profile: \"twillio\" is not one of 8x8, generic, infobip, instasent, sinch, twilio, vonage"},
		{withRoute("profile: twilio", "long_messages: sar"), "11: routes[0].long_messages: sar is not a form that this provider takes"},
		{withRoute("profile: twilio", "sender: {ton: 3}"), "11: routes[0].sender.ton: TON 3 is not one that this provider takes"},
		{withRoute("profile: twilio", "intermediate: true"), "11: routes[0].intermediate: this provider sends only final receipts"},
		{withRoute("profile: instasent", "query_before_timeout: true"), "does not take query_sm"},
		{withRoute("profile: instasent", "from: AB"), "11: routes[0].from: has 2 characters, and this provider takes at least 3"},
		{withRoute("password_file: testdata/password.txt"), "10: routes[0].password_file: cannot be used along with routes[0].password"},

		{edit("name: main", "name: a/b"), "6: routes[0].name: \"a/b\" is not a name"},
		{edit("    system_id: acme\n", ""), "6: routes[0].system_id: is required"},
		{edit(":2775", ""), "7: routes[0].address: \"smsc.example.com\" is not host:port"},
		{edit("smsc.example", "smpp://acme:s3cret@smsc.example"), "7: routes[0].address: the value is a URL"},
		{edit(" pw", " ${NOT_SET}"), "9: routes[0].password: the environment variable NOT_SET is not set"},
		{edit(" pw", " ${PW:-s3cret}"), "9: routes[0].password: a variable is written ${NAME}"},
		{edit(" pw", " #s3cret"), "routes[0].password: is required, or password_file; put one that starts with #"},
		{edit(" pw", " !s3cret"), "9: routes[0].password: a value that starts with ! must be in quotes"},
		{edit(" pw", " *s3cret"), "9: a value that starts with * is an alias"},
		{edit(" pw", " @s3cret"), "9: not valid YAML"},
		{edit(" pw", " “s3cret”"), "9: routes[0].password: is in typographic quotes"},
		{edit(" pw", ` "s3cret\0"`), "9: routes[0].password: holds a NUL"},
		{edit("    system_id", "\tsystem_id"), "8: this line is indented with a tab"},
		{edit("acme", "ac\x01me"), "8: this line holds a control character"},
		{"```yaml\n" + minimal + "```", "1: this line is a Markdown fence"},
		{minimal + "---\nmax_age: 1h", "10: a second YAML document"},
		{minimal + "default_region: UK", "the United Kingdom is GB"},
		{minimal + "http: {listen: 9464}", "10: http.listen:"},
		{minimal + "opt_out: {start: [Stop]}", "10: opt_out.start: \"STOP\" is both"},
		{minimal + "opt_out: {start: [Opt-out]}", "10: opt_out.start: \"OPTOUT\" is both"},
		{minimal + "opt_out: {start: []}", "10: opt_out.start: needs at least one keyword"},
		{withRoute("receipt_errors: {399-300: barred}"), "receipt_errors.399-300: the key must be a range from the lower code to the higher"},
		{withRoute("submit_errors: {0x400-: temporary}"), "submit_errors.0x400-: the key must be a command_status"},
		{withRoute("submit_errors: {00000045: temporary}"), "submit_errors.00000045: the key could be hex or decimal"},
		{withRoute("tlvs: {0204: ff}"), "tlvs.0204: the key could be hex or decimal"},
		{servers, "1: routes: at least one route is required"},
		{servers + "routes: [main]", "5: routes[0]: a route is a block"},

		{minimal + second("name: b"), "10: routes[1].system_id: routes main and b have the same address and system_id"},
		{minimal + second("name: main"), "10: routes[1].name: the route at w.yaml:6 is also named main"},
		{withRoute("rate: 5") + second("name: b, account: main, rate: none"), "11: routes[1].rate: differs from the rate of route main (w.yaml:10)"},
		{withRoute("id_format: same") + second("name: b, account: main, id_format: auto"), "11: routes[1].id_format: differs"},
		{withRoute("max_binds: 2") + second("name: b, account: main, bind_mode: pair"), "10: routes[0].max_binds: is 2, but account main needs 3"},

		{edit("localhost:9092", ""), "2: kafka.brokers: is required"},
		{edit("localhost:9092", "localhost"), "2: kafka.brokers[0]: \"localhost\" is not host:port"},
		{withKafka("group: my group"), "3: kafka.group: starts the names of the worker's own topics"},
		{withKafka("topics: {status: sms_outbound}"), "3: kafka.topics.status: the topic sms_outbound would serve as both an outbound lane and the status topic"},
		{withKafka("topics: {outbound: [a, a]}"), "3: kafka.topics.outbound: the topic a would serve as both"},
		{withKafka("topics: {outbound: [a, b, c, d, e, f, g, h, i]}"), "lists 9 lanes; it takes 1 to 8"},
		{withKafka("topics: {outbound: [{paused: true}]}"), "every lane needs a topic"},
		{withKafka("topics: {outbound: " + strings.Repeat("x", 240) + "}"), "and Kafka takes 249"},
		{withKafka("sasl: {username: u, password: s3cret}"), "3: kafka.sasl.mechanism: is required"},
		{withKafka("sasl: {mechanism: PLAIN, username: u}"), "3: kafka.sasl.password: is required by plain"},
		{withKafka("sasl: {mechanism: plain, username: u, password: p, token: s3cret}"), "kafka.sasl.token: is not used by plain"},
		{withKafka("sasl: {mechanism: oauthbearer}"), "exactly one of token, token_file and token_url"},
		{withKafka("sasl: {mechanism: oauthbearer, token_url: 'https://id/token', client_id: c}"), "kafka.sasl.client_secret: is required"},
		{withKafka("sasl: {password:s3cret}"), "3: kafka.sasl.password:: needs a space after the colon"},

		{edit("redis:\n  url:", "redis:"), "3: redis: takes a block of keys"},
		{edit("//localhost", "//u:s3cret/x@localhost"), "4: redis.url: is not a URL"},
		{edit("//localhost", "//u:12#s3cret@localhost"), "4: redis.url: is not a URL"},
		{edit("redis://", ""), "4: redis.url: is not a URL such as redis://"},
		{edit("6379", "6379?password=s3cret"), "4: redis.url: has an option"},
		{edit("6379\n", "6379/1\n  cluster: true\n"), "4: redis.url: names database 1"},
		{withRedis("addresses: b:6379"), "5: redis.addresses: is not used without"},
		{withRedis("sentinel: {password: s3cret}"), "5: redis.sentinel.master: is required"},
		{withRedis("key_prefix: '{sms}:'"), "5: redis.key_prefix:"},
	} {
		t.Run(c.want, func(t *testing.T) {
			got := problemsOf(t, c.text)
			if len(got) != 1 || !strings.HasPrefix(got[0], "w.yaml:") || !strings.Contains(got[0], c.want) || strings.Contains(got[0], "s3cret") {
				t.Errorf("got:\n%s", strings.Join(got, "\n"))
			}
		})
	}
}

func TestAllMistakesAreReportedAtOnceInTheFilesOrder(t *testing.T) {
	got := problemsOf(t, "kafka: {brokrs: k:1}\nredis: {url: nope}\nroutes:\n  - name: a\n    window: x\n")
	var keys []string
	for _, line := range got {
		keys = append(keys, strings.Join(strings.SplitN(line, ": ", 3)[:2], " "))
	}
	equal(t, "problems", keys, []string{
		"w.yaml:1 kafka.brokrs", "w.yaml:1 kafka.brokers", "w.yaml:2 redis.url",
		"w.yaml:4 routes[0].address", "w.yaml:4 routes[0].system_id", "w.yaml:4 routes[0].password", "w.yaml:5 routes[0].window",
	})
}

func TestLongRunOfMistakesIsCutShort(t *testing.T) {
	got := problemsOf(t, withRoute("prefixes: ["+strings.Repeat("x, ", 1000)+"]"))
	equal(t, "last line", got[len(got)-1], "and 950 more")
}

func TestMistakesInOtherFilesNameThoseFiles(t *testing.T) {
	for _, c := range []struct{ key, content, want string }{
		{"prefixes_file", "44\n\nUK\n", "other.txt:3: routes[0].prefixes_file: the line is not the start"},
		{"prefixes_file", "# nothing yet\n", "other.txt holds no prefixes"},
		{"profile", "window: 5\nvalidty: none\n", "other.txt:2: validty: unknown key; did you mean validity?"},
		{"profile", "# nothing yet\n", "other.txt is empty"},
		{"profile", "extends: other.txt\n", "other.txt extends itself"},
	} {
		_, err := config.Load(folder(t, "w.yaml", withRoute(c.key+": other.txt"), "other.txt", c.content))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(minimal)
	f.Add(withRoute("profile: twilio", "alphabets: {ascii: {data_coding: 2}}", "receipt_states: {SENT: enroute}", "tlvs: {5120: ab}"))
	f.Add(withKafka("topics: &a {outbound: [a, {topic: b, <<: *a}]}"))
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text, `\`+"\x00") || strings.Contains(text, "_file") || strings.Contains(text, "profile") && !strings.Contains(text, "profile: twilio\n") {
			t.Skip("the input could name a file")
		}
		_, err := config.Parse("w.yaml", []byte(text))
		if err != nil && (!strings.Contains(err.Error(), ":") || strings.ContainsFunc(err.Error(), func(r rune) bool { return r != '\n' && unicode.IsControl(r) })) {
			t.Errorf("%q", err)
		}
	})
}

package main

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/cli/dev"
	"github.com/smsdispatch/smsdispatch/internal/cli/send"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func TestSendKeysByRecipientAndChoosesTheLane(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	id := s.run(exitDone, "send", "--to", "0044 7700 900123", "--text", `"a",\b`, "--flash", "--metadata", "k=v;w").out.String()
	s.with("Mobile;Message;From;Flash;metadata.Shop\n07700 900124;;;no;7\n").
		run(exitDone, "send", "--region", "gb", "--text", "Default", "--id-prefix", "spring", "-").says("get spring-ROW. Produced 1 message")
	s.with(`{"id":12345678901234567890,"TO":447700900123,"from":null,"text":"a","metadata":{"n":1.50}}`).
		run(exitDone, "send", "--from", "Shop", "--lane", s.name+".urgent", "--json").says(`"row":1,"id":"12345678901234567890"`)

	var got []string
	for _, r := range append(s.records(".urgent"), s.records(".bulk")...) {
		got = append(got, fmt.Sprintf("%s %s %s", strings.TrimPrefix(r.Topic, s.name), r.Key, r.Value))
	}
	want := []string{
		`.urgent +447700900123 {"flash":true,"text":"\"a\",\\b","to":"0044 7700 900123","metadata":{"k":"v;w"},"id":"` + strings.TrimSpace(id) + `"}`,
		`.urgent +447700900123 {"id":12345678901234567890,"TO":447700900123,"text":"a","metadata":{"n":1.50},"from":"Shop"}`,
		`.bulk +447700900124 {"to":"+447700900124","flash":false,"metadata":{"Shop":"7"},"text":"Default","id":"spring-2"}`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	s.run(exitUsage, "send", "--to", alice, "--text", "a", "--lane", "nope").says(s.name + ".bulk")
}

func TestSendNamesEveryBadRowAndSendsNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	file := writeFile(t, "list.csv", strings.Join([]string{
		"id,to,text,route,send_at,expires_at",
		"a,+447700900123,fine",
		"b,4.477E+11,damaged",
		"c,07700 900123,national",
		"a,+447700900123,other text",
		"1.23457E+15,+447700900123,damaged id",
		"d,+447700900123," + strings.Repeat("long ", 400),
		"e,+447700900123,hi,nowhere",
		"f,+447700900123,hi,,01/02/2030 09:00",
		"g,+447700900123,hi,,,2001-01-01T00:00:00Z",
		"h,+447700900123,Zo\xEB",
		"i,+447700900123,fine",
	}, "\r\n"))
	c := s.run(exitUsage, "send", file).says("nothing was sent, because of 9 bad rows")
	for row, want := range map[int]string{
		3: "scientific notation", 4: "national number", 5: "that of row 2", 6: "spreadsheet damages", 7: "max_segments",
		8: "no route named", 9: "year first", 10: "never be sent", 11: "--charset",
	} {
		if !regexp.MustCompile(fmt.Sprintf(`list.csv: row %d: .*%s`, row, want)).MatchString(c.err.String()) {
			t.Errorf("row %d does not say %q:\n%s", row, want, c.err)
		}
	}
	if sent := s.records(".bulk"); len(sent) > 0 {
		t.Errorf("%d were sent", len(sent))
	}
}

func TestSendSaysWhenTheTopicIsMissing(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{})
	s.run(exitServer, "send", "--to", alice, "--text", "a").says("there is no topic " + s.name + ".urgent")
}

func TestDryRunShowsEncodingSegmentsAndFailoverWithNoServer(t *testing.T) {
	config := writeFile(t, "worker.yaml", `
kafka: {brokers: [kafka.invalid:9092], topics: {outbound: [otp, bulk]}}
redis: {url: "redis://redis.invalid"}
routes:
  - {name: last, address: "c.invalid:1", system_id: a, password: b, prefixes: ["44"], tier: 3}
  - {name: first, address: "a.invalid:1", system_id: a, password: b, prefixes: ["44"], from: ACME}
  - {name: second, address: "b.invalid:1", system_id: a, password: b, prefixes: ["44"], tier: 2}
  - {name: world, address: "d.invalid:1", system_id: a, password: b, paused: true}
`)
	at, long := time.Now().Add(time.Hour).UTC().Truncate(time.Second), strings.Repeat("a", 161)
	sh := shell{t: t, flags: []string{"--config", config}}.with(fmt.Sprintf(
		"to,text,route,send_at\n%s,%s\n+14155550100,🎂\x1b[2J\n%[1]s,hi,last,%[3]s\n", alice, long, at.Format(time.DateTime)))
	got := lines[send.Preview](sh.run(exitDone, "send", "-", "--dry-run", "--timezone", "UTC", "--json"))
	want := []send.Preview{
		{To: alice, From: "ACME", Text: long, Encoding: "gsm7", Segments: 2, Route: "first", Failover: []string{"second", "last"}, Lane: "bulk"},
		{To: "+14155550100", Text: "🎂\x1b[2J", Encoding: "ucs2", WhyUCS2: "U+1F382 BIRTHDAY CAKE (🎂)", Segments: 1, Route: "world", Lane: "bulk", Paused: true},
		{To: alice, Text: "hi", Encoding: "gsm7", Segments: 1, Route: "last", Lane: "bulk", SendAt: at},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	sh.run(exitDone, "send", "-", "--dry-run", "--timezone", "UTC").
		says("first > second > last", `once unpaused 🎂\x1b[2J`, `row 3: "text" has a control character`, "3 messages in 4 segments")
	shell{t: t}.run(exitDone, "send", "--dry-run", "--to", alice, "--text", "It’s", "--transliterate").says("gsm7", "generic route is assumed")
}

func TestWaitFollowsMessagesToTheirEnd(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	s.work()
	one := []string{"send", "--wait", "--id", "one", "--to", alice, "--text"}
	statuses := lines[dispatch.Status](s.run(exitDone, append(one, "Hello", "--json")...))
	if last := statuses[len(statuses)-1]; last.ID != "one" || last.Status != dispatch.Delivered {
		t.Errorf("got %+v", statuses)
	}
	s.run(exitDone, append(one, "Hello")...).says("produced before", "delivered")
	s.run(exitUsage, append(one, "Other text")...).says("an earlier message", "nothing was sent")
	s.run(exitUnsuccessful, "send", "--wait", "--to", dev.Unreachable, "--text", "a").says("undelivered unknown_subscriber")
	s.run(exitDone, "send", "--wait", "--to", bob, "--text", "a", "--receipt", "none").says("submitted")
	s.run(exitPending, "send", "--wait", "--to", bob, "--text", "a", "--send-at", "1h", "--timeout", "100ms").says("1 message had not ended")

	waiting := s.start("send", "--wait", "--to", bob, "--text", "a", "--send-at", "1h")
	waiting.out.await(t, 1, "scheduled")
	waiting.interrupt()
	waiting.exits(exitInterrupted).says("the workers carry on")
	if n := s.smsc.Stats().Submits; n != 3 {
		t.Errorf("the SMSC got %d submits, want 3", n)
	}
}

func TestAFileThatIsSentTwiceUnderOnePrefixGoesOutOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	s.work()
	var numbers strings.Builder
	for i := range 700 {
		fmt.Fprintf(&numbers, "+447700900%03d\n", i)
	}
	for range 2 {
		c := s.with(numbers.String()).run(exitUnsuccessful, "send", "-", "--header", "to", "--text", "Hi", "--id-prefix", "run", "--wait")
		if c.says("699 delivered, 1 undelivered", "run-405 "+dev.Unreachable); strings.Count(c.out.String(), "+4477") != 1 {
			t.Errorf("want only the header and the failure:\n%s", c.out)
		}
	}
	s.with(alice).run(exitDone, "send", "-", "--header", "to", "--text", "Behind them", "--wait")
	if n := s.smsc.Stats().Submits; n != 701 {
		t.Errorf("the SMSC got %d submits, want 701", n)
	}
}

func TestFlagsFillInOnlyWhatARowLacks(t *testing.T) {
	rows := `{"to":"+447700900123","metadata":{"shop":7,"note":null,"run":"own"}}` + "\n" + `{"to":"+447700900123","data":"AAEC"}`
	got := lines[send.Preview](shell{t: t}.with(rows).
		run(exitDone, "send", "-", "--dry-run", "--json", "--text", "Hi", "--metadata", "run=1", "--metadata", "campaign=winter", "--send-at", "2d"))
	if len(got) != 2 || got[0].Text != "Hi" || got[1].Text != "" || time.Until(got[0].SendAt).Round(time.Hour) != 48*time.Hour {
		t.Fatalf("got %+v", got)
	}
	if want := `{"shop":7,"note":null,"run":"own","campaign":"winter"}`; string(got[0].Metadata) != want {
		t.Errorf("got the metadata %s, want %s", got[0].Metadata, want)
	}
}

package outbound

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

const simple = `{"id": "order-1842", "to": "+447700900123", "from": "ACME", "text": "Your order has shipped."}`

// to makes a record of a recipient and further fields.
func to(fields string) string { return `{"to":"+447700900123",` + fields + `}` }

func decode(t testing.TB, record string) *Message {
	t.Helper()
	var m Message
	if err := Decode(&m, []byte(record), address.Reader{}); err != nil {
		t.Fatalf("decoding %.200s: %v", record, err)
	}
	return &m
}

// checkRefusal also checks that the sentence is fit for a Kafka header and a terminal.
func checkRefusal(t *testing.T, input string, err *fault.Error, code fault.Code, cause string) {
	t.Helper()
	if err == nil || err.Code != code || !strings.Contains(err.Message, cause) {
		t.Errorf("%.100q: got %v; want %s with %q", input, err, code, cause)
	} else if !showable(err.Message) || len(err.Message) > 300 {
		t.Errorf("%.100q: the refusal is not short and printable: %q", input, err.Message)
	}
}

func TestRecordsAsPeopleWriteThemEqualTheCleanOne(t *testing.T) {
	want := decode(t, `{"id":"1842","to":"+447700900123","from":"60123","text":"Café","valid_for":600,"encoding":"ucs2","receipt":"none"}`)
	for _, record := range []string{
		"\uFEFF" + `{"ID":1842,"To":447700900123,"FROM":60123,"Text":"Cafe\u0301","Valid_For":"10m","encoding":"UCS-2","receipt":"None"}`,
		"\r\n{\r\n\t" + `"\u0069d" : "1842" , "to":447700900123.0,"from":" 60123","text":"Caf\u00e9","valid_for":"600","encoding":"ucs2",` +
			`"receipt":"none","TEXT":null,"flash":null,"data":"","send_at":"","metadata":null,"unknown":null` + "\r\n}\r\n",
	} {
		if got := decode(t, record); !reflect.DeepEqual(got, want) {
			t.Errorf("%s\n got %+v\nwant %+v", record, got, want)
		}
	}
}

func TestBadRecordsAreRefusedWithTheCause(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }
	for code, cases := range map[fault.Code][][2]string{
		fault.InvalidJSON: {
			{"", "is empty"},
			{" \n", "is empty"},
			{"hello", "not valid JSON at byte 0"},
			{"\x1b[2J", "not valid JSON"},
			{`[` + simple + `]`, "starts as an array"},
			{`"text"`, "starts as a string"},
			{`null`, "starts as null"},
			{`{`, "on one line"},
			{simple[:40], "ends before"},
			{simple + simple, "goes on after"},
			{to(`"text":"a",`), "not valid JSON"},
			{to("\"text\":\"a\nb\""), `"text"`},
			{to("\"text\":\"caf\xe9 au lait\""), `invalid UTF-8 (0xE9) at byte 33, in or after "text"`},
			{to("\"text\":\"a\",\"other\":{\"\xff\":1}"), "invalid UTF-8"},
			{to(`"text":"cut \ud83d"`), "surrogate pair"},
			{to(`"text":"\uDE00 and more text"`), "surrogate pair"},
			{to(`"text":"a","metadata":{"k":"\ud83d and more"}`), "surrogate pair"},
			{"\xff\xfe{\x00}\x00", "UTF-16"},
			{"\x00{\x00}", "UTF-16"},
			{to(`"text":"a","x":` + nested(MaxDepth)), "more than 32 levels"},
			{to(`"text":"a","x":` + nested(30000)), "more than 32 levels"},
		},
		fault.TooLarge: {{to(`"text":"` + strings.Repeat("a", MaxRecord) + `"`), "64 KiB"}},
		fault.InvalidRecipient: {
			{`{"text":"a"}`, `"to" is missing`},
			{`{"phone":"+447700900123","text":"a"}`, `not known: "phone"`},
			{`{"to":["+447700900123"],"text":"a"}`, "is an array"},
			{`{"to":4.477E+11,"text":"a"}`, "spreadsheet"},
			{`{"to":-447700900123,"text":"a"}`, "positive whole number"},
			{`{"to":4477009001.23,"text":"a"}`, "positive whole number"},
			{`{"to":"+447700900123\u0000","text":"a"}`, "control character"},
		},
		fault.InvalidSender: {
			{to(`"text":"a","from":"AC\u0000ME"`), "control character"},
			{to(`"text":"a","from":true`), "is a boolean"},
		},
		fault.InvalidField: {
			{to(`"text":"a","TO":"+447700900124"`), `"to" is given twice`},
			{to(`"text":"a","id":"` + strings.Repeat("é", 65) + `"`), "130 bytes"},
			{to(`"text":"a","id":"a\u001b[2J"`), "control character"},
			{to(`"text":"a","id":1e3`), "whole number"},
			{to(`"text":"a","id":" "`), "only spaces"},
			{to(`"text":""`), `"text" is missing or empty`},
			{to(`"body":"a"`), `not known: "body"`},
			{to(`"text":42`), `"text" is a number`},
			{to(`"text":"a","data":"AA=="`), "keep one"},
			{to(`"text":"a","udh":"AA=="`), `"udh" goes only with "data"`},
			{to(`"text":"a","data_coding":8`), `"data_coding" goes only with "data"`},
			{to(`"data":"AA==","encoding":"ucs2"`), `"encoding" goes only with "text"`},
			{to(`"data":"not base64!"`), "not base64"},
			{to(`"data":"=="`), "no octets"},
			{to(`"data":"AA==","data_coding":256`), "0 to 255"},
			{to(`"data":"AA==","data_coding":245,"flash":true`), "cannot be combined"},
			{to(`"data":"AA==","udh":"BgUECw=="`), "not a user data header"},
			{to(`"text":"a","encoding":"utf8"`), "auto, gsm7, latin1, latin9, ucs2"},
			{to(`"text":"a","receipt":"yes"`), "all, failure, success, none"},
			{to(`"text":"a","flash":"yes"`), "true or false"},
			{to(`"text":"a","valid_for":0`), "above zero"},
			{to(`"text":"a","valid_for":"-5m"`), "above zero"},
			{to(`"text":"a","valid_for":"NaN"`), "above zero"},
			{to(`"text":"a","valid_for":"inf"`), "above zero"},
			{to(`"text":"a","expires_at":"2030-01-31T09:30:00"`), "with its zone"},
			{to(`"text":"a","send_at":1893456000`), "RFC 3339"},
			{to(`"text":"a","send_at":"2030-01-02T00:00:00Z","expires_at":"2030-01-01T00:00:00Z"`), "never be sent"},
			{to(`"text":"a","metadata":[1]`), "give a JSON object"},
			{to(`"text":"a","metadata":{"k":1,"k":2}`), "name twice"},
			{to(`"text":"a","metadata":{"k":"` + strings.Repeat("a", MaxMetadata-7) + `"}`), "2049 bytes"},
			{to(`"text":"a","tlvs":{"1400":"01"}`), "0x0001 to 0xFFFF"},
			{to(`"text":"a","tlvs":{"0x1400":"abc"}`), "pairs of hex digits"},
			{to(`"text":"a","tlvs":{"0x1400":{"a":1}}`), `not one "text"`},
			{to(`"text":"a","tlvs":{"0x1400":{"text":"a","to":"b"}}`), `not one "text"`},
			{to(`"text":"a","tlvs":{"0x1400":{"text":true}}`), `not one "text"`},
			{to(`"text":"a","tlvs":{"0x1400":1107}`), "string of hex digits"},
			{to(`"text":"a","tlvs":{"0x1400":"1107160000000012345"}`), `{"text": "1107"}`},
			{to(`"text":"a","protocol_id":256`), "from 0 to 255"},
			{to(`"text":"a","ignore_opt_out":"yes"`), "true or false"},
			{to(`"text":"a","tlvs":{"0x14a0":"01","0X14A0":"02"}`), "twice"},
			{to(`"text":"a","tlvs":{"0x0424":"01"}`), "message_payload"},
		},
	} {
		for _, c := range cases {
			checkRefusal(t, c[0], Decode(new(Message), []byte(c[0]), address.Reader{}), code, c[1])
		}
	}
}

func TestRecordsAtTheLimitsAreAccepted(t *testing.T) {
	decode(t, to(`"text":"a","id":"`+strings.Repeat("a", MaxID)+`"`))
	decode(t, to(`"text":"a","metadata":{ "k" : "`+strings.Repeat("a", MaxMetadata-8)+`" }`))
	decode(t, to(`"text":"a","x":`+strings.Repeat("[", MaxDepth-1)+strings.Repeat("]", MaxDepth-1)))
	decode(t, simple+strings.Repeat(" ", MaxRecord-len(simple)))
}

func TestARefusedRecordKeepsWhatItsStatusNeeds(t *testing.T) {
	const rest = `"id":"a1","from":"ACME","metadata":{"k": 1}`
	for _, bad := range []string{
		`"text":""`, "\"text\":\"\xff\"", `"text":"\ud83d"`, `"text":"a","text":"b"`,
		`"text":"` + strings.Repeat("a", MaxRecord) + `"`, `"x":` + strings.Repeat("[", 99) + strings.Repeat("]", 99),
	} {
		var m Message
		err := Decode(&m, []byte(to(bad+","+rest)), address.Reader{})
		if err == nil || !m.Readable || m.ID != "a1" || m.To != "+447700900123" || m.From != "ACME" || string(m.Metadata) != `{"k":1}` {
			t.Errorf("%.40q: got %+v, %v", bad, m, err)
		}
	}
	for record, want := range map[string]bool{
		`{}`: true, `{"id":""}`: true, `[]`: false, `{"id":"a1",`: false, `{"id":"a1"} x`: false,
		`{"id":true}`: false, `{"id":"a\n"}`: false, "{\"id\":\"\xff\"}": false, `{"id":"a1","Id":"a2"}`: false,
	} {
		var m Message
		if err := Decode(&m, []byte(record), address.Reader{}); err == nil || m.Readable != want {
			t.Errorf("%q: Readable is %v, with %v", record, m.Readable, err)
		}
	}
}

func TestUnknownFieldsAreABoundedListOfWarnings(t *testing.T) {
	got := decode(t, to(`"text":"a","Priority":1,"\u001b":{"to":"x"}`)).Warnings
	if want := []string{`unknown field "Priority" is ignored`, `unknown field "\x1b" is ignored`}; !slices.Equal(got, want) {
		t.Errorf("got %q; want %q", got, want)
	}
	fields := `"text":"a"`
	for i := range 100 {
		fields += fmt.Sprintf(`,"%0500d":1`, i)
	}
	got = decode(t, to(fields)).Warnings
	if len(strings.Join(got, "")) > 1000 || got[len(got)-1] != "90 more unknown fields are ignored" {
		t.Errorf("got %q", got)
	}
}

func TestDecodeNeitherChangesNorKeepsTheRecord(t *testing.T) {
	for _, content := range []string{`"text":"Hello"`, `"data":"AQI=","udh":"BgUEC4Qj8A=="`} {
		record := to(content + `,"id":"a1","from":"ACME","route":"main","metadata":{ "k": 1 },"tlvs":{"0x1400":"01"},"x":1`)
		value := []byte(record)
		m := *decode(t, to(`"text":"left over","flash":true,"valid_for":5`))
		if err := Decode(&m, value, address.Reader{}); err != nil || string(value) != record {
			t.Fatalf("the record is now %s, with %v", value, err)
		}
		clear(value)
		if want := decode(t, record); !reflect.DeepEqual(&m, want) {
			t.Errorf("got %+v; want %+v", m, want)
		}
	}
}

func TestMetadataKeepsItsNumbersAndEscapes(t *testing.T) {
	got := decode(t, to(`"text":"a","metadata":{"n": 12345678901234567890, "f": 1.50, "s": "<\u00e9> é"}`)).Metadata
	if want := `{"n":12345678901234567890,"f":1.50,"s":"<\u00e9> é"}`; !bytes.Equal(got, []byte(want)) {
		t.Errorf("got %s; want %s", got, want)
	}
}

func TestTheFingerprintCoversRecipientSenderAndContentOnly(t *testing.T) {
	const stored = 0x7a32d2b81ad1a8b7
	for _, record := range []string{simple, `{"to":"0044 7700 900123","from":"ACME ","text":"Your order has shipped\u002e","valid_for":5}`} {
		if got := decode(t, record).Fingerprint(); got != stored {
			t.Errorf("%s: got %#x; want %#x, which running fleets have in Redis", record, got, uint64(stored))
		}
	}
	seen := map[uint64]string{}
	for _, record := range []string{
		to(`"text":"ab"`), to(`"from":"a","text":"b"`), to(`"text":"Ab"`), `{"to":"+447700900124","text":"ab"}`,
		to(`"data":"YWI="`), to(`"data":"YWI=","data_coding":0`), to(`"data":"YWI=","udh":"AnAA"`),
	} {
		fingerprint := decode(t, record).Fingerprint()
		if other, taken := seen[fingerprint]; taken {
			t.Errorf("%s and %s have one fingerprint", record, other)
		}
		seen[fingerprint] = record
	}
}

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func TestTheDeadlineCountsFromTheRecordOrFromSendAt(t *testing.T) {
	for _, c := range []struct {
		fields string
		after  time.Duration
		stated bool
	}{
		{`"route":"main"`, day, false},
		{`"send_at":"2030-01-03T12:00:00Z"`, 3 * day, false},
		{`"send_at":"2029-01-01T12:00:00Z"`, day, false},
		{`"valid_for":1.5`, 1500 * time.Millisecond, true},
		{`"valid_for":"1d 12H"`, 36 * time.Hour, true},
		{`"valid_for":1e30`, MaxValidity, true},
		{`"valid_for":"10m","send_at":"2030-01-01 14:00:00+01:00"`, 70 * time.Minute, true},
		{`"expires_at":"2030-01-01t11:00:00z"`, -time.Hour, true},
		{`"expires_at":"9999-12-31T23:59:59Z"`, MaxValidity, true},
		{`"valid_for":"2h","expires_at":"2030-01-01T13:00:00Z"`, time.Hour, true},
		{`"valid_for":"30m","expires_at":"2030-01-01T13:00:00Z"`, 30 * time.Minute, true},
	} {
		deadline, stated := decode(t, to(`"text":"a",`+c.fields)).Deadline(noon, day)
		if deadline.Sub(noon) != c.after || stated != c.stated {
			t.Errorf("%s: got %v, %v; want %v, %v", c.fields, deadline.Sub(noon), stated, c.after, c.stated)
		}
	}
}

func TestSendAtMayBeUpTo35DaysAhead(t *testing.T) {
	m := decode(t, to(`"text":"a","send_at":"2030-02-05T12:00:00Z"`))
	if err := m.CheckSendAt(noon); err != nil {
		t.Error(err)
	}
	checkRefusal(t, "send_at", m.CheckSendAt(noon.Add(-time.Second)), fault.InvalidField, "35 days")
}

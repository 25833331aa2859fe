package outbound

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

const reference = 0x1234

// withRoute is a config whose route has further keys, given in YAML's flow style.
func withRoute(keys string) string {
	return "kafka: {brokers: [localhost:9092]}\nredis: {url: 'redis://localhost'}\n" +
		"routes: [{name: main, address: 'localhost:2775', system_id: acme, password: secret, " + keys + "}]"
}

func route(t testing.TB, keys string) *config.Route {
	t.Helper()
	cfg, err := config.Parse("test.yaml", []byte(withRoute(keys)))
	if err != nil {
		t.Fatal(err)
	}
	return cfg.Routes[0]
}

func compose(t testing.TB, keys, record string) *Plan {
	t.Helper()
	var p Plan
	if err := Compose(&p, decode(t, record), route(t, keys)); err != nil {
		t.Fatalf("composing %.100s for {%s}: %v", record, keys, err)
	}
	return &p
}

func parts(p *Plan, deadline time.Time) []codec.ShortMessage {
	all := make([]codec.ShortMessage, p.Parts())
	for i := range all {
		p.Part(&all[i], i+1, reference, noon, deadline)
	}
	return all
}

func first(t *testing.T, keys, record string) codec.ShortMessage {
	t.Helper()
	return parts(compose(t, keys, record), time.Time{})[0]
}

func repeated(s string, n int) string { return `"text":"` + strings.Repeat(s, n) + `"` }

func octets(n int) string {
	return `"data":"` + base64.StdEncoding.EncodeToString(slices.Repeat([]byte{0xAB}, n)) + `"`
}

func takes(dataCodings string) string { return "data_codings: [0, 1, 3, 8, " + dataCodings + "]" }

func TestEachProfileSubmitsTheExpectedBytes(t *testing.T) {
	record := to(`"from":"60123","text":"@€","receipt":"success"`)
	for profile, want := range map[string]string{
		"generic":   "\x00" + "\x03\x0060123\x00" + "\x01\x01447700900123\x00" + "\x00\x00\x00\x00" + "000001120000000R\x00" + "\x01",
		"twilio":    "\x00" + "\x00\x0060123\x00" + "\x01\x01447700900123\x00" + "\x00\x00\x00\x00" + "000000100000000R\x00" + "\x03",
		"instasent": "\x00" + "\x03\x0060123\x00" + "\x01\x01+447700900123\x00" + "\x00\x00\x00\x00" + "\x00" + "\x01",
	} {
		want += "\x00\x00\x00" + "\x03\x00\x1b\x65"
		if got := parts(compose(t, "profile: "+profile, record), noon.Add(36*time.Hour))[0].Append(nil); string(got) != want {
			t.Errorf("%s:\n got %q\nwant %q", profile, got, want)
		}
	}
}

func TestContentIsEncodedAsTheMessageAndRouteAsk(t *testing.T) {
	for _, c := range []struct {
		keys, fields, encoding string
		dataCoding             byte
		body                   string
	}{
		{"", `"text":"e\u0301_"`, "gsm7", 0, "0511"},
		{"", `"text":"a😀"`, "ucs2", 8, "0061d83dde00"},
		{"", `"text":"a’"`, "ucs2", 8, "00612019"},
		{"", `"text":"“a”\u00a0–","transliterate":true`, "gsm7", 0, "226122202d"},
		{"", `"text":"“á”","transliterate":true`, "ucs2", 8, "201c00e1201d"},
		{"", `"text":"a","encoding":"ucs2"`, "ucs2", 8, "0061"},
		{"", `"text":"ê","encoding":"latin1"`, "latin1", 3, "ea"},
		{"profile: twilio", `"text":"€","encoding":"latin9"`, "latin9", 1, "a4"},
		{"profile: twilio", `"text":"ê"`, "ucs2", 8, "00ea"},
		{"profile: instasent, from: ACME", `"text":"€","encoding":"latin9"`, "latin9", 3, "a4"},
		{"default_alphabet: latin1", `"text":"@é"`, "latin1", 0, "40e9"},
		{"default_alphabet: latin1", `"text":"ã"`, "ucs2", 8, "00e3"},
		{"default_alphabet: latin1", `"text":"Δ"`, "ucs2", 8, "0394"},
		{"default_alphabet: latin1", `"text":"é","encoding":"latin1"`, "latin1", 0, "e9"},
		{"default_alphabet: latin1", `"text":"ã","encoding":"latin1"`, "latin1", 3, "e3"},
		{"default_alphabet: latin9", `"text":"€"`, "latin9", 0, "a4"},
		{"default_alphabet: ascii", `"text":"\u0060"`, "ucs2", 8, "0060"},
		{takes("0xF0"), `"text":"a","flash":true`, "gsm7", 0xF0, "61"},
		{takes("0xF0, 0x10"), `"text":"a","flash":true`, "gsm7", 0x10, "61"},
		{takes("0xF4"), `"data":"AA==","flash":true`, "binary", 0xF4, "00"},
		{"default_alphabet: ascii", `"text":"é"`, "ucs2", 8, "00e9"},
		{"packed_gsm7: true", `"text":"1234567"`, "gsm7", 0, "31d98c56b3dd1a"},
		{"packed_gsm7: true", `"text":"я"`, "ucs2", 8, "044f"},
		{"", `"text":"a","flash":true`, "gsm7", 0x10, "61"},
		{"", `"text":"я","flash":true`, "ucs2", 0x18, "044f"},
		{"default_alphabet: latin1", `"text":"a","flash":true`, "ucs2", 0x18, "0061"},
		{"", `"data":"+/8="`, "binary", 4, "fbff"},
		{"", `"data":"-_8","data_coding":"0xF5"`, "binary", 0xF5, "fbff"},
		{"", `"data":"AA==","flash":true`, "binary", 0x14, "00"},
		{"", `"data":"AA==","udh":"BgUEC4Qj8A=="`, "binary", 4, "0605040b8423f0" + "00"},
		{"", `"data":"AA==","udh":"BQQLhCPw"`, "binary", 4, "0605040b8423f0" + "00"},
		{"packed_gsm7: true", `"data":"YWI=","data_coding":0`, "binary", 0, "6162"},
	} {
		p := compose(t, c.keys, to(c.fields))
		m := parts(p, time.Time{})[0]
		hasUDH := m.ESMClass == codec.ESMUDH
		if p.Encoding != c.encoding || m.DataCoding != c.dataCoding || hex.EncodeToString(m.Message) != c.body || hasUDH != strings.Contains(c.fields, "udh") {
			t.Errorf("%+v: got %s, data_coding %#x, esm_class %#x, %x", c, p.Encoding, m.DataCoding, m.ESMClass, m.Message)
		}
	}
}

func TestLongMessagesAreCutInTheRoutesForm(t *testing.T) {
	const ports, portTLV = `,"udh":"BgUEC4Qj8A=="`, `,"tlvs":{"0x020B":"0b84"}`
	// Each part is shown as its UDH, the length of what follows, and its TLVs.
	for _, c := range []struct{ keys, fields, want string }{
		{"", repeated("a", 160), "+160"},
		{"", repeated("a", 161), "050003340201+153 050003340202+8"},
		{"", repeated("€", 81), "050003340201+152 050003340202+10"},
		{"", repeated("я", 70), "+140"},
		{"", repeated("😀", 36), "050003340201+132 050003340202+12"},
		{"", repeated("ê", 141) + `,"encoding":"latin1"`, "050003340201+134 050003340202+7"},
		{"profile: twilio", repeated("ê", 160) + `,"encoding":"latin9"`, "+160"},
		{"packed_gsm7: true", repeated("a", 160), "+140"},
		{"packed_gsm7: true", repeated("a", 161), "050003340201+134 050003340202+8"},
		{"long_messages: udh16", repeated("a", 161), "06080412340201+152 06080412340202+9"},
		{"long_messages: udh16", repeated("я", 71), "06080412340201+132 06080412340202+10"},
		{"long_messages: sar", repeated("a", 160), "+160"},
		{"long_messages: sar", repeated("a", 161), "+153,020c=1234,020e=02,020f=01 +8,020c=1234,020e=02,020f=02"},
		{"long_messages: payload", repeated("a", 160), "+160"},
		{"long_messages: payload", repeated("a", 161), "+161,payload"},
		{"long_messages: payload", repeated("a", 1530), "+1530,payload"},
		{"default_alphabet: latin1", repeated("é", 160), "+160"},
		{"default_alphabet: latin1", repeated("é", 161), "050003340201+153 050003340202+8"},
		{"default_alphabet: ascii", repeated("[", 80), "+80"},
		{"default_alphabet: ascii", repeated("[", 81), "050003340201+76 050003340202+5"},
		{"default_alphabet: latin1, long_messages: udh16", repeated("a[", 54), "06080412340201+101 06080412340202+7"},
		{"default_alphabet: latin1", repeated("ã", 141) + `,"encoding":"latin1"`, "050003340201+134 050003340202+7"},
		{"default_alphabet: latin1, alphabets: {latin1: {single: 140}}", repeated("a", 141), "050003340201+140 050003340202+1"},
		{"profile: vonage", repeated("[", 81) + `,"encoding":"latin1"`, "050003340201+76 050003340202+5"},
		{"", octets(133) + portTLV, "+133,020b=0b84"},
		{"", octets(140) + portTLV, "050003340201+128,020b=0b84 050003340202+12,020b=0b84"},
		{"tlvs: {0x020A: '0000'}", repeated("a", 152), "+152,020a=0000"},
		{"tlvs: {0x020A: '0000'}", repeated("a", 153), "050003340201+146,020a=0000 050003340202+7,020a=0000"},
		{
			"tlvs: {0x1400: {text: 007}}", `"text":"a","tlvs":{"0x1401":{"Text":"é1"},"0x1402":{"text":1107160000000012345}}`,
			"+1,1400=303037,1401=c3a931,1402=31313037313630303030303030303132333435",
		},
		{"", octets(140), "+140"},
		{"", octets(133) + ports, "0605040b8423f0+133"},
		{"", octets(134) + ports, "0b000334020105040b8423f0+128 0b000334020205040b8423f0+6"},
		{"long_messages: payload", octets(134) + ports, "0605040b8423f0+134,payload"},
		{"long_messages: udh16", octets(142) + `,"data_coding":8`, "06080412340201+132 06080412340202+10"},
		{"tlvs: {0x1400: aa, 0x1401: bb}", `"text":"a","tlvs":{"0x1400":"0x01 FF","0x1402":"","0x1403":null}`, "+1,1401=bb,1400=01ff,1402="},
	} {
		p := compose(t, c.keys, to(c.fields))
		var got []string
		var m codec.ShortMessage // reused, as the worker does
		for n := 1; n <= p.Parts(); n++ {
			p.Part(&m, n, reference, noon, time.Time{})
			got = append(got, outline(t, &m))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("{%s} %.30s:\n got %s\nwant %s", c.keys, c.fields, got, c.want)
		}
	}
}

func outline(t *testing.T, m *codec.ShortMessage) string {
	t.Helper()
	header, data, err := m.UserData()
	if err != nil {
		t.Fatal(err)
	}
	s := fmt.Sprintf("%x+%d", header, len(data))
	for _, tlv := range m.TLVs {
		if tlv.Tag == codec.TagMessagePayload && len(m.Message) == 0 {
			s += ",payload"
		} else {
			s += fmt.Sprintf(",%04x=%x", uint16(tlv.Tag), tlv.Value)
		}
	}
	return s
}

func TestOneFillBitFollowsTheHeaderOfAPackedPart(t *testing.T) {
	last := parts(compose(t, "packed_gsm7: true", to(repeated("a", 307))), time.Time{})[2]
	if got := hex.EncodeToString(last.Message); got != "050003340303c2" {
		t.Errorf("got %s", got)
	}
}

func TestTheSenderIsSentByTheRoutesRules(t *testing.T) {
	for _, c := range []struct {
		keys, from, shown string
		want              codec.Address
	}{
		{"", "", "", codec.Address{}},
		{"", "Acme-Co", "Acme-Co", codec.Address{TON: 5, Value: "Acme-Co"}},
		{"", "+1 415 555 0100", "+14155550100", codec.Address{TON: 1, NPI: 1, Value: "14155550100"}},
		{"", "07700900123", "07700900123", codec.Address{TON: 2, NPI: 1, Value: "07700900123"}},
		{"from: ACME", "", "ACME", codec.Address{TON: 5, Value: "ACME"}},
		{"from: ACME", "60123", "60123", codec.Address{TON: 3, Value: "60123"}},
		{"sender: {plus: true}", "14155550100", "+14155550100", codec.Address{TON: 1, NPI: 1, Value: "+14155550100"}},
		{"sender: {ton: 0, npi: 9}", "ACME", "ACME", codec.Address{NPI: 9, Value: "ACME"}},
	} {
		p := compose(t, c.keys, to(`"text":"a","from":"`+c.from+`"`))
		if got := parts(p, time.Time{})[0].Source; got != c.want || p.From != c.shown {
			t.Errorf("%+v: got %+v, shown as %q", c, got, p.From)
		}
	}
}

func TestReceiptsAreAskedForAsFarAsTheRouteCan(t *testing.T) {
	for keys, want := range map[string][4]byte{ // all, failure, success, none
		"":                       {1, 2, 1, 0},
		"smpp_version: '5.0'":    {1, 2, 3, 0},
		"profile: twilio":        {1, 2, 3, 0},
		"profile: instasent":     {1, 1, 1, 0},
		"intermediate: true":     {0x11, 0x12, 0x11, 0},
		"bind_mode: transmitter": {0, 0, 0, 0},
	} {
		for mode := range ReceiptNone + 1 {
			record := to(fmt.Sprintf(`"from":"ACME","text":"a","receipt":"%v"`, mode))
			wantMode := mode
			if want[mode] == 0 {
				wantMode = ReceiptNone
			}
			if got, gotMode := first(t, keys, record).RegisteredDelivery, compose(t, keys, record).Receipt; got != want[mode] || gotMode != wantMode {
				t.Errorf("{%s} %v: got %#x and %v; want %#x and %v", keys, mode, got, gotMode, want[mode], wantMode)
			}
		}
	}
}

func TestWhatRemainsOfTheValidityGoesToTheSMSC(t *testing.T) {
	for _, c := range []struct {
		keys     string
		deadline time.Time
		want     string
	}{
		{"", time.Time{}, ""},
		{"", noon.Add(10*time.Minute - 999*time.Millisecond), "000000001000000R"},
		{"", noon.Add(-time.Hour), "000000000001000R"},
		{"validity: none", noon.Add(time.Hour), ""},
		{"validity: absolute", noon.Add(time.Hour - time.Millisecond), "300101130000000+"},
		{"validity: absolute, max_validity: 10h", noon.Add(day), "300101220000000+"},
	} {
		if got := parts(compose(t, c.keys, simple), c.deadline)[0].Validity; got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestPartsThatGoApartHaveOneValidityPeriod(t *testing.T) {
	for _, keys := range []string{"", "validity: absolute", "validity: absolute, max_validity: 1m", "max_validity: 1m", "validity: none"} {
		p, began := compose(t, keys, to(repeated("a", 400))), noon.Add(300*time.Millisecond)
		deadline := began.Add(10*time.Minute + 400*time.Millisecond)
		var alone, m codec.ShortMessage
		p.Part(&alone, 1, reference, began, deadline)
		for n := 1; n <= p.Parts(); n++ {
			now := began.Add(time.Duration(n-1) * 1450 * time.Millisecond)
			p.Part(&m, n, reference, now, p.ValidUntil(began, now, deadline))
			if m.Validity != alone.Validity {
				t.Errorf("{%s}: part %d has %q, and the first %q", keys, n, m.Validity, alone.Validity)
			}
		}
	}
}

func TestARouteCanTakeItsOwnCountrysNumbersInNationalForm(t *testing.T) {
	for _, c := range []struct {
		rules, to string
		want      codec.Address
	}{
		{"", "07700 900123", codec.Address{TON: 2, NPI: 1, Value: "7700900123"}},
		{"", "+33612345678", codec.Address{TON: 1, NPI: 1, Value: "33612345678"}},
		{"plus: true", "+447700900123", codec.Address{TON: 2, NPI: 1, Value: "7700900123"}},
		{"plus: true, ton: 2", "+33612345678", codec.Address{TON: 1, NPI: 1, Value: "+33612345678"}},
		{"ton: 0, npi: 0", "+447700900123", codec.Address{Value: "7700900123"}},
	} {
		cfg, err := config.Parse("test.yaml", []byte("default_region: GB\n"+withRoute("recipient: {national: true, "+c.rules+"}")))
		if err != nil {
			t.Fatal(err)
		}
		var m Message
		var p Plan
		if err := cmp.Or(Decode(&m, []byte(`{"text":"a","to":"`+c.to+`"}`), cfg.Numbers()), Compose(&p, &m, cfg.Routes[0])); err != nil {
			t.Fatal(err)
		}
		if got := parts(&p, time.Time{})[0].Destination; got != c.want {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}

func TestProtocolIDIsInEveryPart(t *testing.T) {
	for _, m := range parts(compose(t, "", to(octets(200)+`,"protocol_id":"0x7F"`)), time.Time{}) {
		// esm_class and protocol_id follow the recipient.
		if !strings.Contains(string(m.Append(nil)), "447700900123\x00\x40\x7f") {
			t.Errorf("got %q", m.Append(nil))
		}
	}
}

func TestWhatARouteCannotSendIsRefusedWithTheCause(t *testing.T) {
	longUDH := base64.StdEncoding.EncodeToString(append([]byte{136, 0x70, 134}, make([]byte, 134)...))
	for _, c := range []struct {
		keys, fields string
		code         fault.Code
		cause        string
	}{
		{"", repeated("a", 1531), fault.TooLong, "needs 11 segments as gsm7"},
		{"long_messages: payload", repeated("a", 1531), fault.TooLong, "max_segments"},
		{"max_segments: 255", repeated("a", 255*153+1), fault.TooLong, "needs 256 segments"},
		{"max_segments: 1", repeated("ab’", 30), fault.TooLong, "character 3, '’' (U+2019)"},
		{"max_segments: 1", octets(141), fault.TooLong, `"data" needs 2 segments`},
		{"", octets(9) + `,"udh":"` + longUDH + `"`, fault.TooLong, "no room"},
		{"", octets(135) + `,"udh":"BQADAQIB"`, fault.TooLong, "marks it as one part"},
		{"", repeated("a", 161) + `,"tlvs":{"0x020c":"0001"}`, fault.TooLong, "marks it as one part"},
		{"packed_gsm7: true", octets(141) + `,"data_coding":0`, fault.TooLong, "packed GSM-7"},
		{"", `"text":"aя","encoding":"gsm7"`, fault.InvalidField, "character 2, 'я' (U+044F)"},
		{"", `"text":"\u202e","encoding":"latin1"`, fault.InvalidField, "U+202E"},
		{"alphabets: {ucs2: false}", `"text":"я"`, fault.InvalidField, "does not take ucs2"},
		{"", `"text":"\u200b","transliterate":true`, fault.InvalidField, "only invisible"},
		{"", `"text":"a","encoding":"latin9"`, fault.InvalidField, "does not take"},
		{"", `"text":"a","encoding":"latin1","flash":true`, fault.InvalidField, "use gsm7 or ucs2"},
		{"default_alphabet: latin1, alphabets: {latin1: false}", `"text":"ã","encoding":"latin1"`, fault.InvalidField, "U+00E3"},
		{"profile: sinch", `"text":"ã","encoding":"latin1"`, fault.InvalidField, "makes gsm7 of latin1"},
		{takes("0xF0"), `"text":"я","flash":true`, fault.InvalidField, "data_coding 0x18"},
		{"profile: twilio", `"text":"a","flash":true`, fault.InvalidField, "data_coding 0x10"},
		{"profile: twilio", octets(1), fault.InvalidField, "data_coding 0x04"},
		{"profile: instasent", `"text":"a"`, fault.InvalidSender, "needs a sender"},
		{"profile: instasent", `"text":"a","from":"AB"`, fault.InvalidSender, "at least 3"},
		{"profile: instasent", `"text":"a","from":"+447700900123"`, fault.InvalidSender, "at most 11"},
	} {
		checkRefusal(t, c.fields, Compose(new(Plan), decode(t, to(c.fields)), route(t, c.keys)), c.code, c.cause)
	}
}

func BenchmarkDecode(b *testing.B) {
	value := []byte(simple)
	var m Message
	b.ReportAllocs()
	for b.Loop() {
		if err := Decode(&m, value, address.Reader{Region: "GB"}); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkCompose(b *testing.B) {
	for name, record := range map[string]string{"short": simple, "long": to(repeated("a", 400)), "ucs2": to(repeated("я", 100))} {
		b.Run(name, func(b *testing.B) {
			m, r := decode(b, record), route(b, "")
			var p Plan
			var part codec.ShortMessage
			b.ReportAllocs()
			for b.Loop() {
				if err := Compose(&p, m, r); err != nil {
					b.Fatal(err)
				}
				for n := range p.Parts() {
					p.Part(&part, n+1, reference, noon, time.Time{})
				}
			}
		})
	}
}

package outbound

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

func showable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) })
}

func FuzzRecord(f *testing.F) {
	for _, seed := range []string{
		simple, "\uFEFF" + `{"ID":7,"To":447700900123,"text":"e\u0301\ud83d\ude00","x":[{}]}`, `{"to":"(0) 7700 900123","from":"＋44 1"}`,
		to(repeated("€a", 60) + `,"encoding":"gsm7","flash":true,"transliterate":true,"receipt":"failure","route":"main"`),
		to(octets(141) + `,"udh":"BgUEC4Qj8A==","data_coding":8,"tlvs":{"0x1400":"01"},"metadata":{"k":[1]}`),
		to(`"text":"a","valid_for":"1d2h","send_at":"2030-01-01T12:00:00Z","expires_at":"2030-01-02 12:00:00+01:00"`),
	} {
		f.Add([]byte(seed))
	}
	var routes []*config.Route
	for _, keys := range []string{"packed_gsm7: true", "long_messages: sar, default_alphabet: latin1", "profile: twilio, long_messages: udh16", "profile: instasent"} {
		routes = append(routes, route(f, keys))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		var m Message
		err := Decode(&m, value, address.Reader{Region: "GB"})
		if !utf8.ValidString(m.ID) || strings.ContainsFunc(m.ID, unicode.IsControl) || !showable(m.To+m.From+strings.Join(m.Warnings, "")) ||
			m.Metadata != nil && (!json.Valid(m.Metadata) || !utf8.Valid(m.Metadata)) {
			t.Fatalf("a status cannot carry %+v", m)
		}
		if err != nil {
			if !showable(err.Message) || len(err.Message) > 2000 {
				t.Fatalf("the refusal is %q", err.Message)
			}
			return
		}
		if !m.Readable || !utf8.Valid(value) || !json.Valid(bytes.TrimPrefix(value, []byte("\uFEFF"))) {
			t.Fatal("a record that is not JSON was accepted")
		}
		for _, r := range routes {
			var p Plan
			if err := Compose(&p, &m, r); err == nil {
				deadline, _ := m.Deadline(noon, time.Hour)
				checkParts(t, &p, deadline)
			} else if !showable(err.Message) {
				t.Fatalf("the refusal is %q", err.Message)
			}
		}
	})
}

// checkParts reads the parts back from the wire, and checks that they fit and hold all the content.
func checkParts(t *testing.T, p *Plan, deadline time.Time) {
	t.Helper()
	var content []byte
	for _, part := range parts(p, deadline) {
		m, err := codec.ParseShortMessage(codec.SubmitSM, part.Append(nil))
		if err != nil || m.Source != p.Source || len(m.Message) > 160 || len(m.TLVs) != len(part.TLVs) {
			t.Fatalf("sent %+v, which reads as %+v, %v", part, m, err)
		}
		_, data, err := m.UserData()
		if err != nil || len(data) == 0 {
			t.Fatalf("part %+v has no data: %v", m, err)
		}
		content = append(content, data...)
	}
	if !p.packed && !bytes.Equal(content, p.content) {
		t.Fatalf("the parts hold %x; want %x", content, p.content)
	}
}

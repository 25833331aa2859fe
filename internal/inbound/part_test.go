package inbound

import (
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/smsdispatch/smsdispatch/codec"
)

// single reads a one-part message with a joiner that has no Redis.
func single(t *testing.T, keys string, m *codec.ShortMessage) Message {
	t.Helper()
	messages, err := NewJoiner(nil, "").Add(t.Context(), loadRoute(t, keys), "", []*codec.ShortMessage{m})
	if err != nil || len(messages) != 1 {
		t.Fatalf("got %+v, %v", messages, err)
	}
	return messages[0]
}

func TestTextIsDecodedInEveryCodingGroup(t *testing.T) {
	for _, c := range []struct {
		keys        string
		dataCodings []byte
		data, want  string
	}{
		{"", []byte{0x00, 0x10, 0x11, 0x13, 0x40, 0x51, 0xC0, 0xD8, 0xF0, 0xF3}, "a\x00\x1b\x65", "a@€"},
		{"", []byte{0x08, 0x18, 0x1A, 0x48, 0x59, 0xE0, 0xEB}, "\x04\x4f\xd8\x3d\xde\x00", "я😀"},
		{"", []byte{0x01}, "@_", "@_"},
		{"", []byte{0x03}, "\xa4\xe9", "¤é"},
		{"", []byte{0x06}, "\xef", "я"},
		{"", []byte{0x07}, "\xe0", "א"},
		{"", []byte{0x00, 0x08}, "", ""},
		{"profile: twilio", []byte{0x01}, "\xa4", "€"},
		{"profile: instasent", []byte{0x03}, "\xa4", "€"},
		{"default_alphabet: latin1", []byte{0x00}, "@\xe9", "@é"},
		{"packed_gsm7: true", []byte{0x00, 0xF1}, "\x31\xd9\x8c\x56\xb3\xdd\x1a", "1234567"},
	} {
		for _, dataCoding := range c.dataCodings {
			if got := single(t, c.keys, deliver(dataCoding, "", c.data)); got.Text != c.want || got.Data != nil {
				t.Errorf("{%s} data_coding %#x: got %q and %x; want %q", c.keys, dataCoding, got.Text, got.Data, c.want)
			}
		}
	}
}

func TestWhatDoesNotDecodeIsPassedOnAsOctets(t *testing.T) {
	for _, c := range []struct {
		dataCodings []byte
		data, text  string
	}{
		{[]byte{0x02, 0x04, 0x09, 0x15, 0x20, 0xF5}, "abc", ""},
		{[]byte{0x0B, 0x0C, 0x0F, 0x1C, 0x1D, 0x2F, 0x4C, 0x80, 0xB3, 0xBF, 0xF8, 0xFF}, "a\x00c", "a@c"}, // reserved
		{[]byte{0x80}, "\xc0\xff\xee", ""},
		{[]byte{0x00}, "caf\xe9", ""},
		{[]byte{0x08}, "\x00a\x00", ""},
		{[]byte{0x08}, "\x00a\xd8\x3d", ""},
		{[]byte{0x00}, "\x00S\x00T\x00O\x00P", "STOP"}, // UCS-2 labelled as GSM-7
	} {
		for _, dataCoding := range c.dataCodings {
			got := single(t, "", deliver(dataCoding, "", c.data))
			if got.Text != c.text || string(got.Data) != c.data || got.DataCoding != dataCoding {
				t.Errorf("data_coding %#x, %q: got %+v", dataCoding, c.data, got)
			}
		}
	}
}

func TestPackedTextLosesTheZerosThatFillItsLastOctet(t *testing.T) {
	packed := func(header, septets string) string {
		if header != "" {
			return string(codec.AppendPacked(nil, []byte(septets), 1+len(header)))
		}
		return string(codec.AppendPacked(nil, []byte(septets), 0))
	}
	for septets, want := range map[string]string{
		"Confirm\x00": "Confirm", "Please stop now\x00": "Please stop now", "Confir\x00\x00": "Confir@",
		"Confir\x00": "Confir@", "Confirms\x00": "Confirms@", "\x00": "@",
	} {
		if got := single(t, "packed_gsm7: true", deliver(0, "", packed("", septets))); got.Text != want || got.Data != nil {
			t.Errorf("%q: got %q and %x", septets, got.Text, got.Data)
		}
	}
	octets := packed("", "Confirm\x00")
	if got := single(t, "packed_gsm7: true", deliver(0x80, "", octets)); got.Text != "Confirm" || string(got.Data) != octets {
		t.Errorf("under a reserved data_coding: got %q and %x", got.Text, got.Data)
	}

	const one, two = "\x00\x03\x07\x02\x01", "\x00\x03\x07\x02\x02"
	f, name := newFleet(t), strings.Repeat("a", 152)
	f.route = loadRoute(t, "packed_gsm7: true")
	f.expect(f.add(deliver(0, one, packed(one, name+"\x00")), deliver(0, two, packed(two, "acme.org\x00"))), name+"@acme.org")
}

func TestEachTLVIsFromTheFirstPartThatHasIt(t *testing.T) {
	f, first, second := newFleet(t), piece(1, 2, "a"), piece(2, 2, "b")
	first.TLVs = codec.TLVs{{Tag: 0x1502, Value: []byte{1}}}
	second.TLVs = codec.TLVs{{Tag: 0x1502, Value: []byte{2}}, {Tag: 0x1403, Value: []byte{3}}}
	f.expect(f.add(second))
	if got := f.add(first); len(got) != 1 || got[0].TLVs.String() != `{"0x1403":"03","0x1502":"01"}` {
		t.Errorf("got %+v", got)
	}
}

func TestAMalformedHeaderLosesNothing(t *testing.T) {
	overrun := deliver(0, "", "Hello")
	overrun.ESMClass = codec.ESMUDH
	if got := single(t, "", overrun); string(got.Data) != "Hello" {
		t.Errorf("a length octet past the end: got %+v", got)
	}
	if got := single(t, "", deliver(0, "\x00\x09\x01", "Hello")); got.Text != "Hello" || string(got.UDH) != "\x03\x00\x09\x01" {
		t.Errorf("an element past the end: got %+v", got)
	}
	for _, m := range []*codec.ShortMessage{piece(0, 2, "Hello"), piece(3, 2, "Hello"), piece(1, 0, "Hello"), piece(1, 1, "Hello")} {
		if got := single(t, "", m); got.Text != "Hello" || got.Partial {
			t.Errorf("%x: got %+v", m.Message, got)
		}
	}
}

func TestTwoIdenticalTextsAreTwoMessages(t *testing.T) {
	m := deliver(0, "", "")
	m.TLVs = codec.TLVs{{Tag: codec.TagMessagePayload, Value: []byte("Yes")}}
	a, b := single(t, "", m), single(t, "", m)
	want := Message{ID: a.ID, Time: a.Time, From: "+447700900123", To: "60123", Route: "main", Text: "Yes", Segments: 1}
	if !reflect.DeepEqual(a, want) || a.ID == b.ID || a.Time.IsZero() {
		t.Errorf("got %+v and %+v", a, b)
	}
}

func TestPartsAreDecodedAfterJoining(t *testing.T) {
	const one, two, turkish = "\x00\x03\x07\x02\x01", "\x00\x03\x07\x02\x02", "\x24\x01\x01"
	f := newFleet(t)
	for want, parts := range map[string][]*codec.ShortMessage{
		"a😀b":  {deliver(8, one, "\x00a\xd8\x3d"), deliver(8, two, "\xde\x00\x00b")},
		"яa":   {deliver(8, one, "\x04"), deliver(8, two, "\x4f\x00a")},
		"a€b":  {deliver(0, one, "a\x1b"), deliver(0, two, "\x65b")},
		"şs":   {deliver(0, turkish+one, "\x1b\x73"), deliver(0, two, "\x1b\x73")},
		"bş":   {deliver(0, one, "b\x1b"), deliver(0, two+turkish, "\x73")},
		"Hi 😀": {deliver(0, one, "Hi "), deliver(8, two, "\xd8\x3d\xde\x00")},
	} {
		f.prefix = want
		f.expect(f.add(parts[1]))
		f.expect(f.add(parts[0]), want)
	}
	f.route = loadRoute(t, "packed_gsm7: true")
	f.expect(f.add(deliver(0, one, "\xc2"), deliver(0, two, "\xc4")), "ab")
}

func TestBinaryPartsKeepTheirPorts(t *testing.T) {
	const ports = "\x05\x04\x0b\x84\x23\xf0"
	got := newFleet(t).add(deliver(4, ports+"\x08\x04\x12\x34\x02\x01", "\x00\xff"), deliver(4, ports+"\x08\x04\x12\x34\x02\x02", "\x80"))
	if len(got) != 1 || string(got[0].Data) != "\x00\xff\x80" || string(got[0].UDH) != "\x06"+ports || got[0].Text != "" {
		t.Errorf("got %+v", got)
	}
}

func FuzzParts(f *testing.F) {
	f.Add(byte(0), []byte("\x08\x24\x01\x01\x00\x03\x07\x02\x01a\x1b"), []byte("\x05\x00\x03\x07\x02\x02\x73"), true)
	f.Add(byte(8), []byte("\x00\xd8\x3d"), []byte("\x00\xde\x00"), false)
	plain, packed := loadRoute(f, ""), loadRoute(f, "packed_gsm7: true")
	f.Fuzz(func(t *testing.T, dataCoding byte, first, second []byte, pack bool) {
		r := plain
		if pack {
			r = packed
		}
		g := group{Total: 2}
		for i, payload := range [][]byte{first, second} {
			g.put(readPart(&codec.ShortMessage{ESMClass: codec.ESMUDH, DataCoding: dataCoding, Message: payload}, codec.Concat{Total: 2, Number: byte(i + 1)}, r))
		}
		if m := g.message(""); !utf8.ValidString(m.Text) {
			t.Errorf("the text is %q", m.Text)
		}
	})
}

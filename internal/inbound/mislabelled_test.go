package inbound

import (
	"math/rand/v2"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
)

func ucs2(t *testing.T, text string) string {
	t.Helper()
	data, err := codec.UCS2.Append(nil, text)
	must(t, err)
	return string(data)
}

func TestMislabelledTextIsReadAndKeepsItsOctets(t *testing.T) {
	for _, c := range []struct {
		dataCodings []byte
		data, text  string
	}{
		{[]byte{0x00, 0x01, 0x03, 0x06, 0x08, 0x18}, "Pay 5€", "Pay 5€"},
		{[]byte{0x00, 0x01, 0x03, 0x08}, "café", "café"},
		{[]byte{0x00, 0x03, 0x08}, "да, спасибо", "да, спасибо"},
		{[]byte{0x00, 0x03, 0x08}, "نعم", "نعم"},
		{[]byte{0x00, 0x03, 0x08}, "我不想要了", "我不想要了"},
		{[]byte{0x08}, "Yes", "Yes"},
		{[]byte{0x08}, "Call me back", "Call me back"},
		{[]byte{0x08}, "C\x00a\x00l\x00l\x00", "Call"},
		{[]byte{0x08}, "\xff\xfeY\x00e\x00s\x00", "Yes"},
		{[]byte{0x01, 0x03}, "\x00Y\x00e\x00s", "Yes"},
		{[]byte{0x08}, "Stop", "却潰"}, // too short to be sure of
		{[]byte{0x08}, ":-) :)", "㨭⤠㨩"},
	} {
		for _, dataCoding := range c.dataCodings {
			if got := single(t, "", deliver(dataCoding, "", c.data)); got.Text != c.text || string(got.Data) != c.data {
				t.Errorf("data_coding %#x, %q: got %q and %q", dataCoding, c.data, got.Text, got.Data)
			}
		}
	}
}

func TestRightlyLabelledTextIsLeftAlone(t *testing.T) {
	for _, text := range []string{"你好", "好", "是", "不", "退订", "一下", "不不不不", "好的，谢谢", "我唔要㗎啦", "はい", "네", "กก", "Да", "हाँ", "❤❤", "👍", "Hi"} {
		if got := single(t, "", deliver(8, "", ucs2(t, text))); got.Text != text || got.Data != nil {
			t.Errorf("%q: got %q and %x", text, got.Text, got.Data)
		}
	}
	for dataCoding, c := range map[byte][2]string{0x03: {"NA\xc7\xc3O \xe9", "NAÇÃO é"}, 0x06: {"\xc2\xb0", "ТА"}} {
		if got := single(t, "", deliver(dataCoding, "", c[0])); got.Text != c[1] || got.Data != nil {
			t.Errorf("%q: got %q and %x", c[1], got.Text, got.Data)
		}
	}
}

func TestChineseKeepsItsTextEvenIfItsOctetsAreAllLetters(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		text := make([]rune, 1+random.IntN(12))
		for i := range text {
			text[i] = ('a'+random.Int32N(26))<<8 | rune(" aeiost\x00"[random.IntN(8)])
		}
		var m Message
		if m.decode([]part{{Number: 1, Alphabet: codec.UCS2, Data: []byte(ucs2(t, string(text)))}}); m.Text != string(text) {
			t.Fatalf("%q became %q", string(text), m.Text)
		}
	}
}

package capture

import (
	"bytes"
	"math/bits"
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

// contentOf says how to read payload, which is one of m's.
func contentOf(payload []byte, m *codec.ShortMessage, route *config.Route) Content {
	c := Content{Receipt: route.IsReceipt(m)}
	// A receipt's UDH bit and data_coding are often those of the message that it is about.
	if header, _, err := codec.CutUDH(payload); err == nil && (m.ESMClass&codec.ESMUDH != 0 || c.Receipt && payload[0] > 0 && payload[0] < ' ') {
		if _, err := codec.ParseUDH(header); err == nil {
			c.Header = len(header)
		}
	}
	for _, form := range receiptForms {
		form.Receipt, form.Header = true, c.Header
		if c.Receipt && scanReceipt(narrow(payload, form)).readable() {
			return form
		}
	}
	switch alphabet, own := route.Alphabet(m.DataCoding); {
	case own:
		c.Alphabet = alphabet
	case codec.ReservedDataCoding(m.DataCoding):
		c.Alphabet = codec.GSM7
	default:
		c.Alphabet = codec.ParseDataCoding(m.DataCoding).Alphabet
	}
	c.Packed = c.Alphabet == codec.GSM7 && route.PackedGSM7
	return c
}

var receiptForms = [...]Content{{Alphabet: codec.Latin1}, {Alphabet: codec.UCS2}, {Alphabet: codec.GSM7, Packed: true}}

// narrow returns a payload's text with one octet for each unit. Beyond ASCII it is not to be relied on.
func narrow(payload []byte, c Content) []byte {
	data := payload[c.Header:]
	switch {
	case c.Packed:
		return codec.AppendUnpacked(nil, data, c.Header)
	case c.Alphabet == codec.UCS2:
		text := make([]byte, len(data)/2)
		for i := range text {
			if text[i] = data[2*i+1]; data[2*i] != 0 {
				text[i] = '?'
			}
		}
		return text
	}
	return data
}

// redact turns the user's words in a payload to stars in the same alphabet.
func redact(payload []byte, c Content) {
	data, text := payload[c.Header:], narrow(payload, c)
	kept := make([]bool, len(text))
	if c.Receipt {
		scanReceipt(text).keep(kept)
	}
	for i := range text {
		if !kept[i] {
			text[i] = star
		}
	}
	switch {
	case c.Packed:
		packed := codec.AppendPacked(nil, text, c.Header)
		clear(data[copy(data, packed):])
	case c.Alphabet == codec.UCS2:
		for i := range text {
			if !kept[i] {
				data[2*i], data[2*i+1] = 0, star
			}
		}
		fill(data[2*len(text):])
	}
}

// receiptKeys are the usual keys of a receipt's fields, each with its other spellings, and
// textKeys those of the field that quotes the message.
var (
	receiptKeys = [...][]string{
		{"id"}, {"sub"}, {"dlvrd"}, {"submitdate"}, {"donedate"}, {"stat", "status", "state"}, {"err", "error"}, {"mccmnc"}, {"mcc"}, {"mnc"},
	}
	textKeys = []string{"text", "txt", "msg", "message", "body", "content"}
)

// receiptText is where a receipt's text has the provider's words, and not the user's.
type receiptText struct {
	// quote is where the user's words start, or the end if there are none.
	quote int
	// quoted means that one of textKeys names them.
	quoted bool
	// before has a bit for each of receiptKeys that comes before them.
	before uint
	// after has the fields that come only after them. The user can write the same, so as when the
	// receipt is read, it is the last of each that counts.
	after [len(receiptKeys)]struct{ start, end int }
}

func scanReceipt(text []byte) *receiptText {
	r := &receiptText{quote: len(text)}
	for i, c := range text {
		if !isSeparator(rune(c)) {
			continue
		}
		if i < r.quote && keyStart(text[:i], textKeys) >= 0 {
			r.quote, r.quoted = i+1, true
			continue
		}
		for key := range receiptKeys {
			start := keyStart(text[:i], receiptKeys[key])
			switch {
			case start < 0:
				continue
			case i < r.quote:
				r.before |= 1 << key
			case r.before&(1<<key) == 0 && start >= r.quote && (start == r.quote || !isWordRune(rune(text[start-1]))):
				r.after[key].start, r.after[key].end = max(start-1, r.quote), valueEnd(text, i+1)
			}
			break
		}
		if i < r.quote && r.before != 0 {
			r.quote = min(r.quote, looseWords(text, i+1))
		}
	}
	return r
}

// valueEnd returns the end of the one word that is the value of a field.
func valueEnd(text []byte, start int) int {
	value := bytes.TrimLeft(text[start:], ` "`)
	return len(text) - len(bytes.TrimLeftFunc(value, isWordRune))
}

// looseWords returns the end of the value at start if what follows it is no field, and else the end of
// text. Some providers quote the message after "Text" with no colon, or with no key at all.
func looseWords(text []byte, start int) int {
	end := valueEnd(text, start)
	next := text[end:]
	separator := bytes.IndexFunc(next, isSeparator)
	if separator >= 0 {
		next = next[:separator]
	}
	key := bytes.Trim(next, " \t\r\n\x00\",;&|{}")
	switch {
	case len(key) == 0:
	case separator < 0, keyStart(text[start:end], textKeys) >= 0:
		return end
	case bytes.ContainsFunc(key, func(c rune) bool { return !isWordRune(c) }) &&
		!slices.ContainsFunc(receiptKeys[:], func(keys []string) bool { return keyStart(key, keys) == 0 }):
		return end
	}
	return len(text)
}

// readable reports whether there are more fields than a person's own text is likely to have.
func (r *receiptText) readable() bool {
	fields := bits.OnesCount(r.before)
	for _, f := range r.after {
		fields += min(f.end, 1)
	}
	return fields >= 2 || fields == 1 && r.quoted
}

func (r *receiptText) keep(kept []bool) {
	if !r.readable() {
		return
	}
	for i := range r.quote {
		kept[i] = true
	}
	for _, f := range r.after {
		for i := f.start; i < f.end; i++ {
			kept[i] = true
		}
	}
}

// keyStart returns where one of the keys starts if it ends text, in any case and spacing, or else -1.
func keyStart(text []byte, keys []string) int {
	const spacing = " _-\"\x11" // the last is GSM-7's underscore
	for _, key := range keys {
		at, left := len(text), len(key)
		for ; at > 0 && left > 0; at-- {
			if c := text[at-1]; c|0x20 == key[left-1] {
				left--
			} else if strings.IndexByte(spacing, c) < 0 {
				break
			}
		}
		if left == 0 {
			return at
		}
	}
	return -1
}

func isSeparator(c rune) bool { return c == ':' || c == '=' }

func isWordRune(c rune) bool {
	return '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z' || strings.ContainsRune("-_./+\x11", c)
}

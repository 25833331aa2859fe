package inbound

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Gateways convert a text, and leave its data_coding as it was. Most such content decodes without an
// error, to the wrong characters, and only its look gives it away.

// reread returns what a run says if its label is wrong, or "" if nothing suggests that it is. text and
// err are the result of believing the label. Unless sure, that result is the likelier.
func (r run) reread(text string, err error) (other string, sure bool) {
	switch r.alphabet {
	case codec.Binary:
		return "", false
	case codec.UCS2:
		if other = notUCS2(r.data); other != "" {
			return other, err != nil || r.beyondChance(text)
		}
		// It has too many signs to be words, but is no likely UCS-2 either.
		if legible(string(r.data)) && strings.ContainsFunc(text, unwritten) {
			return string(r.data), false
		}
		return "", false
	case codec.GSM7, codec.ASCII, codec.Latin1, codec.Latin9:
		// Next to nobody writes a capital with an accent and then a sign, which is how UTF-8 looks here.
	default:
		if err == nil && !strings.ContainsFunc(text, isControl) {
			return "", false
		}
	}
	if utf8.RuneCount(r.data) < len(r.data) && legible(string(r.data)) {
		return string(r.data), true
	}
	return "", false
}

// beyondChance reports whether a run that reads both as UCS-2 text and as other words is the latter.
// The octets of a few Chinese characters can be those of a word: "Stop" is 却潰.
func (r run) beyondChance(text string) bool {
	const characters, continuations = 4, 6
	return len(r.data) >= 2*characters && strings.ContainsFunc(text, unwritten) ||
		utf8.Valid(r.data) && bytes.ContainsRune(r.data, ' ') && len(r.data)-utf8.RuneCount(r.data) >= continuations
}

// notUCS2 returns the words that data holds as UTF-8 or as little-endian UTF-16, if any.
func notUCS2(data []byte) string {
	swapped := slices.Clone(data)
	for pair := range slices.Chunk(swapped, 2) {
		slices.Reverse(pair)
	}
	swapped, marked := bytes.CutPrefix(swapped, []byte{0xFE, 0xFF})
	// Some of the commonest Chinese characters, such as 不 and 下, are Indic letters when swapped.
	little := marked || codec.LooksLikeUCS2(swapped) && !codec.LooksLikeUCS2(data) && !bytes.ContainsAny(data, "\t\v\r\n")
	if text, err := codec.UCS2.Decode(swapped, codec.Shift{}); err == nil && little && wordy(text) {
		return text
	}
	// Kana are a zero and a letter, and some scripts of India start with a tab or a line end.
	if len(data) > 1 && (data[0] < ' ' || data[0] == '0' && data[1] >= 'A') || !wordy(string(data)) {
		return ""
	}
	return string(data)
}

// legible reports whether s is UTF-8 with no control character but line ends and tabs.
func legible(s string) bool { return utf8.ValidString(s) && !strings.ContainsFunc(s, isControl) }

func isControl(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\r' && r != '\t' }

// wordy reports whether s is legible, and no more than a third of it is ASCII's signs and line ends.
func wordy(s string) bool {
	signs := 0
	for _, r := range s {
		if r < utf8.RuneSelf && r != ' ' && !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			signs++
		}
	}
	return legible(s) && 3*signs <= utf8.RuneCountInString(s)
}

// unwritten is true of characters that people hardly ever send, and that spaces, digits and the
// capitals up to M turn into when two octets are read as one character.
func unwritten(r rune) bool {
	return r == 0x2000 || 0x2060 <= r && r <= 0x20FF || // a wide space, invisible operators and superscripts
		0x3400 <= r && r <= 0x4DFF || // the rare ideographs of extension A
		0xE000 <= r && r <= 0xF8FF || r == 0xFFFE // private use, and a byte-order mark the wrong way round
}

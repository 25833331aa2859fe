package address

import (
	"cmp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Received returns an address from a deliver_sm as events show it: a number whose country is known
// as a plus and its digits, and anything else as printable text. It refuses nothing. The type of
// number only settles doubts, since providers label short codes as international and numbers as names.
func Received(value string, ton byte, region string) string {
	if !utf8.ValidString(value) {
		value, _ = charmap.ISO8859_1.NewDecoder().String(value) // Every octet is a character.
	}
	value = printable(value)
	t, ok := numeric(value)
	if !ok {
		return value
	}
	if len(t.digits) < minInternational {
		return t.digits
	}
	if t.plus {
		number, err := t.international(false)
		if err != nil {
			number = t.digits
		}
		return withPlus(number, value)
	}
	if ton != codec.TONNational && len(t.digits) <= maxShortCode {
		return t.digits
	}
	if number := t.labelled(ton, regionNamed(region)); number != "" {
		return "+" + number
	}
	return t.digits
}

// labelled returns the international digits of bare ones that came with a type of number, or "".
func (t typed) labelled(ton byte, home *region) string {
	abroad, _ := t.abroad(false)
	local := t.atHome(home)
	if ton == codec.TONInternational && t.digits[0] != '0' && (abroad.rank != noReading || local.rank != validMobile) {
		t.plus = true
		number, _ := t.international(false)
		return cmp.Or(number, t.digits)
	}
	switch {
	case local.rank != noReading && (local.rank >= abroad.rank || ton == codec.TONNational):
		return local.number
	case abroad.rank != noReading && (ton != codec.TONNational || len(t.digits) >= maxNational):
		return abroad.number
	}
	number, _ := t.virtual()
	return number
}

// Fold returns a form of an address that is equal for all its spellings: a number's digits without
// plus or 00, or a name in lower case. It has no control characters. Opt-outs are stored in this
// form, so it must stay the same from release to release.
func Fold(address string) string {
	t, ok := numeric(address)
	if !ok {
		return strings.ToLower(strings.Map(plain, printable(address)))
	}
	if t.plus || len(t.digits) > maxShortCode {
		if number, err := t.international(false); err == nil {
			return number
		}
	}
	return t.digits
}

// Unfold restores the plus that Fold takes from an international number.
func Unfold(folded string) string {
	if t, ok := numeric(folded); ok && len(t.digits) > maxShortCode {
		if _, err := t.international(false); err == nil || len(t.digits) > maxNational && planOf(t.digits) != nil {
			return "+" + folded
		}
	}
	return folded
}

func printable(s string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || invisible(r) {
			return -1
		}
		return r
	}, s))
}

package address

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/fault"
)

var (
	errNoCountry = errors.New("starts with no known country code; give a number such as +447700900123")
	errNational  = errors.New("is a national number; write it with + and its country code, or set default_region")
	errShort     = errors.New("is too short for a phone number, and a short code cannot be a recipient; give a number such as +447700900123")
)

// Reader holds the settings by which numbers are read.
type Reader struct {
	// Region, such as "GB", says how to read national numbers. When it is empty they are refused.
	Region string
	// NationalFirst takes digits that are a mobile both abroad and in Region for the latter.
	NationalFirst bool
	// AnyLength lets a number with a plus have a length that its country does not list.
	AnyLength bool
}

// In returns r for another region, if one is given.
func (r Reader) In(region string) Reader {
	r.Region = cmp.Or(region, r.Region)
	return r
}

// Recipient returns a number as a plus and its digits.
func (r Reader) Recipient(input string) (string, *fault.Error) {
	t, err := scan(input)
	if err == nil {
		var digits string
		if digits, err = r.resolve(t); err == nil {
			return withPlus(digits, input), nil
		}
	}
	return "", fault.New(fault.InvalidRecipient, `"to" is %.40q, which %v`, input, err)
}

// withPlus puts a plus before digits, without allocating if input is that already.
func withPlus(digits, input string) string {
	if rest, ok := strings.CutPrefix(input, "+"); ok && rest == digits {
		return input
	}
	return "+" + digits
}

// resolve returns the international digits of the one number that t is likeliest to mean.
func (r Reader) resolve(t typed) (string, error) {
	if t.plus {
		return t.international(r.AnyLength)
	}
	home := regionNamed(r.Region)
	local := t.atHome(home)
	if len(t.digits) <= maxLocal {
		if local.rank != validMobile {
			return "", errShort
		}
		return local.number, nil
	}
	abroad, err := t.abroad(r.AnyLength)
	switch {
	case local.rank > abroad.rank:
		return local.number, nil
	case err != nil && home != nil && !t.marked():
		return "", fmt.Errorf("is not a possible number in %s, where %s digits follow +%s, nor an international one; "+
			"check it, and write it with + and its country code", strings.ToUpper(r.Region), home.describeLengths(), home.code)
	case err != nil || abroad.rank > local.rank || abroad == local:
		return abroad.number, err
	}
	advice := "write it with + and its country code"
	if local.rank >= mobileLength && planOf(local.number) == home.plan && planOf(abroad.number) != home.plan {
		if r.NationalFirst {
			return local.number, nil
		}
		advice += ", or set national_first"
	}
	return "", fmt.Errorf("is ambiguous: it could be +%s or, dialled in %s, +%s; %s",
		abroad.number, strings.ToUpper(r.Region), local.number, advice)
}

// international reads t as a country code and a number of a length that the country has. With
// anyLength, one that is marked as international needs only a length that E.164 has.
func (t typed) international(anyLength bool) (string, error) {
	digits, marked := strings.TrimPrefix(t.digits, "00"), t.marked()
	passes := func(length int) bool { return anyLength && marked && minInternational <= length && length <= maxNumber }
	p := planOf(digits)
	switch {
	case p == nil && passes(len(digits)):
		return digits, nil
	case !marked && t.groupedNationally(p):
		return "", errNational
	case p == nil:
		return "", errNoCountry
	}
	national := digits[len(p.code):]
	// Bare digits must be possible as they stand: 4402345678 is in Ohio, and is no +44 2345678.
	meant := marked || t.spareZero || t.firstGroup == len(p.code) || p.possible(national)
	switch {
	case meant && strings.HasPrefix(p.trunk, "0") && strings.HasPrefix(national, p.trunk):
		national = national[len(p.trunk):]
	case t.spareZero && !p.possible(national):
		national = strings.TrimPrefix(national, "0")
	}
	switch {
	case p.possible(national) && len(p.code)+len(national) == len(digits):
		return digits, nil
	case p.possible(national), passes(len(p.code) + len(national)):
		return p.code + national, nil
	}
	return "", lengthError{p, len(national), marked}
}

// lengthError puts off its wording, since most are about a reading that another replaces.
type lengthError struct {
	*plan
	length int
	marked bool
}

func (e lengthError) Error() string {
	advice := "check it for missing or extra digits"
	switch {
	case !e.marked:
		advice = "if it is a national number, write it with + and its country code, or set default_region"
	case e.lengths>>e.length == 0 && len(e.code)+e.length <= maxNumber:
		advice = "check it for extra digits, or for a machine's SIM set check_number_length: false"
	}
	return fmt.Sprintf("has %d digits after the country code +%s, where numbers have %s; %s", e.length, e.code, e.describeLengths(), advice)
}

// groupedNationally reports whether a number with no plus is written as a national one. The digits
// of (646) 555-0100 would do for New Zealand, +64, but nobody groups them so.
func (t typed) groupedNationally(p *plan) bool {
	if t.digits[0] == '0' {
		return true
	}
	grouped := t.firstGroup < len(t.digits)
	return grouped && len(t.digits) <= maxNational && (p == nil || t.firstGroup != len(p.code))
}

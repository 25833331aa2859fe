package address

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// maxNational is the length of the longest numbers that people write with neither a trunk prefix
// nor a country code.
const maxNational = 11

var (
	errNoCountry = errors.New("starts with no known country code; give a number such as +447700900123")
	errNational  = errors.New("is a national number; write it with + and its country code, or set default_region")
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
		if digits, err = t.resolve(r.Region); err == nil {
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

// resolve returns the international digits of the one number that t can mean.
func (t typed) resolve(region string) (string, error) {
	number, err := t.international()
	region = strings.ToUpper(region)
	home := plans().byRegion[region]
	if t.plus || home == nil || err == nil && !t.mayBeLocal(home) {
		return number, err
	}
	local, abroad := dialled(t.digits, region)
	if strings.HasPrefix(t.digits, "00") && !abroad {
		return number, err
	}
	switch {
	case err != nil && local == "":
		return "", fmt.Errorf("is not a possible number in %s, where %s digits follow +%s, nor an international one; "+
			"check it, and write it with + and its country code", region, home.describeLengths(), home.code)
	case err != nil:
		return local, nil
	case local != "" && local != number:
		return "", fmt.Errorf("is ambiguous: it could be +%s or, dialled in %s, +%s; write it with + and its country code",
			number, region, local)
	}
	return number, nil
}

// mayBeLocal reports whether an international number could have a second reading in home. It spares
// the parser for nearly all numbers that lack only their plus.
func (t typed) mayBeLocal(home *plan) bool {
	if strings.HasPrefix(t.digits, "00") {
		return home.exit != "00"
	}
	trunked := home.trunk != "" && home.trunk != home.code && strings.HasPrefix(t.digits, home.trunk)
	return trunked || home.possible(len(t.digits))
}

// international reads t as a country code and a number in that country.
func (t typed) international() (string, error) {
	digits, exit := strings.CutPrefix(t.digits, "00")
	marked := t.plus || exit
	p := planOf(digits)
	switch {
	case !marked && t.groupedNationally(p):
		return "", errNational
	case p == nil:
		return "", errNoCountry
	}
	national := digits[len(p.code):]
	// Bare digits must be possible as they stand: 4402345678 is in Ohio, and is no +44 2345678.
	meant := marked || t.spareZero || t.firstGroup == len(p.code) || p.possible(len(national))
	switch {
	case meant && strings.HasPrefix(p.trunk, "0") && strings.HasPrefix(national, p.trunk):
		national = national[len(p.trunk):]
	case t.spareZero && !p.possible(len(national)):
		national = strings.TrimPrefix(national, "0")
	}
	switch {
	case p.possible(len(national)) && len(p.code)+len(national) == len(digits):
		return digits, nil
	case p.possible(len(national)):
		return p.code + national, nil
	}
	advice := "check it for missing or extra digits"
	if !marked {
		advice = "if it is a national number, write it with + and its country code, or set default_region"
	}
	return "", fmt.Errorf("has %d digits after the country code +%s, where numbers have %s; %s",
		len(national), p.code, p.describeLengths(), advice)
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

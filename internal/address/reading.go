package address

import "strings"

const (
	// maxNational is the length of the longest numbers that people write with neither a trunk prefix
	// nor a country code.
	maxNational = 11
	// maxLocal is the length of the short codes that are told from numbers by their length alone.
	maxLocal = 6
)

// A reading is a number that some bare digits can mean, in international digits. The zero value is none.
type reading struct {
	number string
	rank   rank
}

// rank says how well a reading suits the recipient of a text.
type rank byte

const (
	noReading rank = iota
	possibleLength
	mobileLength
	validMobile
)

func newReading(number string) reading {
	p := planOf(number)
	if p == nil {
		return reading{}
	}
	switch national := number[len(p.code):]; {
	case p.mobiles().has(national):
		return reading{number, validMobile}
	case p.mobileLength(national):
		return reading{number, mobileLength}
	}
	return reading{number, possibleLength}
}

// abroad reads digits with no plus as an international number. Nearly any digits have a length that
// some country has, so they must also be in its ranges, or look like one of its mobiles.
func (t typed) abroad(anyLength bool) (reading, error) {
	number, err := t.international(anyLength)
	if err != nil {
		return reading{}, err
	}
	// One spelling is as good as the other, but digits that are only added, as Argentina's 9, prove nothing.
	other := newReading(OtherSpelling(number))
	if !t.marked() && !likely(number) && !likely(Handset(number)) && other.rank != validMobile {
		return reading{}, unlikelyError{number}
	}
	return reading{number, max(newReading(number).rank, other.rank, possibleLength)}, nil
}

func likely(number string) bool {
	p := planOf(number)
	return p != nil && (p.mobiles().hasLike(number[len(p.code):], 1) || p.valid().has(number[len(p.code):]))
}

// atHome reads digits with no plus as they are dialled in a region, which may be nil.
func (t typed) atHome(home *region) reading {
	if home == nil {
		return reading{}
	}
	return newReading(home.dialled(t.digits))
}

// marked reports whether a number says that it is international.
func (t typed) marked() bool { return t.plus || strings.HasPrefix(t.digits, "00") }

// unlikelyError is about bare digits that would be an international number by their length alone.
type unlikelyError struct{ number string }

func (e unlikelyError) Error() string {
	return "is no known number or mobile under the country code +" + planOf(e.number).code +
		"; write it with + and its country code, or if it is a national number set default_region"
}

// virtual returns digits that are too many for a national number as an international one, whatever
// their range: providers issue numbers that no plan lists.
func (t typed) virtual() (number string, ok bool) {
	if len(t.digits) <= maxNational {
		return "", false
	}
	number, err := t.international(false)
	return number, err == nil
}

package capture

import (
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

// endDigits is how much of a number's end is the same in all its spellings.
const endDigits = 4

// recipient knows one handset by all its spellings.
type recipient struct {
	numbers []string // each a plus and digits
	region  string
}

func newRecipient(number string) recipient {
	r := recipient{numbers: []string{number}, region: address.Country(number)}
	if other := address.OtherSpelling(number); other != "" {
		r.numbers = append(r.numbers, other)
	}
	return r
}

func (r *recipient) is(number string) bool { return slices.Contains(r.numbers, number) }

// isWithin reports whether the recipient is in region, and has these digits after its country code.
func (r *recipient) isWithin(region, digits string) bool {
	return slices.ContainsFunc(r.numbers, func(number string) bool {
		national, ok := address.WithinRegion(number, region)
		return ok && national == digits
	})
}

// submittedAs reports whether a is how a route writes the recipient in a submit.
func (r *recipient) submittedAs(a codec.Address, route *config.Route, settings func() *config.Config) bool {
	if !r.endsAs(a.Value) {
		return false
	}
	return r.is("+"+strings.TrimPrefix(a.Value, "+")) || route.Recipient.National && r.isWithin(settings().DefaultRegion, a.Value)
}

// receivedAs reports whether a is any way in which a provider may write the recipient.
func (r *recipient) receivedAs(a codec.Address, settings func() *config.Config) bool {
	if !r.endsAs(a.Value) {
		return false
	}
	return r.is(address.Received(a.Value, a.TON, settings().DefaultRegion)) || r.is(address.Received(a.Value, a.TON, r.region)) ||
		r.is("+"+a.Value) || r.isWithin(r.region, a.Value) // whatever its type of number says
}

// endsAs rules out nearly every other number at little cost.
func (r *recipient) endsAs(value string) bool {
	number, matched := r.numbers[0], 0
	for i := len(value) - 1; i >= 0 && matched < min(endDigits, len(number)); i-- {
		switch c := value[i]; {
		case c < '0' || c > '9':
		case c != number[len(number)-1-matched]:
			return false
		default:
			matched++
		}
	}
	return matched == endDigits
}

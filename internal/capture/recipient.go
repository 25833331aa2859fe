package capture

import (
	"slices"
	"strconv"
	"strings"

	"github.com/nyaruka/phonenumbers"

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
	code    string // the country's, after a plus
}

func newRecipient(number string) recipient {
	r := recipient{numbers: []string{number}, region: address.Country(number)}
	if other := address.OtherSpelling(number); other != "" {
		r.numbers = append(r.numbers, other)
	}
	r.code = callingCode(r.region)
	return r
}

func callingCode(region string) string {
	return "+" + strconv.Itoa(phonenumbers.GetCountryCodeForRegion(strings.ToUpper(region)))
}

func (r *recipient) is(number string) bool { return slices.Contains(r.numbers, number) }

// submittedAs reports whether a is how a route writes the recipient in a submit.
func (r *recipient) submittedAs(a codec.Address, route *config.Route, settings func() *config.Config) bool {
	if !r.endsAs(a.Value) {
		return false
	}
	return r.is("+"+strings.TrimPrefix(a.Value, "+")) || route.Recipient.National && r.is(callingCode(settings().DefaultRegion)+a.Value)
}

// receivedAs reports whether a is any way in which a provider may write the recipient.
func (r *recipient) receivedAs(a codec.Address, settings func() *config.Config) bool {
	if !r.endsAs(a.Value) {
		return false
	}
	return r.is(address.Received(a.Value, a.TON, settings().DefaultRegion)) || r.is(address.Received(a.Value, a.TON, r.region)) ||
		r.is("+"+a.Value) || r.is(r.code+a.Value) // whatever its type of number says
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

package address

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/nyaruka/phonenumbers"
)

func TestAMobilesCountryIsTheOneThatTheLibraryFinds(t *testing.T) {
	eachRegion(t, func(m *phonenumbers.PhoneMetadata, rng *rand.Rand) {
		pattern := parse(t, m.GetMobile().GetNationalNumberPattern())
		for range *perRegion {
			number := "+" + strconv.Itoa(int(m.GetCountryCode())) + sample(pattern, rng)
			parsed, err := phonenumbers.Parse(number, "")
			if err != nil || !phonenumbers.IsValidNumber(parsed) {
				continue
			}
			if got, want := Country(number), phonenumbers.GetRegionCodeForNumber(parsed); got != want {
				t.Errorf("%s is in %q; want %q", number, got, want)
			}
		}
	})
}

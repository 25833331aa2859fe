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

func TestANumberOfAnotherCountryWithTheSameCodeIsNotNational(t *testing.T) {
	for _, c := range []struct {
		number, region string
		want           bool
	}{
		{"+19175550123", "us", true},
		{"+16135550123", "US", false},
		{"+16135550123", "CA", true},
		{"+18765550123", "CA", false},
		{"+15555550123", "CA", true}, // in no country's ranges
		{"+77012345678", "RU", false},
		{"+77012345678", "KZ", true},
	} {
		if _, got := WithinRegion(c.number, c.region); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}

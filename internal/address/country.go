package address

import (
	"strconv"
	"strings"

	"github.com/nyaruka/phonenumbers"
)

// WithinRegion returns an international number without its plus and country code, if that is the region's.
func WithinRegion(number, region string) (national string, ok bool) {
	if home := regionNamed(region); home != nil {
		return strings.CutPrefix(strings.TrimPrefix(number, "+"), home.code)
	}
	return "", false
}

// NationalForms appends the ways in which an international number is written in its own country.
func NationalForms(forms []string, number string) []string {
	digits, ok := strings.CutPrefix(number, "+")
	p := planOf(digits)
	if !ok || p == nil || len(digits)-len(p.code) <= maxLocal {
		return forms
	}
	national := digits[len(p.code):]
	if p.trunk != "" && p.trunk != p.code {
		forms = append(forms, p.trunk+national)
	}
	return append(forms, national)
}

// Country returns the ISO 3166 code of an international number's country, or "" if it belongs to
// none, as a satellite phone's does. Where countries share a calling code and the number is in the
// ranges of none, it is the main one.
func Country(number string) string {
	digits := strings.TrimPrefix(number, "+")
	p := planOf(digits)
	if p == nil {
		return ""
	}
	code, _ := strconv.Atoi(p.code)
	regions := phonenumbers.GetRegionCodesForCountryCode(code)
	region := regions[0]
	if len(regions) > 1 {
		if parsed, err := phonenumbers.Parse("+"+digits, ""); err == nil {
			if own := phonenumbers.GetRegionCodeForNumber(parsed); own != "" {
				region = own
			}
		}
	}
	if region == phonenumbers.REGION_CODE_FOR_NON_GEO_ENTITY {
		return ""
	}
	return region
}

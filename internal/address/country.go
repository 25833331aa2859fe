package address

import (
	"strconv"
	"strings"

	"github.com/nyaruka/phonenumbers"
)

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

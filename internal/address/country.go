package address

import (
	"cmp"
	"slices"
	"strings"

	"github.com/nyaruka/phonenumbers"
)

// WithinRegion returns an international number without its plus and country code, if it has the
// region's code and is not in the ranges of another region that shares it.
func WithinRegion(number, region string) (national string, ok bool) {
	home := regionNamed(region)
	if home == nil {
		return "", false
	}
	if national, ok = strings.CutPrefix(strings.TrimPrefix(number, "+"), home.code); !ok {
		return "", false
	}
	owner := home.territoryOf(national)
	return national, owner == "" || strings.EqualFold(owner, region)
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

// InternationalForms appends the number that bare digits are to a handset that dials them.
func InternationalForms(forms []string, digits, handset string) []string {
	if len(digits) <= maxLocal || !isDigits(digits) {
		return forms
	}
	if number := (typed{digits: digits}).atHome(regionNamed(Country(handset))).number; number != "" && number != digits {
		return append(forms, number)
	}
	return forms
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
	if name := cmp.Or(p.territoryOf(digits[len(p.code):]), p.territories[0].name); name != phonenumbers.REGION_CODE_FOR_NON_GEO_ENTITY {
		return name
	}
	return ""
}

// territoryOf returns the region whose ranges have a number, among several that share a code, or "".
func (p *plan) territoryOf(national string) string {
	if len(p.territories) > 1 && isDigits(national) {
		for _, t := range p.territories {
			if t.has(national) {
				return t.name
			}
		}
	}
	return ""
}

// territory is a region's share of a calling code. The library's parser tells them apart too, but
// takes over 30 µs, which is five times the rest of checking a row of a list.
type territory struct {
	name string
	has  func(national string) bool
}

// territoriesOf lists the main region first.
func territoriesOf(regions []*phonenumbers.PhoneMetadata) (all []territory) {
	for _, m := range regions {
		ranges := rangesOf(append(notMobiles(m), m.GetMobile()))
		t := territory{m.GetId(), func(national string) bool { return ranges().has(national) }}
		if leading := m.GetLeadingDigits(); leading != "" {
			start := atStart(leading)
			t.has = func(national string) bool { return start().MatchString(national) }
		}
		if m.GetMainCountryForCode() {
			all = slices.Insert(all, 0, t)
		} else {
			all = append(all, t)
		}
	}
	return all
}

package address

import (
	"regexp"
	"strings"
	"sync"

	"github.com/nyaruka/phonenumbers"
)

// region is how numbers are dialled in one country or territory.
type region struct {
	*plan
	// exit matches what is dialled before a foreign number, and prefix what is before a national one.
	exit, prefix func() *regexp.Regexp
	// rewrite, if prefix's last group has matched, is what takes the prefix's place.
	rewrite string
}

func newRegion(p *plan, m *phonenumbers.PhoneMetadata) *region {
	return &region{
		plan: p, exit: atStart(m.GetInternationalPrefix()), prefix: atStart(m.GetNationalPrefixForParsing()),
		rewrite: m.GetNationalPrefixTransformRule(),
	}
}

// atStart compiles a pattern for the first digits of a number, when it is first needed.
func atStart(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("^(?:" + pattern + ")") })
}

// regionNamed returns nil if there is none.
func regionNamed(name string) *region { return plans().byRegion[strings.ToUpper(name)] }

// dialled returns the international digits that these mean to someone in the region, or "" if they
// have no possible length.
func (r *region) dialled(digits string) string {
	national := r.national(digits)
	if r.kindOf(national) == mobile { // which in Tajikistan can even start with 00
		return r.code + national
	}
	if exit := r.exit().FindString(digits); exit != "" {
		if number, err := (typed{digits: digits[len(exit):], plus: true}).international(false); err == nil {
			return number
		}
	}
	if national == "" || strings.HasPrefix(digits, "00") {
		return ""
	}
	return r.code + national
}

// national takes away what comes before the number itself: a trunk prefix, a carrier's code or the
// country's own. Numbers can start with those digits too, so the ranges decide.
func (r *region) national(digits string) string {
	var forms [3]string // the likeliest first
	if match := r.prefix().FindStringSubmatchIndex(digits); match != nil && match[1] > 0 {
		forms[0] = digits[match[1]:]
		if r.rewrite != "" && match[len(match)-1] >= 0 {
			forms[0] = string(r.prefix().ExpandString(nil, r.rewrite, digits, match)) + forms[0]
		}
	}
	// Where neither is listed, the digits keep the code only if that alone gives them a mobile's length.
	if rest, ok := strings.CutPrefix(digits, r.code); ok && (r.kindOf(rest) != unlisted || r.mobileLength(rest) || !r.mobileLength(digits)) {
		forms[1] = rest
	}
	forms[2] = digits

	best, bestKind := "", unlisted
	for _, form := range forms {
		kind := r.kindOf(form)
		trunked := kind == unlisted && strings.HasPrefix(r.trunk, "0") && strings.HasPrefix(form, "0")
		if r.possible(form) && !trunked && (best == "" || kind > bestKind) {
			best, bestKind = form, kind
		}
	}
	return best
}

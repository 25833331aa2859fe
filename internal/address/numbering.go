package address

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/nyaruka/phonenumbers"
)

// plan is what is needed of a country code's numbering plan to read a number without the library's
// parser, which costs more than all the rest of decoding a record. Regions that share a code share one.
type plan struct {
	code    string // the country calling code
	lengths uint32 // bit n: a number can have n digits after the code
	trunk   string // dialled before a national number

	// The ranges only help to tell what bare digits mean. Test numbers, and ranges newer than the
	// library, must pass.
	mobiles, valid func() digitSet
	territories    []territory
}

type numbering struct {
	byCode   [1000]*plan
	byRegion map[string]*region
}

var plans = sync.OnceValue(func() *numbering {
	collection, err := phonenumbers.MetadataCollection()
	if err != nil {
		panic(err) // The library has already read this embedded data in its init.
	}
	sharing := map[int32][]*phonenumbers.PhoneMetadata{}
	for _, m := range collection.GetMetadata() {
		sharing[m.GetCountryCode()] = append(sharing[m.GetCountryCode()], m)
	}
	all := &numbering{byRegion: map[string]*region{}}
	for code, regions := range sharing {
		p := newPlan(code, regions)
		all.byCode[code] = p
		for _, m := range regions {
			all.byRegion[m.GetId()] = newRegion(p, m)
		}
	}
	// The library lists seven digits for Canada's 310 service numbers, which take no texts. Keeping
	// them would let through every North American number that lacks its area code.
	all.byCode[1].lengths &^= 1 << 7
	return all
})

func newPlan(code int32, regions []*phonenumbers.PhoneMetadata) *plan {
	p := &plan{code: strconv.Itoa(int(code)), territories: territoriesOf(regions)}
	var mobiles, others []*phonenumbers.PhoneNumberDesc
	for _, m := range regions {
		for _, n := range m.GetGeneralDesc().GetPossibleLength() {
			p.lengths |= 1 << n
		}
		if m.GetMainCountryForCode() || len(regions) == 1 {
			p.trunk = m.GetNationalPrefix()
		}
		mobiles = append(mobiles, m.GetMobile())
		others = append(others, notMobiles(m)...)
	}
	p.mobiles, p.valid = rangesOf(mobiles), rangesOf(append(others, mobiles...))
	return p
}

func notMobiles(m *phonenumbers.PhoneMetadata) []*phonenumbers.PhoneNumberDesc {
	return []*phonenumbers.PhoneNumberDesc{
		m.GetFixedLine(), m.GetTollFree(), m.GetPremiumRate(), m.GetSharedCost(),
		m.GetPersonalNumber(), m.GetVoip(), m.GetPager(), m.GetUan(), m.GetVoicemail(),
	}
}

// rangesOf compiles ranges when they are first needed, which for numbers with a plus is never.
func rangesOf(ranges []*phonenumbers.PhoneNumberDesc) func() digitSet {
	return sync.OnceValue(func() digitSet {
		patterns := []string{"NA"} // the library's own pattern for no numbers
		for _, r := range ranges {
			patterns = append(patterns, cmp.Or(r.GetNationalNumberPattern(), "NA"))
		}
		return newDigitSet(strings.Join(patterns, "|"))
	})
}

// kind is what a plan's ranges say of a number.
type kind byte

const (
	unlisted kind = iota
	notMobile
	mobile
)

func (p *plan) kindOf(national string) kind {
	switch {
	case !p.possible(national):
	case p.mobiles().has(national):
		return mobile
	case p.valid().has(national):
		return notMobile
	}
	return unlisted
}

// planOf finds the plan whose calling code starts digits, or nil. No code is a prefix of another.
func planOf(digits string) *plan {
	all, code := plans(), 0
	for i := 0; i < 3 && i < len(digits) && digits[0] != '0' && isDigits(digits[i:i+1]); i++ {
		code = code*10 + int(digits[i]-'0')
		if p := all.byCode[code]; p != nil {
			return p
		}
	}
	return nil
}

// possible reports whether a number has one of the plan's lengths, or is an outdated spelling, such as
// address books still have, of one that does.
func (p *plan) possible(national string) bool {
	return p.hasLength(len(national)) || OtherSpelling(p.code+national) != ""
}

func (p *plan) hasLength(length int) bool { return p.lengths>>length&1 != 0 }

func (p *plan) mobileLength(national string) bool { return p.mobiles().hasLike(national, 0) }

// describeLengths gives the possible lengths in words, such as "7, 9 or 10" or "4 to 15".
func (p *plan) describeLengths() string {
	var lengths []string
	first, last := 0, 0
	for n := range maxTyped {
		if p.hasLength(n) {
			if first == 0 {
				first = n
			}
			lengths, last = append(lengths, strconv.Itoa(n)), n
		}
	}
	switch count := len(lengths); {
	case count == 1:
		return lengths[0]
	case count > 2 && count == last-first+1:
		return fmt.Sprintf("%d to %d", first, last)
	default:
		return strings.Join(lengths[:count-1], ", ") + " or " + lengths[count-1]
	}
}

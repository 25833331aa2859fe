package address

import (
	"flag"
	"maps"
	"math/rand/v2"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/nyaruka/phonenumbers"
)

// The library's own parser and formatter judge these tests, and share nothing with ours but the data.

var perRegion = flag.Int("numbers", 12, "random mobiles to try for each region")

func eachRegion(t *testing.T, do func(m *phonenumbers.PhoneMetadata, rng *rand.Rand)) {
	t.Helper()
	collection, err := phonenumbers.MetadataCollection()
	if err != nil {
		t.Fatal(err)
	}
	for i, m := range collection.GetMetadata() {
		if phonenumbers.GetSupportedRegions()[m.GetId()] {
			do(m, rand.New(rand.NewPCG(12, uint64(i)))) //nolint:gosec // an index
		}
	}
}

func parse(t *testing.T, pattern string) *syntax.Regexp {
	t.Helper()
	tree, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		t.Fatal(err)
	}
	return tree.Simplify()
}

// sample returns a random text that a pattern matches.
func sample(re *syntax.Regexp, rng *rand.Rand) string {
	switch re.Op {
	case syntax.OpLiteral:
		return string(re.Rune)
	case syntax.OpCharClass:
		var all []rune
		for span := range slices.Chunk(re.Rune, 2) {
			for r := span[0]; r <= span[1]; r++ {
				all = append(all, r)
			}
		}
		return string(all[rng.IntN(len(all))])
	case syntax.OpAlternate:
		return sample(re.Sub[rng.IntN(len(re.Sub))], rng)
	case syntax.OpQuest:
		if rng.IntN(2) == 0 {
			return ""
		}
	default:
	}
	var s string
	for _, sub := range re.Sub {
		s += sample(sub, rng)
	}
	return s
}

func isMobile(n *phonenumbers.PhoneNumber) bool {
	kind := phonenumbers.GetNumberType(n)
	return kind == phonenumbers.MOBILE || kind == phonenumbers.FIXED_LINE_OR_MOBILE
}

// randomMobiles draws from all the region's mobiles of a length alike, where chance can hit them. The
// rest, and one in eight, are drawn from the branches of their pattern, so that small ranges are met.
func randomMobiles(t *testing.T, m *phonenumbers.PhoneMetadata, rng *rand.Rand) (mobiles []*phonenumbers.PhoneNumber) {
	t.Helper()
	pattern := m.GetMobile().GetNationalNumberPattern()
	tree := parse(t, pattern)
	if m.GetMobile().GetExampleNumber() == "" {
		return nil
	}
	set := newDigitSet(pattern)
	for range *perRegion {
		national := sample(tree, rng)
		for range min(len(mobiles)%8, 1) * 300 {
			digits := strconv.FormatUint(1e15+rng.Uint64N(1e15), 10)[1:][:len(national)]
			if set.has(digits) {
				national = digits
				break
			}
		}
		if n, err := phonenumbers.Parse("+"+strconv.Itoa(int(m.GetCountryCode()))+national, ""); err == nil && isMobile(n) {
			mobiles = append(mobiles, n)
		}
	}
	if len(mobiles) == 0 {
		t.Errorf("%s has no mobile", m.GetId())
	}
	return mobiles
}

func spellings(n *phonenumbers.PhoneNumber) map[string]string {
	full, international := phonenumbers.Format(n, phonenumbers.E164), phonenumbers.Format(n, phonenumbers.INTERNATIONAL)
	national := phonenumbers.Format(n, phonenumbers.NATIONAL)
	if rest, ok := strings.CutPrefix(international, "+54 9 "); ok { // The library loses Argentina's area codes.
		national = "0" + strings.Replace(rest, " ", " 15-", 1)
	}
	return map[string]string{
		"plus": full, "plus, grouped": international, "00": "00" + full[1:],
		"country code": full[1:], "country code, grouped": international[1:],
		"national, grouped": national, "national": phonenumbers.NormalizeDigitsOnly(national),
		"no trunk prefix": phonenumbers.GetNationalSignificantNumber(n),
	}
}

// share counts how many of some numbers were ambiguous.
type share struct{ ambiguous, of int }

func (s share) percent() float64 { return 100 * float64(s.ambiguous) / float64(s.of) }

// With -v and more -numbers, this gives the figures in docs/numbers.md.
func TestNoMobileOfAnyRegionIsReadAsAnotherNumber(t *testing.T) {
	t.Parallel()
	bySpelling, byRegion := map[string]share{}, map[string]share{}
	count := func(shares map[string]share, key string, ambiguous bool) {
		s := shares[key]
		if s.of++; ambiguous {
			s.ambiguous++
		}
		shares[key] = s
	}
	eachRegion(t, func(m *phonenumbers.PhoneMetadata, rng *rand.Rand) {
		for _, n := range randomMobiles(t, m, rng) {
			want := phonenumbers.Format(n, phonenumbers.E164)
			for spelling, input := range spellings(n) {
				got, err := Reader{Region: m.GetId()}.Recipient(input)
				ambiguous := err != nil && strings.Contains(err.Message, "ambiguous")
				count(bySpelling, spelling, ambiguous)
				if spelling == "national" {
					count(byRegion, m.GetId(), ambiguous)
				}
				if Handset(got) != Handset(want) && (!ambiguous || input[0] == '+') {
					t.Errorf("%s, %s: %q is read as %q, %v; want %s", m.GetId(), spelling, input, got, err, want)
				}
				if got, err := (Reader{Region: m.GetId(), NationalFirst: true}).Recipient(input); Handset(got) != Handset(want) && (err == nil || strings.Contains(err.Message, "national_first")) {
					t.Errorf("%s, %s, national first: %q is read as %q, %v; want %s", m.GetId(), spelling, input, got, err, want)
				}
			}
		}
	})
	for _, spelling := range slices.Sorted(maps.Keys(bySpelling)) {
		s := bySpelling[spelling]
		if t.Logf("%s: %.2f%% of %d are ambiguous", spelling, s.percent(), s.of); s.percent() > 3 {
			t.Errorf("%s: too many are refused", spelling)
		}
	}
	for _, region := range slices.Sorted(maps.Keys(byRegion)) {
		if s := byRegion[region]; s.ambiguous > 0 {
			t.Logf("national digits in %s: %.1f%%", region, s.percent())
		}
	}
}

func TestAMobileWithItsCountryCodeIsNeverReadAsAnotherFromAnyRegion(t *testing.T) {
	t.Parallel()
	exits := map[string]*syntax.Regexp{}
	eachRegion(t, func(m *phonenumbers.PhoneMetadata, _ *rand.Rand) {
		exits[m.GetId()] = parse(t, m.GetInternationalPrefix())
	})
	homes := slices.Sorted(maps.Keys(exits))
	eachRegion(t, func(m *phonenumbers.PhoneMetadata, rng *rand.Rand) {
		for _, n := range randomMobiles(t, m, rng) {
			want := phonenumbers.Format(n, phonenumbers.E164)
			if got, err := (Reader{}).Recipient(want[1:]); got != want {
				t.Errorf("with no region, %s is read as %q, %v", want[1:], got, err)
			}
			home := homes[rng.IntN(len(homes))]
			for _, input := range []string{want[1:], "00" + want[1:], sample(exits[home], rng) + " " + want[1:]} {
				if got, err := (Reader{Region: home}).Recipient(input); got != want && (err == nil || !strings.Contains(err.Message, "ambiguous")) {
					t.Errorf("in %s, %q is read as %q, %v; want %s", home, input, got, err, want)
				}
			}
		}
	})
}

func TestTheRangesAreTheLibrarys(t *testing.T) {
	t.Parallel()
	eachRegion(t, func(m *phonenumbers.PhoneMetadata, rng *rand.Rand) {
		p := regionNamed(m.GetId())
		for _, example := range []string{m.GetMobile().GetExampleNumber(), m.GetFixedLine().GetExampleNumber(), m.GetTollFree().GetExampleNumber()} {
			for i := range min(len(example), 4) {
				national := example[:i] + strconv.Itoa(rng.IntN(10)) + example[i+1:]
				n, err := phonenumbers.Parse("+"+p.code+national, "")
				if err != nil || phonenumbers.GetNationalSignificantNumber(n) != national {
					continue
				}
				// Where regions share a code, the library asks only the one that the first digits belong to.
				shared := len(phonenumbers.GetRegionCodesForCountryCode(int(m.GetCountryCode()))) > 1
				want := map[bool]kind{true: notMobile}[phonenumbers.IsValidNumber(n)]
				if isMobile(n) {
					want = mobile
				}
				if got := p.kindOf(national); got != want && (!shared || got < want) {
					t.Errorf("+%s %s is of kind %d; want %d", p.code, national, got, want)
				}
			}
		}
	})
}

func TestACountryIsFoundAmongThoseThatShareItsCode(t *testing.T) {
	for number, want := range map[string]string{
		"+14165550123": "CA", "+19175550123": "US", "+77012345678": "KZ", "+447700900123": "GB", "+441632960123": "GB",
		"+5215555550123": "MX", "+881612345678": "", "+9991234": "",
	} {
		if got := Country(number); got != want {
			t.Errorf("%s is in %q; want %q", number, got, want)
		}
	}
}

package address

import (
	"strings"
	"testing"

	"github.com/nyaruka/phonenumbers"

	"github.com/smsdispatch/smsdispatch/internal/fault"
)

func TestEveryWayOfWritingAnInternationalNumberIsOneNumber(t *testing.T) {
	for _, input := range []string{
		"+447700900123", "447700900123", "0044 7700 900123", "+44 (0)7700-900123", "+44 07700 900123",
		"(+44) 7700.900.123", "44 7700 900123", "447700 900123", "+0044 7700/900123", "  +447700900123 ",
		"\u202a+44\u00a07700\u202f900123\u202c", "\u200e+44\u20117700\u2013900123\u200f", "\ufeff+44\u200b7700\u00ad900123",
		"＋４４（０）７７００－９００１２３", "+٤٤٧٧٠٠٩٠٠١٢٣", "+۴۴۷۷۰۰۹۰۰۱۲۳", "+𝟒𝟒𝟟𝟟00900123",
		"tel:+44-7700-900123", "'+447700900123", "447700900123.0",
	} {
		for _, region := range []string{"", "GB", "US", "ES"} {
			if got, err := (Reader{Region: region}).Recipient(input); got != "+447700900123" {
				t.Errorf("Recipient(%q, %q) = %q, %v", input, region, got, err)
			}
		}
	}
}

func TestNumbersAreReadAsTheirRegionDialsThem(t *testing.T) {
	for _, c := range []struct{ input, region, want string }{
		{"07700 900123", "GB", "+447700900123"},
		{"07700 900123", "gb", "+447700900123"},
		{"7700900123", "GB", "+447700900123"},
		{"(415) 555-0100", "US", "+14155550100"},
		{"4155550100", "US", "+14155550100"},
		{"1 415 555 0100", "US", "+14155550100"},
		{"14155550100", "CA", "+14155550100"},
		{"(646) 555-0100", "US", "+16465550100"},
		{"011 44 7700 900123", "US", "+447700900123"},
		{"0011 44 7700 900123", "AU", "+447700900123"},
		{"0044 7700 900123", "JP", "+447700900123"},
		{"8 (912) 345-67-89", "RU", "+79123456789"},
		{"011 15-2345-6789", "AR", "+5491123456789"},
		{"612 34 56 78", "ES", "+34612345678"},
		{"0170 1234567", "DE", "+491701234567"},
		{"+49 (0)170 1234567", "", "+491701234567"},
		{"+49 0170 1234567", "", "+491701234567"},
		{"4901701234567", "", "+491701234567"},
		{"4402345678", "US", "+14402345678"},
		{"+52 1 55 1234 5678", "", "+5215512345678"},
		{"+34 (0)612345678", "", "+34612345678"},
		{"+39 (0)2 1234 5678", "", "+390212345678"}, // Italy keeps its zero.
		{"+225 07 01 23 45 67", "", "+2250701234567"},
		{"+1 000 000 0000", "", "+10000000000"}, // Ranges are not checked.
	} {
		if got, err := (Reader{Region: c.region}).Recipient(c.input); got != c.want {
			t.Errorf("Recipient(%q, %q) = %q, %v; want %s", c.input, c.region, got, err, c.want)
		}
	}
}

func TestImpossibleRecipientsAreRefusedWithTheCause(t *testing.T) {
	for _, c := range []struct{ input, region, cause string }{
		{"07700 900123", "", "default_region"},
		{"(415) 555-0100", "", "default_region"},
		{"(646) 555-0100", "", "national number"},
		{"138 0013 8000", "", "national number"},
		{"4155550100", "", "8 digits after the country code +41"},
		{"6465550100", "US", "ambiguous: it could be +6465550100 or, dialled in US, +16465550100"},
		{"81312345678", "RU", "ambiguous"},
		{"001 65 6123 4567", "KR", "ambiguous"},
		{"555-0100", "US", "not a possible number in US"},
		{"555-0100", "CA", "not a possible number in CA"},
		{"+1 555 0100", "", "where numbers have 10;"},
		{"+4477009001234", "", "where numbers have 7, 9 or 10;"},
		{"+999123456789", "", "no known country code"},
		{"00", "", "no known country code"},
		{"4.477E+11", "", "spreadsheet"},
		{"4,47701e+11", "", "spreadsheet"},
		{"+447700900123\n", "", "control character U+000A"},
		{"+4477\x0000900123", "", "control character U+0000"},
		{"\u0085+447700900123", "", "control character U+0085"},
		{"+447700900123 x12", "", "has 'x'"},
		{"+447700900123,+447700900124", "", "has ','"},
		{"44+7700900123", "", "has '+'"},
		{"( )", "", "no digits"},
		{strings.Repeat("4", 5000), "", "too many digits"},
	} {
		got, err := (Reader{Region: c.region}).Recipient(c.input)
		if err == nil || err.Code != fault.InvalidRecipient || !strings.Contains(err.Message, c.cause) {
			t.Errorf("Recipient(%.40q, %q) = %q, %v; want a refusal with %q", c.input, c.region, got, err, c.cause)
		} else if len(err.Message) > 300 || printable(err.Message) != err.Message {
			t.Errorf("the refusal of %.40q is not short and printable: %q", c.input, err.Message)
		}
	}
}

func TestEveryRegionsExampleMobileNumberIsRead(t *testing.T) {
	for region := range phonenumbers.GetSupportedRegions() {
		example := phonenumbers.GetExampleNumberForType(region, phonenumbers.MOBILE)
		if example == nil {
			continue
		}
		want := phonenumbers.Format(example, phonenumbers.E164)
		for _, input := range []string{want, want[1:], "00" + want[1:], phonenumbers.Format(example, phonenumbers.INTERNATIONAL)} {
			if got, err := (Reader{Region: ""}).Recipient(input); got != want {
				t.Errorf("%s: Recipient(%q) = %q, %v; want %s", region, input, got, err, want)
			}
		}
		if region == "AR" {
			continue // The library leaves the area code out when it formats this one nationally.
		}
		// With no trunk prefix, a national number may also be another country's.
		national := phonenumbers.Format(example, phonenumbers.NATIONAL)
		if got, err := (Reader{Region: region}).Recipient(national); got != want && (err == nil || !strings.Contains(err.Message, "ambiguous")) {
			t.Errorf("Recipient(%q, %s) = %q, %v; want %s", national, region, got, err, want)
		}
	}
}

func TestCleanNumbersNeverReachTheParser(t *testing.T) {
	for input, most := range map[string]float64{"+447700900123": 0, "447700900123": 1, "00447700900123": 1, "14155550100": 1} {
		if n := testing.AllocsPerRun(10, func() { _, _ = (Reader{Region: "GB"}).Recipient(input) }); n > most {
			t.Errorf("%s takes %v allocations; want at most %v", input, n, most)
		}
	}
}

func BenchmarkRecipient(b *testing.B) {
	for _, input := range []string{"+447700900123", "447700900123", "+44 (0)7700-900123", "07700 900123"} {
		b.Run(input, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = (Reader{Region: "GB"}).Recipient(input)
			}
		})
	}
}

package address

import (
	"strings"
	"testing"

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
		{"9175550123", "US", "+19175550123"},
		{"3125550123", "US", "+13125550123"},
		{"6465550100", "US", "+16465550100"},
		{"9123400123", "IN", "+919123400123"},
		{"(31) 95555-0123", "BR", "+5531955550123"},
		{"11955550123", "BR", "+5511955550123"},
		{"55 5555 0123", "MX", "+525555550123"},
		{"3935550123", "IT", "+393935550123"},
		{"4917655501234", "DE", "+4917655501234"},
		{"912196800415", "IN", "+912196800415"}, // These three are in no range, and do not get their code twice.
		{"31601483629", "NL", "+31601483629"},
		{"43640142702", "AT", "+43640142702"},
		{"447400123456", "DE", "+447400123456"},
		{"447700900123", "DE", "+447700900123"}, // Only this reading has a mobile's length.
		{"6591230123", "", "+6591230123"},
		{"6591230123", "US", "+6591230123"},
		{"442079460123", "", "+442079460123"},
		{"312345", "AD", "+376312345"},
		{"3361 234 5678", "FR", "+33612345678"},
		{"5215555550123", "", "+5215555550123"},
		{"5215555550123", "DE", "+5215555550123"},
		{"553195550123", "", "+553195550123"},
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
		{"13125550123", "CN", "ambiguous: it could be +13125550123 or, dialled in CN, +8613125550123; write it with + and its country code, or set national_first"},
		{"9175550123", "", "default_region"},
		{"3125550123", "", "no known number or mobile under the country code +31"},
		{"11955550123", "", "default_region"},
		{"548271497546", "", "no known number or mobile under the country code +54"},
		{"(31) 95555-0123", "", "default_region"},
		{"82123", "DE", "short code"},
		{"18123", "FI", "short code"},
		{"431110", "", "short code"},
		{"55 5555 01234", "MX", "not a possible number in MX, where 10 digits"}, // Only the old form has an eleventh.
		{"061234567", "FR", "not a possible number in FR"},
		{"+345901000000123", "", "check_number_length"},
		{"001 65 6123 4567", "KR", "ambiguous"},
		{"555-0100", "US", "not a possible number in US"},
		{"555-0100", "CA", "not a possible number in CA"},
		{"+1 555 0100", "", "where numbers have 10;"},
		{"+4477009001234", "", "where numbers have 7, 9 or 10;"},
		{"+999123456789", "", "no known country code"},
		{"00000000", "", "no known country code"},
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

func TestNationalFirstSettlesOnlyTiesWithAnotherCountry(t *testing.T) {
	for _, c := range []struct{ input, region, want string }{
		{"13125550123", "CN", "+8613125550123"},
		{"+13125550123", "CN", "+13125550123"},
		{"6591230123", "US", "+6591230123"},
		{"001 65 6123 4567", "KR", ""},
	} {
		if got, err := (Reader{Region: c.region, NationalFirst: true}).Recipient(c.input); got != c.want {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}

func TestWithoutTheCheckOfLengthAPlusPassesSevenToFifteenDigits(t *testing.T) {
	for input, want := range map[string]string{
		"+345901000000123": "+345901000000123", "0034 5901 0000 00123": "+345901000000123", "+44 (0)7700 900123456": "+447700900123456",
		"+44 (0)7700 900123": "+447700900123", "+9991234": "+9991234", "+3412345": "+3412345",
		"+341234": "", "+3459010000001234": "", "345901000000123": "",
	} {
		if got, err := (Reader{AnyLength: true}).Recipient(input); got != want {
			t.Errorf("%s: got %q, %v; want %q", input, got, err, want)
		}
	}
}

func TestACleanNumberWithAPlusAllocatesNothing(t *testing.T) {
	if n := testing.AllocsPerRun(10, func() { _, _ = (Reader{Region: "GB"}).Recipient("+447700900123") }); n > 0 {
		t.Errorf("it takes %v allocations", n)
	}
}

func BenchmarkRecipient(b *testing.B) {
	for _, c := range [][2]string{
		{"GB", "+447700900123"},
		{"GB", "447700900123"},
		{"GB", "+44 (0)7700-900123"},
		{"GB", "07700 900123"},
		{"US", "9175550123"},
		{"BR", "11955550123"},
		{"DE", "4917655501234"},
		{"AR", "0111523456789"},
		{"CN", "13125550123"},
	} {
		b.Run(c[0]+" "+c[1], func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = (Reader{Region: c[0]}).Recipient(c[1])
			}
		})
	}
}

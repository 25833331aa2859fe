package address

import (
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/fault"
)

func TestASendersKindFollowsFromItsForm(t *testing.T) {
	for _, c := range []struct {
		input, region string
		want          Sender
		octets        string
	}{
		{"+44 (0)7700 900123", "", Sender{International, "+447700900123"}, "447700900123"},
		{"447700900123", "", Sender{International, "+447700900123"}, "447700900123"},
		{"07700 900123", "GB", Sender{International, "+447700900123"}, "447700900123"},
		{"+467190000000001", "", Sender{International, "+467190000000001"}, "467190000000001"},
		{"07700 900123", "", Sender{National, "07700900123"}, "07700900123"},
		{"9175550123", "US", Sender{International, "+19175550123"}, "19175550123"},
		{"9175550123", "", Sender{National, "9175550123"}, "9175550123"},
		{"441632960123", "", Sender{International, "+441632960123"}, "441632960123"},
		{"60123", "GB", Sender{ShortCode, "60123"}, "60123"},
		{"118 118", "", Sender{ShortCode, "118118"}, "118118"},
		{"ACME", "", Sender{Alphanumeric, "ACME"}, "ACME"},
		{"Acme\u2011Co", "", Sender{Alphanumeric, "Acme-Co"}, "Acme-Co"},
		{"24/7", "", Sender{Alphanumeric, "24/7"}, "24/7"},
		{"1800FLOWERS", "", Sender{Alphanumeric, "1800FLOWERS"}, "1800FLOWERS"},
		{"3E2", "", Sender{Alphanumeric, "3E2"}, "3E2"},
		{" \u200eJoe’s\u00a0Ｂar ", "", Sender{Alphanumeric, "Joe's Bar"}, "Joe's Bar"},
		{"Cafe\u0301 Müller", "", Sender{Alphanumeric, "Café Müller"}, "Caf\xe9 M\xfcller"},
		{" ", "", Sender{}, ""},
	} {
		got, err := (Reader{Region: c.region}).Sender(c.input)
		if err != nil || got != c.want || got.Octets() != c.octets {
			t.Errorf("ParseSender(%q, %q) = %+v as %q, %v; want %+v as %q", c.input, c.region, got, got.Octets(), err, c.want, c.octets)
		}
	}
}

func TestImpossibleSendersAreRefusedWithTheCause(t *testing.T) {
	for input, cause := range map[string]string{
		"TwelveLetter":     "has 12 characters",
		"AC\x00ME":         "control character U+0000",
		"ACME\r\n":         "control character U+000D",
		"60123\t":          "control character U+0009",
		"Банк":             "U+0411",
		"ACME🎉":            "U+1F389",
		"4.477E+11":        "spreadsheet",
		"1234567890123456": "at most 15",
		"+999123456789":    "no known country code",
		"+4412":            "2 digits after the country code",
	} {
		got, err := (Reader{Region: ""}).Sender(input)
		if err == nil || err.Code != fault.InvalidSender || !strings.Contains(err.Message, cause) {
			t.Errorf("ParseSender(%q) = %+v, %v; want a refusal with %q", input, got, err, cause)
		}
	}
}

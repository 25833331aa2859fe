package address

import (
	"testing"
	"unicode/utf8"
)

func TestReceivedNumbersGetTheirPlusWhenTheirCountryIsKnown(t *testing.T) {
	for _, c := range []struct {
		value        string
		ton          byte
		region, want string
	}{
		{"447700900123", 1, "", "+447700900123"},
		{"447700900123", 0, "", "+447700900123"},
		{"447700900123", 5, "", "+447700900123"},
		{"+447700900123", 2, "US", "+447700900123"},
		{"00447700900123", 0, "", "+447700900123"},
		{"491701234567", 1, "DE", "+491701234567"},
		{"491701234567", 0, "DE", "+491701234567"},
		{"5215512345678", 1, "", "+5215512345678"},
		{"07700900123", 1, "GB", "+447700900123"},
		{"6465550100", 2, "US", "+16465550100"},
		{"6465550100", 0, "US", "+16465550100"},
		{"14155550100", 2, "", "+14155550100"},
		{"6465550100", 2, "", "6465550100"},
		{"9175550123", 0, "", "9175550123"},
		{"9175550123", 1, "US", "+19175550123"},
		{"6591230123", 0, "US", "+6591230123"},
		{"447400123456", 0, "DE", "+447400123456"},
		{"13125550123", 0, "CN", "+8613125550123"},
		{"13125550123", 1, "CN", "+13125550123"},
		{"441632960123", 0, "", "+441632960123"},
		{"345901000000123", 1, "", "+345901000000123"},
		{"07700900123", 0, "", "07700900123"},
		{"60123", 1, "DE", "60123"},
		{"+60123", 1, "", "60123"},
		{"ACME", 1, "", "ACME"},
		{"Caf\xe9\x1b[2J", 5, "", "Café[2J"},
		{"", 0, "", ""},
	} {
		if got := Received(c.value, c.ton, c.region); got != c.want {
			t.Errorf("Received(%q, %d, %q) = %q; want %q", c.value, c.ton, c.region, got, c.want)
		}
	}
}

func FuzzAddresses(f *testing.F) {
	for _, seed := range []string{"+44 (0)7700-900123", "07700 900123", "Café", "4.4E+11", "\xff\x00", "0011 44"} {
		f.Add(seed, byte(1))
	}
	regions := []string{"", "GB", "US", "DE", "AU", "IT", "BR"}
	f.Fuzz(func(t *testing.T, input string, n byte) {
		region := regions[int(n)%len(regions)]
		if to, err := (Reader{Region: region}).Recipient(input); err == nil && (to[0] != '+' || !isDigits(to[1:]) || len(to) > 20) {
			t.Errorf("the recipient is %q", to)
		}
		if from, err := (Reader{Region: region}).Sender(input); err == nil && (len(from.Octets()) > 20 || printable(from.Value) != from.Value) {
			t.Errorf("the sender is %q", from.Value)
		}
		for _, s := range []string{Received(input, n%7, region), Fold(input)} {
			if !utf8.ValidString(s) || printable(s) != s {
				t.Errorf("%q is not printable", s)
			}
		}
	})
}

package address_test

import (
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

func TestAnAddressNamesANumberOnlyIfNoDigitDiffers(t *testing.T) {
	for _, c := range []struct {
		address, number string
		want            bool
	}{
		{"00447700900123", "+447700900123", true},
		{"07700900123", "+447700900123", true},
		{"+525555550123", "+5215555550123", true},
		{"5215555550123", "+525555550123", true},
		{"0197550123", "+22997550123", true},
		{"312345", "+376312345", true},
		{"0551234", "+508551234", true},
		{"523355550123", "+525555550123", false},
		{"900123", "+447700900123", false},
		{"12345", "+376312345", false},
		{"", "+447700900123", false},
		{"ACME", "+447700900123", false},
	} {
		if got := address.Names(c.address, c.number); got != c.want {
			t.Errorf("%q names %s: got %t", c.address, c.number, got)
		}
	}
}

package tail

import (
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

func TestAddressesPassEverySpellingOfAHandsetAndNoOther(t *testing.T) {
	for _, typed := range []string{"+52 1 55 5555 0123", "+525555550123"} {
		passes := Addresses(address.Reader{}, typed)
		for number, want := range map[string]bool{"+5215555550123": true, "+525555550123": true, "+15555550123": false} {
			if passes(number) != want {
				t.Errorf("%s passes %s: want %t", typed, number, want)
			}
		}
	}
}

package address

import "strings"

// tailDigits is how much of a number networks leave alone. They rewrite the front: a country code, a
// trunk prefix, Mexico's 1, Brazil's 9.
const tailDigits = 7

// Tail returns the last digits of a phone number, which are the same however a network writes it, or
// "" for any other address. Different handsets can have one tail.
func Tail(address string) string {
	digits := significant(address)
	if len(digits) < tailDigits {
		return ""
	}
	return digits[len(digits)-tailDigits:]
}

// Names reports whether an address from a network is an international number or its national part, in
// either spelling of the handset. No digit may differ, as one before a Tail may.
func Names(address, number string) bool {
	digits := significant(address)
	if digits == "" {
		return false
	}
	if rest, ok := strings.CutSuffix(number, digits); ok {
		// A short code is no number, though it may be how one ends.
		return len(digits) >= tailDigits || len(strings.TrimPrefix(rest, "+")) == len(callingCode(number))
	}
	return len(digits) >= tailDigits && strings.HasSuffix(OtherSpelling(number), digits)
}

func callingCode(number string) string {
	if p := planOf(strings.TrimPrefix(number, "+")); p != nil {
		return p.code
	}
	return ""
}

// significant returns a number without its plus and the zeros of a trunk or exit prefix, or "" for
// any other address.
func significant(address string) string {
	digits := strings.TrimLeft(strings.TrimSpace(address), "+0")
	if !isDigits(digits) {
		return ""
	}
	return digits
}

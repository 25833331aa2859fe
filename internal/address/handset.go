package address

import "strings"

// A respelling is a country in which one handset answers to two numbers, which differ by some digits
// at one place. Address books, carriers and handsets each keep the one that they learnt.
type respelling struct {
	code   string
	length int    // of the shorter number, with its code
	at     int    // where the longer one has its extra digits
	extra  string // those digits
	next   string // what the digit at that place can be; empty is any
}

var respellings = [...]respelling{
	{code: "52", length: 12, at: 2, extra: "1"},                  // Mexico's mobiles lost their 1 in 2019.
	{code: "54", length: 12, at: 2, extra: "9"},                  // Argentina's need the 9 for calls, and not for texts.
	{code: "55", length: 12, at: 4, extra: "9", next: "6789"},    // Brazil's gained a ninth digit from 2012 to 2016.
	{code: "229", length: 11, at: 3, extra: "01"},                // Benin's gained 01 in 2024.
	{code: "241", length: 10, at: 3, extra: "0", next: "234567"}, // Gabon's older ones go with their 0 or without.
}

// OtherSpelling returns the other number of the same handset, where a country has two, or else "".
// Both are international, with a plus or both without.
func OtherSpelling(number string) string {
	digits := strings.TrimPrefix(number, "+")
	for i := range respellings {
		r := &respellings[i]
		if len(digits) < r.length || !strings.HasPrefix(digits, r.code) {
			continue
		}
		head, tail := number[:len(number)-len(digits)+r.at], digits[r.at:]
		short, long := strings.CutPrefix(tail, r.extra)
		switch {
		case len(digits) == r.length && r.follows(tail):
			return head + r.extra + tail
		case len(digits) == r.length+len(r.extra) && long && r.follows(short):
			return head + short
		}
	}
	return ""
}

func (r *respelling) follows(tail string) bool {
	return r.next == "" || strings.IndexByte(r.next, tail[0]) >= 0
}

// Handset returns a key that is equal for all the numbers of one handset. It is the shortest of
// them, which need not be one that can be dialled.
func Handset(number string) string {
	if other := OtherSpelling(number); other != "" && len(other) < len(number) {
		return other
	}
	return number
}

package address

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// Kind is the form of a sender, from which its TON and NPI follow.
type Kind byte

// The forms of a sender.
const (
	NoSender      Kind = iota // the SMSC chooses one
	International             // a plus and digits
	National                  // digits whose country is not known
	ShortCode
	Alphanumeric
)

const (
	maxShortCode     = 8
	minInternational = 7
	maxNumber        = 15 // E.164
	maxAlphanumeric  = 11 // what the ten octets of a handset's address field hold

	// The characters beyond ASCII that are both in GSM-7, in which a name reaches the handset, and in
	// Latin-1, in which it reaches the SMSC.
	senderLetters = "£¥èéùìòÇØøÅåÆæßÉ¤¡ÄÖÑÜ§¿äöñüà"
)

// Sender is who a message is from.
type Sender struct {
	Kind  Kind
	Value string
}

// Sender reads a number, a short code or a name. Numbers are held to less than a recipient's
// is: providers issue virtual numbers of lengths that no numbering plan lists.
func (r Reader) Sender(input string) (Sender, *fault.Error) {
	s, err := r.sender(input)
	if err != nil {
		return Sender{}, fault.New(fault.InvalidSender, `"from" is %.40q, which %v`, input, err)
	}
	return s, nil
}

func (r Reader) sender(input string) (Sender, error) {
	if strings.ContainsAny(input, "eE") && strings.ContainsAny(input, "+.,") && scientific.MatchString(input) {
		return Sender{}, errScientific
	}
	t, ok := numeric(input)
	if !ok {
		return parseName(input)
	}
	digits, exit := strings.CutPrefix(t.digits, "00")
	if !t.plus && len(t.digits) <= maxShortCode {
		if t.punctuated { // such as 24/7
			return parseName(input)
		}
		return Sender{ShortCode, t.digits}, nil
	}
	number, err := r.resolve(t)
	if err != nil {
		if long, ok := t.virtual(); ok && t.atHome(regionNamed(r.Region)).rank == noReading {
			number, err = long, nil
		}
	}
	switch {
	case err == nil:
		return Sender{International, withPlus(number, input)}, nil
	case len(digits) > maxNumber:
		return Sender{}, fmt.Errorf("has %d digits, and a number has at most %d; check it", len(digits), maxNumber)
	case !t.plus && !exit:
		return Sender{National, digits}, nil
	case planOf(digits) != nil && len(digits) >= minInternational:
		return Sender{International, withPlus(digits, input)}, nil
	}
	return Sender{}, err
}

// numeric scans input if it is a number. It turns most names away without building an error.
func numeric(input string) (typed, bool) {
	if first, _ := utf8.DecodeRuneInString(input); unicode.IsLetter(first) && !strings.Contains(input, ":") {
		return typed{}, false
	}
	t, err := scan(input)
	return t, err == nil
}

func parseName(input string) (Sender, error) {
	name := norm.NFC.String(strings.Map(plain, strings.TrimFunc(input, blank)))
	for _, r := range name {
		switch {
		case unicode.IsControl(r):
			return Sender{}, controlError(r)
		case r > unicode.MaxASCII && !strings.ContainsRune(senderLetters, r):
			return Sender{}, fmt.Errorf("has %q (%U), which a sender's name cannot carry; use Latin letters and digits", r, r)
		}
	}
	switch n := utf8.RuneCountInString(name); {
	case n == 0:
		return Sender{}, nil
	case n > maxAlphanumeric:
		return Sender{}, fmt.Errorf("has %d characters, and a sender that is not a number has at most %d; shorten it",
			n, maxAlphanumeric)
	}
	return Sender{Alphanumeric, name}, nil
}

// plain undoes what pasting does to a name.
func plain(r rune) rune {
	switch {
	case r <= unicode.MaxASCII:
		return r
	case invisible(r):
		return -1
	case blank(r):
		return ' '
	case r == '‘' || r == '’':
		return '\''
	case unicode.Is(unicode.Pd, r):
		return '-'
	case '！' <= r && r <= '～': // full-width ASCII
		return r - '！' + '!'
	}
	return r
}

// Octets returns the sender as source_addr carries it: a number without its plus, a name in Latin-1.
func (s Sender) Octets() string {
	if s.Kind == International {
		return s.Value[1:]
	}
	if utf8.RuneCountInString(s.Value) == len(s.Value) {
		return s.Value
	}
	octets := make([]byte, 0, maxAlphanumeric)
	for _, r := range s.Value {
		octets = append(octets, byte(r&0xFF))
	}
	return string(octets)
}

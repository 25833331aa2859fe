package outbound

import (
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// narrowHeader is the size of a UDH with only the 8-bit concatenation element, which is what a
// provider's limit for parts allows for.
const narrowHeader = 6

// textCoding is one way in which a route takes text.
type textCoding struct {
	config.Coding
	// alphabet is what the SMSC gets, and onAir what the handset does.
	alphabet, onAir codec.Alphabet
}

func defaultCoding(r *config.Route) textCoding {
	c, _ := r.Coding(r.DefaultAlphabet)
	return textCoding{c, r.DefaultAlphabet, codec.GSM7}
}

func ownCoding(r *config.Route, a codec.Alphabet) (textCoding, bool) {
	c, ok := r.OwnCoding(a)
	if r.MakesGSM7(a) {
		return textCoding{c, a, codec.GSM7}, ok
	}
	return textCoding{c, a, a}, ok
}

func (c textCoding) fits(text string) bool {
	return c.alphabet.Fits(text) && (c.onAir == c.alphabet || c.onAir.Fits(text))
}

func (c textCoding) encode(text string) (content, onAir []byte, err error) {
	size := len(text)
	if c.alphabet == codec.UCS2 {
		size = 2 * utf8.RuneCountInString(text)
	}
	content, err = c.alphabet.Append(make([]byte, 0, size), text)
	if err != nil || c.onAir == c.alphabet {
		return content, content, err
	}
	onAir, err = c.onAir.Append(make([]byte, 0, size), text)
	return content, onAir, err
}

func (p *Plan) setText(m *Message) *fault.Error {
	r, text := p.route, m.text
	if m.transliterate {
		if text = codec.Transliterate(text); text == "" {
			return fault.New(fault.InvalidField, `"text" has only invisible characters, which "transliterate" removes; give some text`)
		}
	}
	c, ok := chooseCoding(m, text, r)
	if !ok {
		return fault.New(fault.InvalidField, `"encoding" is %v, which route %q does not take; `+
			"use auto, or add it to the route's alphabets with the provider's data_coding", m.alphabet, r.Name)
	}
	if c.alphabet == codec.UCS2 {
		text = m.text // transliterating has saved nothing
	}
	p.Encoding, p.dataCoding, p.packed = c.alphabet.String(), c.DataCoding, c.alphabet == codec.GSM7 && r.PackedGSM7
	if m.flash {
		if err := p.setFlash(c.alphabet); err != nil {
			return err
		}
	}

	content, onAir, err := c.encode(text)
	if err != nil {
		advice := `replace it, or leave "encoding" out`
		if m.forced && c.alphabet.Fits(text) {
			advice = fmt.Sprintf("route %q makes gsm7 of %v, so %s", r.Name, c.alphabet, advice)
		} else if !m.forced {
			advice = fmt.Sprintf("replace it, since route %q does not take ucs2", r.Name)
		}
		return fault.New(fault.InvalidField, `"text" cannot be sent as it is: %v; %s`, err, advice)
	}
	p.content = content

	room := c.onAir.Capacity
	p.split(c.onAir, onAir, codec.Limits{
		Single: c.Single - (room(0) - room(p.header(false))),
		Multi:  c.Multi - (room(narrowHeader) - room(p.header(true))),
	})
	if p.Segments <= r.MaxSegments {
		return p.checkOwnConcatenation(fieldText)
	}
	if why := p.WhyUCS2(m); why != nil {
		return p.tooLong(fieldText, fmt.Sprintf(" (%v)", why))
	}
	return p.tooLong(fieldText, "")
}

// chooseCoding returns the route's default if the text fits, else the forced alphabet or UCS-2. If
// there is no choice it returns one that does not fit, so that encoding names the character at fault.
func chooseCoding(m *Message, text string, r *config.Route) (c textCoding, ok bool) {
	preferred, usable, other := defaultCoding(r), true, codec.UCS2
	switch {
	case m.forced && m.alphabet != preferred.alphabet:
		return ownCoding(r, m.alphabet)
	case m.forced:
		other = m.alphabet
	case m.flash && preferred.alphabet != codec.GSM7: // No data_coding gives a class to the 8-bit alphabets.
		preferred, usable = ownCoding(r, codec.GSM7)
	}
	if usable && preferred.fits(text) {
		return preferred, true
	}
	if c, ok := ownCoding(r, other); ok {
		return c, true
	}
	return defaultCoding(r), true
}

// WhyUCS2 returns a character that made m, of which p is the plan, go as UCS-2, which more than
// halves the room in each part. It is nil if there is none.
func (p *Plan) WhyUCS2(m *Message) *codec.CharacterError {
	if m.forced || p.Encoding != codec.UCS2.String() {
		return nil
	}
	text := m.text
	if m.transliterate {
		text = codec.Transliterate(text)
	}
	_, _, err := defaultCoding(p.route).encode(text)
	why, _ := errors.AsType[*codec.CharacterError](err)
	return why
}

// flashCodings has the values of data_coding that mean class 0, the usual one first.
var flashCodings = map[codec.Alphabet][]byte{codec.GSM7: {0x10, 0xF0}, codec.Binary: {0x14, 0xF4}, codec.UCS2: {0x18}}

func (p *Plan) setFlash(alphabet codec.Alphabet) *fault.Error {
	codings := flashCodings[alphabet]
	i := slices.IndexFunc(codings, p.route.AllowsDataCoding)
	switch {
	case codings == nil:
		return fault.New(fault.InvalidField, `"flash" cannot be combined with %v; use gsm7 or ucs2`, alphabet)
	case i < 0:
		return fault.New(fault.InvalidField, `"flash" needs data_coding 0x%02X, which route %q does not take; leave it out, or use another route`,
			codings[0], p.route.Name)
	}
	p.dataCoding = codings[i]
	return nil
}

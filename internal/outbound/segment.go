package outbound

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// narrowHeader is the size of a UDH with only the 8-bit concatenation element, which is what a
// provider's limit for parts allows for.
const narrowHeader = 6

func (p *Plan) setText(m *Message) *fault.Error {
	r, text := p.route, m.text
	if m.transliterate {
		if text = codec.Transliterate(text); text == "" {
			return fault.New(fault.InvalidField, `"text" has only invisible characters, which "transliterate" removes; give some text`)
		}
	}
	alphabet := chooseAlphabet(m, text, r)
	if alphabet == codec.UCS2 {
		text = m.text // transliterating has saved nothing
	}
	coding, ok := r.Coding(alphabet)
	if !ok {
		return fault.New(fault.InvalidField, `"encoding" is %v, which route %q does not take; `+
			"use auto, or add it to the route's alphabets with the provider's data_coding", alphabet, r.Name)
	}
	p.Encoding, p.dataCoding, p.packed = alphabet.String(), coding.DataCoding, alphabet == codec.GSM7 && r.PackedGSM7
	if m.flash {
		if err := p.setFlash(alphabet); err != nil {
			return err
		}
	}

	size := len(text)
	if alphabet == codec.UCS2 {
		size = 2 * utf8.RuneCountInString(text)
	}
	var err error
	if p.content, err = alphabet.Append(make([]byte, 0, size), text); err != nil {
		advice := `replace it, or leave "encoding" out`
		if !m.forced {
			advice = fmt.Sprintf("replace it, since route %q does not take ucs2", r.Name)
		}
		return fault.New(fault.InvalidField, `"text" cannot be sent as it is: %v; %s`, err, advice)
	}

	limits := codec.Limits{Single: coding.Single, Multi: coding.Multi}
	limits.Multi -= alphabet.Capacity(narrowHeader) - alphabet.Capacity(p.longHeader())
	if p.split(alphabet, limits); p.Segments > r.MaxSegments {
		if why := p.WhyUCS2(m); why != nil {
			return p.tooLong(fieldText, fmt.Sprintf(" (%v)", why))
		}
		return p.tooLong(fieldText, "")
	}
	return p.checkOwnConcatenation(fieldText)
}

// chooseAlphabet returns the forced alphabet, else the route's default if the text fits, else UCS-2.
func chooseAlphabet(m *Message, text string, r *config.Route) codec.Alphabet {
	if m.forced {
		return m.alphabet
	}
	preferred, usable := r.DefaultAlphabet, true
	if m.flash { // No data_coding gives a class to the 8-bit alphabets.
		preferred = codec.GSM7
		_, usable = r.Coding(preferred)
	}
	if usable && preferred.Fits(text) {
		return preferred
	}
	if _, ok := r.Coding(codec.UCS2); ok {
		return codec.UCS2
	}
	return r.DefaultAlphabet // so that encoding names the character at fault
}

// WhyUCS2 returns the first character that made m, of which p is the plan, go as UCS-2, which more
// than halves the room in each part. It is nil if there is none.
func (p *Plan) WhyUCS2(m *Message) *codec.CharacterError {
	if m.forced || p.Encoding != codec.UCS2.String() {
		return nil
	}
	text := m.text
	if m.transliterate {
		text = codec.Transliterate(text)
	}
	_, err := p.route.DefaultAlphabet.Append(nil, text)
	why, _ := errors.AsType[*codec.CharacterError](err)
	return why
}

func (p *Plan) setFlash(alphabet codec.Alphabet) *fault.Error {
	dataCoding, ok := codec.Coding{Alphabet: alphabet, Class: codec.ClassFlash}.DataCoding()
	switch {
	case !ok:
		return fault.New(fault.InvalidField, `"flash" cannot be combined with %v; use gsm7 or ucs2`, alphabet)
	case !p.route.AllowsDataCoding(dataCoding):
		return fault.New(fault.InvalidField, `"flash" needs data_coding 0x%02X, which route %q does not take; leave it out, or use another route`,
			dataCoding, p.route.Name)
	}
	p.dataCoding = dataCoding
	return nil
}

// setData sends the user's octets as they are. Their data_coding only says where they can be cut.
func (p *Plan) setData(m *Message) *fault.Error {
	r := p.route
	if !r.AllowsDataCoding(m.dataCoding) {
		return fault.New(fault.InvalidField, `"data" has data_coding 0x%02X, which route %q does not take; `+
			`give another "data_coding", or use another route`, m.dataCoding, r.Name)
	}
	p.Encoding, p.dataCoding, p.content, p.elements = codec.Binary.String(), m.dataCoding, m.data, m.udh

	alphabet, own := r.Alphabet(m.dataCoding)
	if !own {
		alphabet = codec.ParseDataCoding(m.dataCoding).Alphabet
	}
	prepacked := alphabet == codec.GSM7 && r.PackedGSM7
	if prepacked || alphabet != codec.GSM7 && alphabet != codec.UCS2 {
		alphabet = codec.Binary
	}
	limits := codec.Limits{Single: alphabet.Capacity(codec.UDH{Other: p.elements}.Len()), Multi: alphabet.Capacity(p.longHeader())}
	switch p.split(alphabet, limits); {
	case p.Segments > 1 && limits.Multi < 2, limits.Single == 0:
		return fault.New(fault.TooLong, `"udh" is %d octets, which leaves no room for "data" in a segment; shorten it`, len(p.elements)+1)
	case p.Segments > r.MaxSegments:
		return p.tooLong(fieldData, "")
	case p.Parts() > 1 && prepacked:
		return fault.New(fault.TooLong, `"data" is packed GSM-7 on route %q, which cannot be cut into parts; shorten it, or give it as "text"`, r.Name)
	}
	return p.checkOwnConcatenation(fieldData)
}

// longHeader is the size of the UDH in each segment of a long message, whoever writes it: with SAR
// and message_payload that is the SMSC.
func (p *Plan) longHeader() int {
	return codec.UDH{Concat: codec.Concat{Total: 1, Wide: p.route.LongMessages == config.LongUDH16}, Other: p.elements}.Len()
}

func (p *Plan) split(alphabet codec.Alphabet, limits codec.Limits) {
	var room [10][]byte
	pieces := alphabet.Split(room[:0], p.content, limits)
	p.Segments = len(pieces)
	if p.Segments > 1 && p.route.LongMessages != config.LongPayload {
		p.pieces = append([][]byte(nil), pieces...)
	}
}

func (p *Plan) tooLong(f field, why string) *fault.Error {
	return fault.New(fault.TooLong, "%q needs %d segments as %s%s, and route %q allows %d; shorten it, or raise max_segments",
		fieldNames[f], p.Segments, p.Encoding, why, p.route.Name, p.route.MaxSegments)
}

// checkOwnConcatenation refuses to split what the user has marked as one part of a long message.
func (p *Plan) checkOwnConcatenation(f field) *fault.Error {
	if p.Segments == 1 {
		return nil
	}
	header, _ := parseElements(p.elements) // Decode has checked them.
	marked := header.Concat.Total != 0
	for _, tag := range [...]codec.Tag{codec.TagSARReference, codec.TagSARTotal, codec.TagSARSequence} {
		_, found := p.tlvs.Get(tag)
		marked = marked || found
	}
	if marked {
		return fault.New(fault.TooLong, `%q needs %d segments, but "udh" or "tlvs" marks it as one part of a long message; `+
			"shorten it, or leave concatenation to the worker", fieldNames[f], p.Segments)
	}
	return nil
}

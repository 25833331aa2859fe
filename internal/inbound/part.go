package inbound

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/sms"
)

// gsmEscape is the first half of a character of GSM-7's extension table.
const gsmEscape = 0x1B

// part is one deliver_sm's content, with the route's dialect applied, so that a worker that does not
// know the route can decode it. Its JSON is a stored format.
type part struct {
	Number     int            `json:"n"`
	DataCoding byte           `json:"data_coding"`
	Alphabet   codec.Alphabet `json:"alphabet"`
	Header     []byte         `json:"udh,omitempty"`
	Data       []byte         `json:"data"` // GSM-7 is unpacked
	// Septets, if there are any, are read as GSM-7 in place of Data.
	Septets []byte   `json:"septets,omitempty"`
	TLVs    sms.TLVs `json:"tlvs,omitzero"`

	// Echo marks a part that equals one of a message that was just sealed. See [slot.add].
	Echo bool `json:"echo,omitempty"`
}

// readPart shares no memory with m.
func readPart(m *codec.ShortMessage, place codec.Concat, r *config.Route) part {
	alphabet, own := r.Alphabet(m.DataCoding)
	if !own {
		alphabet = codec.ParseDataCoding(m.DataCoding).Alphabet
	}
	header, data, err := m.UserData()
	p := part{
		Number: int(place.Number), DataCoding: m.DataCoding, Alphabet: alphabet,
		Header: bytes.Clone(header), Data: bytes.Clone(data), TLVs: publish.VendorTLVs(m.TLVs),
	}
	reserved := !own && codec.ReservedDataCoding(m.DataCoding)
	switch {
	case err != nil:
		p.Alphabet = codec.Binary // There is no telling where the text starts.
	case r.PackedGSM7 && (reserved || alphabet == codec.GSM7):
		septets := codec.AppendUnpacked(nil, data, len(header))
		if !reserved {
			p.Data = septets
		}
		if len(septets) > 1 && zeroFilled(len(header), data, place) {
			p.Septets = septets[:len(septets)-1]
		} else if reserved {
			p.Septets = septets
		}
	case reserved:
		p.Septets = p.Data
	}
	return p
}

// zeroFilled reports whether packed text ends in seven spare bits of zero. SMPP counts octets, so those
// cannot be told from an "@". Few messages end in one, but a part that was cut where it was full may.
func zeroFilled(udhLength int, packed []byte, place codec.Concat) bool {
	const full = 140
	size := udhLength + len(packed)
	return size%7 == 0 && packed[len(packed)-1]>>1 == 0 && (size < full || place.Number == place.Total)
}

// fingerprint is the same for a part and its repeats. It is stored.
func (p part) fingerprint() uint64 {
	return xxhash.Sum64(slices.Concat([]byte{byte(p.Number), p.DataCoding}, p.Header, p.Data))
}

// run is neighbouring parts that are decoded as one, because senders cut them anywhere: inside an
// escape, a surrogate pair or even a 16-bit unit.
type run struct {
	alphabet codec.Alphabet
	shift    codec.Shift
	data     []byte
}

func runs(parts []part) []run {
	var all []run
	for i, p := range parts {
		if len(p.Septets) > 0 {
			p.Alphabet, p.Data = codec.GSM7, p.Septets
		}
		udh, _ := codec.ParseUDH(p.Header) // A malformed header names no table.
		next := run{alphabet: p.Alphabet, shift: udh.Shift}
		if i > 0 && parts[i-1].Number == p.Number-1 && all[len(all)-1].alphabet == p.Alphabet {
			last := &all[len(all)-1]
			if last.shift == next.shift || p.Alphabet != codec.GSM7 {
				last.data = append(last.data, p.Data...)
				continue
			}
			if rest, cut := bytes.CutSuffix(last.data, []byte{gsmEscape}); cut {
				last.data, next.data = rest, []byte{gsmEscape}
			}
		}
		next.data = append(next.data, p.Data...)
		all = append(all, next)
	}
	return all
}

// decode gives m the parts' text and, if that does not tell everything, their octets. Damaged
// content has no text, so that nobody acts on a wrong one.
func (m *Message) decode(parts []part) {
	var b strings.Builder
	exact, readable := !slices.ContainsFunc(parts, func(p part) bool { return p.Alphabet == codec.Binary }), true
	all := runs(parts)
	for _, r := range all {
		if r.alphabet < codec.UCS2 && codec.LooksLikeUCS2(r.data) {
			r.alphabet, exact = codec.UCS2, false
		}
		s, err := r.alphabet.Decode(r.data, r.shift)
		other, sure := r.reread(s, err)
		exact = exact && err == nil && other == ""
		switch {
		case sure:
			s = other
		case err != nil:
			// Half of a character may be in a part that is missing, and the rest is sound.
			s = strings.Trim(s, string(utf8.RuneError))
			readable = readable && m.Partial && !strings.ContainsRune(s, utf8.RuneError)
		case len(all) == 1 && utf8.RuneCountInString(s) > 1: // one character is too easily a word: 湯 is "no"
			m.otherText = other
		}
		b.WriteString(s)
	}
	if readable {
		m.Text = b.String()
	}
	if !exact {
		for _, p := range parts {
			m.Data = append(m.Data, p.Data...)
		}
	}
}

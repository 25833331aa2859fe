package outbound

import (
	"bytes"
	"slices"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// setData sends the user's octets as they are. Their data_coding only says where they can be cut.
func (p *Plan) setData(m *Message) *fault.Error {
	r := p.route
	p.Encoding, p.dataCoding, p.content, p.elements = codec.Binary.String(), m.dataCoding, m.data, m.udh
	if !r.AllowsDataCoding(m.dataCoding) && (!m.flash || p.setFlash(codec.ParseDataCoding(m.dataCoding).Alphabet) != nil) {
		return fault.New(fault.InvalidField, `"data" has data_coding 0x%02X, which route %q does not take; `+
			`give another "data_coding", or use another route`, m.dataCoding, r.Name)
	}

	alphabet, own := r.Alphabet(m.dataCoding)
	if !own {
		alphabet = codec.ParseDataCoding(m.dataCoding).Alphabet
	}
	prepacked := alphabet == codec.GSM7 && r.PackedGSM7
	if prepacked || alphabet != codec.GSM7 && alphabet != codec.UCS2 {
		alphabet = codec.Binary
	}
	limits := codec.Limits{Single: alphabet.Capacity(p.header(false)), Multi: alphabet.Capacity(p.header(true))}
	switch p.split(alphabet, p.content, limits); {
	case p.Segments > 1 && limits.Multi < 2, limits.Single == 0:
		return fault.New(fault.TooLong, `"udh" is %d octets, which leaves no room for "data" in a segment; shorten it`, len(p.elements)+1)
	case p.Segments > r.MaxSegments:
		return p.tooLong(fieldData, "")
	case p.Parts() > 1 && prepacked:
		return fault.New(fault.TooLong, `"data" is packed GSM-7 on route %q, which cannot be cut into parts; shorten it, or give it as "text"`, r.Name)
	}
	return p.checkOwnConcatenation(fieldData)
}

// portTags are the TLVs of which the SMSC makes an element of the UDH, with two 16-bit ports.
var portTags = [...]codec.Tag{0x020A, 0x020B}

const portsElement = 6

// header is the size of the UDH that reaches the handset in each segment, whoever writes it: with
// SAR, message_payload and ports in TLVs that is the SMSC.
func (p *Plan) header(long bool) int {
	header := codec.UDH{Other: p.elements}
	if long {
		header.Concat = codec.Concat{Total: 1, Wide: p.route.LongMessages == config.LongUDH16}
	}
	if p.hasTLV(portTags[:]...) {
		return max(header.Len(), 1) + portsElement
	}
	return header.Len()
}

func (p *Plan) hasTLV(tags ...codec.Tag) bool {
	return slices.ContainsFunc(p.tlvs, func(t codec.TLV) bool { return slices.Contains(tags, t.Tag) })
}

// split cuts the content where onAir, which is what the handset gets of it, has to be cut. The two
// differ only if the SMSC makes GSM-7 of an alphabet that has one octet for each character.
func (p *Plan) split(alphabet codec.Alphabet, onAir []byte, limits codec.Limits) {
	var room [10][]byte
	pieces := alphabet.Split(room[:0], onAir, limits)
	p.Segments = len(pieces)
	if p.Segments == 1 || p.route.LongMessages == config.LongPayload {
		return
	}
	const escape = 0x1B
	rest := p.content
	p.pieces = make([][]byte, len(pieces))
	for i, piece := range pieces {
		n := len(piece)
		if len(onAir) > len(p.content) {
			n -= bytes.Count(piece, []byte{escape})
		}
		p.pieces[i], rest = rest[:n:n], rest[n:]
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
	if header.Concat.Total != 0 || p.hasTLV(codec.TagSARReference, codec.TagSARTotal, codec.TagSARSequence) {
		return fault.New(fault.TooLong, `%q needs %d segments, but "udh" or "tlvs" marks it as one part of a long message; `+
			"shorten it, or leave concatenation to the worker", fieldNames[f], p.Segments)
	}
	return nil
}

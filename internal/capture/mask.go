package capture

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

const (
	star = '*'
	// noPassword stands for every password, so that its length is hidden too. It is as long as SMPP allows.
	noPassword = "********"
	// shortestSecret is the least that is searched for. A shorter one would be found everywhere.
	shortestSecret = 4
)

// masker takes the secrets out of a route's PDUs. It goes by their structure, and searches for the
// secrets wherever an SMSC might echo them. It does not search in texts, addresses and ids, where the
// stars would give away what they hide.
type masker struct {
	// The secrets of both are masked.
	route, earlier *config.Route
	// redact masks texts too, and whatever cannot be read and so may be text.
	redact bool
}

// mask returns pdu without its secrets, and may overwrite it.
func (m masker) mask(pdu []byte) ([]byte, Content) {
	h, body, n, _ := codec.Frame(pdu)
	switch {
	case n == 0:
		m.search(pdu)
		m.unreadable(pdu[min(len(pdu), codec.HeaderLength):]) // the start says what it is
	case carriesPassword(h.Command):
		pdu = withoutPassword(pdu)
		m.search(pdu[codec.HeaderLength:])
	case carriesMessage(h.Command):
		return pdu, m.message(h.Command, body)
	case h.Command == codec.QuerySM, h.Command == codec.QuerySM.Response() && h.Status == codec.StatusOK:
	case h.Command.IsResponse():
		m.answer(h, body)
	default:
		m.unreadable(body)
	}
	return pdu, Content{}
}

func carriesPassword(c codec.Command) bool {
	return c == codec.BindTransceiver || c == codec.BindTransmitter || c == codec.BindReceiver || c == codec.Outbind
}

// withoutPassword replaces the second string of a bind or outbind. If the first has no end, the
// password may be anywhere in it.
func withoutPassword(pdu []byte) []byte {
	if len(pdu) == codec.HeaderLength {
		return pdu
	}
	start, end := codec.HeaderLength+bytes.IndexByte(pdu[codec.HeaderLength:], 0)+1, len(pdu)
	if n := bytes.IndexByte(pdu[start:], 0); n >= 0 {
		end = start + n
	}
	pdu = slices.Concat(pdu[:start], []byte(noPassword), pdu[end:])
	binary.BigEndian.PutUint32(pdu, uint32(len(pdu)))
	return pdu
}

func (m masker) message(command codec.Command, body []byte) Content {
	message, err := codec.ParseShortMessage(command, body)
	if err != nil {
		m.unreadable(body)
		return Content{}
	}
	content := contentOf(message.Payload(), &message, m.route)
	if m.redact {
		texts := [][]byte{message.Message}
		for _, tlv := range message.TLVs {
			if tlv.Tag == codec.TagMessagePayload {
				texts = append(texts, tlv.Value)
			}
		}
		for _, text := range texts {
			each := contentOf(text, &message, m.route)
			each.Receipt = content.Receipt // which may have gone by a text that is now masked
			redact(text, each)
		}
	}
	m.tlvs(body[mandatoryLength(command, &message):], message.TLVs)
	return content
}

// mandatoryLength returns where the TLVs started in the body that m was read from.
func mandatoryLength(command codec.Command, m *codec.ShortMessage) int {
	const fixedInDataSM, fixedInOthers = 10, 17 // octets of their own, and the strings' NULs
	n := len(m.ServiceType) + len(m.Source.Value) + len(m.Destination.Value)
	if command == codec.DataSM {
		return n + fixedInDataSM
	}
	return n + len(m.Schedule) + len(m.Validity) + len(m.Message) + fixedInOthers
}

func (m masker) answer(h codec.Header, body []byte) {
	answer := codec.ParseAnswer(body)
	if isID := h.Status == codec.StatusOK && carriesMessage(h.Command&^codec.GenericNack); !isID {
		m.search(body[:len(answer.ID)])
	}
	m.tlvs(body[min(len(answer.ID)+1, len(body)):], answer.TLVs)
}

// tlvs masks the TLVs that the route sets, since some providers authenticate by one. parsed aliases tail.
func (m masker) tlvs(tail []byte, parsed codec.TLVs) {
	const tagAndLength = 4
	for _, tlv := range parsed {
		_, set := m.route.TLVs.Get(tlv.Tag)
		_, wasSet := m.earlier.TLVs.Get(tlv.Tag)
		switch {
		case set || wasSet:
			fill(tlv.Value)
		case tlv.Tag != codec.TagMessagePayload && tlv.Tag != codec.TagReceiptedMessageID:
			m.search(tlv.Value)
		}
		tail = tail[tagAndLength+len(tlv.Value):]
	}
	m.unreadable(tail)
}

func (m masker) unreadable(data []byte) {
	m.search(data)
	for i, b := range data {
		if m.redact && b != 0 {
			data[i] = star
		}
	}
}

// search masks the route's secrets, and all that follows the header of a bind or outbind.
func (m masker) search(data []byte) {
	if len(data) < shortestSecret {
		return
	}
	for _, route := range [...]*config.Route{m.route, m.earlier} {
		fillEach(data, []byte(route.Password.Reveal()))
		for _, tlv := range route.TLVs {
			fillEach(data, bytes.TrimRight(tlv.Value, "\x00"))
		}
	}
	for rest := data; len(rest) > codec.HeaderLength; rest = rest[1:] {
		if command, status := binary.BigEndian.Uint32(rest[4:]), binary.BigEndian.Uint32(rest[8:]); carriesPassword(codec.Command(command)) && status == 0 {
			fill(rest[codec.HeaderLength:])
			return
		}
	}
}

func fillEach(data, secret []byte) {
	for len(secret) >= shortestSecret {
		at := bytes.Index(data, secret)
		if at < 0 {
			return
		}
		fill(data[at : at+len(secret)])
		data = data[at+len(secret):]
	}
}

func fill(data []byte) {
	for i := range data {
		data[i] = star
	}
}

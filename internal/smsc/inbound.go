package smsc

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Inbound returns the parts of a text from a handset, for Deliver or
// Reply.Deliver. An address that starts with + is international.
func (s *Server) Inbound(from, to, text string) ([]codec.ShortMessage, error) {
	return s.InboundIn(codec.GSM7, from, to, text)
}

// InboundIn is Inbound in the given alphabet, or in UCS2 if the text does not fit that.
func (s *Server) InboundIn(alphabet codec.Alphabet, from, to, text string) ([]codec.ShortMessage, error) {
	t, err := splitText(alphabet, text)
	if err != nil {
		return nil, err
	}
	return s.inbound(address(from), address(to), t), nil
}

func address(value string) codec.Address {
	if digits, ok := strings.CutPrefix(value, "+"); ok {
		return codec.Address{TON: codec.TONInternational, NPI: codec.NPIE164, Value: digits}
	}
	return codec.Address{Value: value}
}

// split is a text, encoded and cut into parts as a handset would.
type split struct {
	dataCoding byte
	parts      [][]byte
}

func splitText(alphabet codec.Alphabet, text string) (split, error) {
	if !alphabet.Fits(text) {
		alphabet = codec.UCS2
	}
	encoded, err := alphabet.Append(nil, text)
	if err != nil {
		return split{}, fmt.Errorf("encoding an inbound message: %w", err)
	}
	const udhLength = 6
	parts := alphabet.Split(nil, encoded, codec.Limits{Single: alphabet.Capacity(0), Multi: alphabet.Capacity(udhLength)})
	if len(parts) > math.MaxUint8 {
		return split{}, fmt.Errorf("an inbound message takes %d parts, and can have at most %d", len(parts), math.MaxUint8)
	}
	dataCoding, _ := codec.Coding{Alphabet: alphabet}.DataCoding() // all but Latin9 have one
	return split{dataCoding, parts}, nil
}

func (s *Server) inbound(from, to codec.Address, t split) []codec.ShortMessage {
	concat := codec.Concat{Reference: uint16(byte(s.references.Add(1))), Total: byte(len(t.parts))}
	messages := make([]codec.ShortMessage, len(t.parts))
	for i, part := range t.parts {
		messages[i] = s.fromHandset(codec.ShortMessage{Source: from, Destination: to, DataCoding: t.dataCoding, Message: part})
		if concat.Total > 1 {
			concat.Number = byte(i + 1)
			messages[i].ESMClass = codec.ESMUDH
			messages[i].Message = append(codec.UDH{Concat: concat}.Append(nil), part...)
		}
	}
	return messages
}

// fromHandset returns a part of an inbound message as the provider passes it on.
func (s *Server) fromHandset(m codec.ShortMessage) codec.ShortMessage {
	const longestShortCode = 8
	p, to := s.provider, &m.Destination
	if p.shortCodeTON != 0 && to.TON != codec.TONInternational && isNumber(*to) && len(to.Value) <= longestShortCode {
		to.TON = p.shortCodeTON
	}
	if p.inboundIDTag != 0 {
		m.TLVs = append(slices.Clip(m.TLVs), codec.TLV{Tag: p.inboundIDTag, Value: []byte(uuidID(s.inboundIDs.Add(1)))})
	}
	return m
}

// textBack returns what the recipient of a part sends back, as Config.Echo and
// Config.TextBack have it.
func (s *Server) textBack(m *codec.ShortMessage) []codec.ShortMessage {
	var messages []codec.ShortMessage
	if s.cfg.Echo {
		messages = append(messages, s.fromHandset(codec.ShortMessage{
			Source: m.Destination, Destination: m.Source,
			ESMClass: m.ESMClass & codec.ESMUDH, DataCoding: m.DataCoding, Message: m.Message, TLVs: m.TLVs,
		}))
	}
	if s.cfg.TextBack != "" {
		if concat, _ := m.Concat(); concat.Number == concat.Total {
			messages = append(messages, s.inbound(m.Destination, m.Source, s.backText)...)
		}
	}
	return messages
}

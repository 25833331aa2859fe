package smsc

import (
	"bytes"
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
)

// rule is something that a provider demands of a submit.
type rule struct {
	refusal codec.Status
	keptBy  messageTest
}

type (
	messageTest func(*codec.ShortMessage) bool
	addressTest func(codec.Address) bool
)

func source(test addressTest) messageTest {
	return func(m *codec.ShortMessage) bool { return test(m.Source) }
}

func destination(test addressTest) messageTest {
	return func(m *codec.ShortMessage) bool { return test(m.Destination) }
}

func tonIn(tons ...byte) addressTest {
	return func(a codec.Address) bool { return slices.Contains(tons, a.TON) }
}

func npiIn(npis ...byte) addressTest {
	return func(a codec.Address) bool { return slices.Contains(npis, a.NPI) }
}

func lengthFrom(shortest, longest int) addressTest {
	return func(a codec.Address) bool { return len(a.Value) >= shortest && len(a.Value) <= longest }
}

func nameOrNumberUpTo(name, number int) addressTest {
	return func(a codec.Address) bool {
		return len(a.Value) <= name || a.TON != codec.TONAlphanumeric && len(a.Value) <= number
	}
}

// isNumber takes up to 15 digits, with or without a plus.
func isNumber(a codec.Address) bool {
	digits := strings.TrimPrefix(a.Value, "+")
	return digits != "" && len(digits) <= 15 && strings.Trim(digits, "0123456789") == ""
}

func isE164(a codec.Address) bool { return strings.HasPrefix(a.Value, "+") && isNumber(a) }

func withoutSAR(m *codec.ShortMessage) bool {
	_, has := m.TLVs.Get(codec.TagSARReference)
	return !has
}

// unlessInPayload waives a test for text in message_payload, which the provider
// splits itself.
func unlessInPayload(test messageTest) messageTest {
	return func(m *codec.ShortMessage) bool {
		_, has := m.TLVs.Get(codec.TagMessagePayload)
		return has || test(m)
	}
}

// cutUDH splits the payload into its UDH, with the length octet, and its text.
// It fails if esm_class promises a UDH for which the payload is too short.
func cutUDH(m *codec.ShortMessage) (udh, text []byte, ok bool) {
	payload := m.Payload()
	if m.ESMClass&codec.ESMUDH == 0 {
		return nil, payload, true
	}
	if len(payload) == 0 || int(payload[0]) >= len(payload) {
		return nil, nil, false
	}
	n := int(payload[0]) + 1
	return payload[:n], payload[n:], true
}

// udhAsFlagged tests that there is a UDH if esm_class says so, and no
// concatenation header if it does not.
func udhAsFlagged(m *codec.ShortMessage) bool {
	udh, text, ok := cutUDH(m)
	return ok && (udh != nil || !bytes.HasPrefix(text, []byte{5, 0, 3}))
}

// udhWellFormed tests that the UDH's elements fill it exactly, and that a part's
// number is within its message.
func udhWellFormed(m *codec.ShortMessage) bool {
	udh, _, _ := cutUDH(m)
	if udh == nil {
		return true
	}
	const concat8, concat16 = 0x00, 0x08
	for rest := udh[1:]; len(rest) > 0; {
		if len(rest) < 2 || len(rest) < 2+int(rest[1]) {
			return false
		}
		id, value := rest[0], rest[2:2+int(rest[1])]
		rest = rest[2+len(value):]
		switch {
		case id == concat8 && len(value) == 3, id == concat16 && len(value) == 4:
			if total, n := value[len(value)-2], value[len(value)-1]; n == 0 || n > total {
				return false
			}
		case id == concat8, id == concat16:
			return false
		}
	}
	return true
}

// coding is what a provider allows under one data_coding.
type coding struct {
	single, multi int               // the most octets of text without a UDH, and with one
	decodes       func([]byte) bool // nil if any octets will do
}

type codings map[byte]coding

// rules are those of a provider that lists its codings, and no statuses of its own for them.
func (cs codings) rules() []rule {
	return []rule{
		{codec.StatusInvalidDataCoding, cs.known},
		{codec.StatusInvalidMessageLength, unlessInPayload(cs.fits)},
	}
}

func (cs codings) known(m *codec.ShortMessage) bool {
	_, ok := cs[m.DataCoding]
	return ok
}

func (cs codings) decodes(m *codec.ShortMessage) bool {
	_, text, _ := cutUDH(m)
	decodes := cs[m.DataCoding].decodes
	return decodes == nil || decodes(text)
}

func (cs codings) fits(m *codec.ShortMessage) bool {
	udh, text, _ := cutUDH(m)
	c := cs[m.DataCoding]
	return len(udh)+len(text) <= c.single && (udh == nil || len(text) <= c.multi)
}

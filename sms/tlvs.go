package sms

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// TLVs is a provider's own optional parameters. Its JSON maps tags to values in hex, as in
// {"0x1403": "3233343135"}, and its zero value has none.
//
// It holds them as SMPP writes them, in order of tag, so that equal sets are equal by ==.
type TLVs string

// NewTLVs returns a set of TLVs. A value is cut to the 65,535 octets that one can hold.
func NewTLVs(values map[uint16][]byte) TLVs {
	var b []byte
	for _, tag := range slices.Sorted(maps.Keys(values)) {
		size := min(len(values[tag]), math.MaxUint16)
		b = binary.BigEndian.AppendUint16(b, tag)
		b = binary.BigEndian.AppendUint16(b, uint16(size))
		b = append(b, values[tag][:size]...)
	}
	return TLVs(b)
}

// All yields each tag and its value, in order of tag.
func (t TLVs) All() iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := []byte(t); len(rest) >= 4; {
			end := 4 + int(binary.BigEndian.Uint16(rest[2:]))
			if end > len(rest) || !yield(binary.BigEndian.Uint16(rest), rest[4:end:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

// Get returns a tag's value, and whether the tag is there.
func (t TLVs) Get(tag uint16) ([]byte, bool) {
	for found, value := range t.All() {
		if found == tag {
			return value, true
		}
	}
	return nil, false
}

// String returns the JSON.
func (t TLVs) String() string {
	b, _ := t.MarshalJSON()
	return string(b)
}

// MarshalJSON implements [json.Marshaler]. It never fails.
func (t TLVs) MarshalJSON() ([]byte, error) {
	b := append(make([]byte, 0, 2+3*len(t)), '{')
	for tag, value := range t.All() {
		if len(b) > 1 {
			b = append(b, ',')
		}
		b = append(hex.AppendEncode(fmt.Appendf(b, `"0x%04X":"`, tag), value), '"')
	}
	return append(b, '}'), nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (t *TLVs) UnmarshalJSON(data []byte) error {
	var written map[string]string
	if err := json.Unmarshal(data, &written); err != nil || written == nil {
		return err
	}
	values := make(map[uint16][]byte, len(written))
	for name, digits := range written {
		number, inHex := strings.CutPrefix(strings.ToLower(name), "0x")
		tag, err := strconv.ParseUint(number, 16, 16)
		if !inHex || err != nil {
			return fmt.Errorf("reading tlvs: %q is not a tag such as 0x1403", name)
		}
		if values[uint16(tag)], err = hex.DecodeString(digits); err != nil {
			return fmt.Errorf("reading tlvs: the value of %s: %w", name, err)
		}
	}
	*t = NewTLVs(values)
	return nil
}

package config

import (
	"encoding/hex"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
)

const maxTLVLength = 1024

func (d *Dialect) tlv(name string) (value, error) {
	n, err := parseCode(name, math.MaxUint16, "a tag from 0x0001 to 0xFFFF")
	if err != nil {
		return nil, err
	}
	tag := codec.Tag(n)
	switch tag {
	case codec.TagMessagePayload, codec.TagSARReference, codec.TagSARTotal, codec.TagSARSequence:
		return nil, errors.New("is a tag that long_messages sets; name another")
	}
	set := func(octets []byte) error {
		if len(octets) > maxTLVLength {
			return errors.New("has more than 1024 octets")
		}
		d.TLVs = slices.DeleteFunc(d.TLVs, func(t codec.TLV) bool { return t.Tag == tag })
		d.TLVs = append(d.TLVs, codec.TLV{Tag: tag, Value: octets})
		return nil
	}
	// Providers authenticate some traffic by a TLV, so errors do not show the value.
	return block{
		needs: "text",
		short: scalar{secret: true, set: func(text string) error {
			octets, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.Join(strings.Fields(text), "")), "0x"))
			if err != nil {
				return errors.New("is not hex, with two digits for each octet; write text as {text: …}")
			}
			return set(octets)
		}},
		keys: []key{{"text", scalar{secret: true, set: func(text string) error { return set([]byte(text)) }}}},
	}, nil
}

package outbound

import (
	"bytes"
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/smsdispatch/smsdispatch/codec"
)

// maxTLVs is far more than any SMSC takes, and keeps the search for repeats short.
const maxTLVs = 64

const tlvExample = `such as {"0x1400": "01ff"} or {"0x1401": {"text": "1107"}}`

// tlvs reads an object of tags and values, in the order written.
func (r *record) tlvs() codec.TLVs {
	if !r.has(fieldTLVs) {
		return nil
	}
	if r.values[fieldTLVs].Kind() != '{' {
		r.wrongType(fieldTLVs, "an object "+tlvExample)
		return nil
	}
	// The object has been read once, so no token fails.
	d := jsontext.NewDecoder(bytes.NewBuffer(r.values[fieldTLVs]), strict...)
	_, _ = d.ReadToken()
	var tlvs codec.TLVs
	for d.PeekKind() == '"' && r.err == nil {
		token, _ := d.ReadToken()
		name := token.String()
		if value, _ := d.ReadValue(); value.Kind() != 'n' {
			tlvs = r.appendTLV(tlvs, name, r.tlvValue(name, value))
		}
	}
	return tlvs
}

// tlvValue reads a string of hex, or {"text": …}, which stands for the text's UTF-8 with no NUL after it.
func (r *record) tlvValue(name string, value jsontext.Value) []byte {
	switch value.Kind() {
	case '"':
		digits, _ := unquote(value) // split has checked it.
		octets, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.ReplaceAll(string(digits), " ", "")), "0x"))
		if err != nil {
			r.invalid(fieldTLVs, "has %.20q for %.20q, which is not pairs of hex digits; give hex or text, %s", digits, name, tlvExample)
		}
		return octets
	case '{':
		var inner record
		inner.split(value)
		text, others := inner.textOrNumber(fieldText), len(inner.unknown) > 0
		for f := range fieldCount {
			others = others || f != fieldText && inner.values[f] != nil
		}
		if inner.err != nil || others || inner.values[fieldText] == nil {
			r.invalid(fieldTLVs, `has an object for %.20q that is not one "text" with a string; give hex or text, %s`, name, tlvExample)
		}
		return []byte(text)
	}
	r.invalid(fieldTLVs, "has %s for %.20q; give each value as a string of hex digits or as text, %s", describe(value.Kind()), name, tlvExample)
	return nil
}

func (r *record) appendTLV(tlvs codec.TLVs, name string, value []byte) codec.TLVs {
	// Without its 0x, the tag 1400 could be hex or decimal.
	tagDigits, prefixed := strings.CutPrefix(strings.ToLower(strings.TrimSpace(name)), "0x")
	number, tagErr := strconv.ParseUint(tagDigits, 16, 16)
	tag := codec.Tag(number)
	switch _, repeated := tlvs.Get(tag); {
	case !prefixed || tagErr != nil || tag == 0:
		r.invalid(fieldTLVs, "has the tag %.20q; give tags from 0x0001 to 0xFFFF, %s", name, tlvExample)
	case tag == codec.TagMessagePayload:
		r.invalid(fieldTLVs, `has %v, message_payload; give the content as "text" or "data"`, tag)
	case repeated:
		r.invalid(fieldTLVs, "has %v twice; keep one", tag)
	case len(tlvs) == maxTLVs:
		r.invalid(fieldTLVs, "has more than %d tags; give fewer", maxTLVs)
	}
	return append(tlvs, codec.TLV{Tag: tag, Value: value})
}

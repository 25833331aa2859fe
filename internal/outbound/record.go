package outbound

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// field is one of the names that a record may have.
type field int

const (
	fieldID field = iota
	fieldTo
	fieldFrom
	fieldText
	fieldMetadata
	fieldReceipt
	fieldValidFor
	fieldExpiresAt
	fieldSendAt
	fieldRoute
	fieldEncoding
	fieldFlash
	fieldTransliterate
	fieldData
	fieldUDH
	fieldDataCoding
	fieldTLVs
	fieldProtocolID
	fieldIgnoreOptOut
	fieldCount
)

var fieldNames = [fieldCount]string{
	"id", "to", "from", "text", "metadata", "receipt", "valid_for", "expires_at", "send_at", "route",
	"encoding", "flash", "transliterate", "data", "udh", "data_coding", "tlvs", "protocol_id", "ignore_opt_out",
}

// Fields returns the names that a record may have.
func Fields() []string { return slices.Clone(fieldNames[:]) }

// maxUnknown bounds the unknown fields that are named, and so the size of a status.
const maxUnknown = 10

// record is a JSON object cut into its fields. The values alias the Kafka record.
type record struct {
	values   [fieldCount]jsontext.Value // nil when absent or null
	unknown  []string                   // the first maxUnknown names, quoted
	unnamed  int                        // unknown fields beyond those
	complete bool                       // the object was read to its end, and nothing follows it
	err      *fault.Error               // the first thing found wrong
}

// unusable stands for a value that has been refused. It is present, but of no kind that a reader takes.
var unusable = jsontext.Value{}

// tokenizer is a reusable decoder. Over a bytes.Buffer, it reads in place.
type tokenizer struct {
	jsontext.Decoder
	input bytes.Buffer
}

var tokenizers = sync.Pool{New: func() any { return new(tokenizer) }}

// Repeated names are found here and not by the decoder, because they may differ in case.
var (
	strict  = []jsontext.Options{jsontext.AllowDuplicateNames(true)}
	lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}
)

// split cuts value into fields. It carries on past whatever it can, so that a record that is refused
// still yields its id and metadata for the status.
func (r *record) split(value []byte) {
	object := bytes.TrimPrefix(value, []byte("\uFEFF"))
	t := tokenizers.Get().(*tokenizer)
	if err := r.read(t, object, strict); err != nil {
		*r = record{err: r.err}
		r.refuse(syntaxFault(err, value, len(value)-len(object)))
		_ = r.read(t, object, lenient) // If this fails too, r is not complete, and r.err says why.
	}
	t.reset(nil, nil) // The pool must not keep a whole fetch from Kafka alive.
	tokenizers.Put(t)
}

func (t *tokenizer) reset(input []byte, options []jsontext.Options) {
	t.input = *bytes.NewBuffer(input)
	t.Reset(&t.input, options...)
}

func (r *record) refuse(err *fault.Error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *record) read(t *tokenizer, object []byte, options []jsontext.Options) error {
	t.reset(object, options)
	first, err := t.ReadToken()
	if err != nil {
		return err
	}
	if first.Kind() != '{' {
		r.refuse(fault.New(fault.InvalidJSON, "the record starts as %s, not as a JSON object; %s", describe(first.Kind()), oneObject))
		return nil
	}
	for t.PeekKind() != '}' {
		name, err := r.next(t, object)
		if err != nil {
			return err
		}
		value, err := r.next(t, object)
		if err != nil {
			return err
		}
		if value.Kind() != 'n' {
			r.set(name, value)
		}
	}
	if _, err := t.ReadToken(); err != nil {
		return err
	}
	r.complete = len(bytes.TrimLeft(object[t.InputOffset():], " \t\r\n")) == 0
	if !r.complete {
		r.refuse(fault.New(fault.InvalidJSON, "the record goes on after its JSON object; %s", oneObject))
	}
	return nil
}

// next reads one name or value. It returns a slice of object, since the decoder's own slices last
// only until its next call.
func (r *record) next(t *tokenizer, object []byte) (jsontext.Value, error) {
	start, tooDeep := t.InputOffset(), false
	for {
		if _, err := t.ReadToken(); err != nil {
			return nil, err
		}
		switch depth := t.StackDepth(); {
		case depth == 1 && tooDeep:
			return unusable, nil
		case depth == 1:
			for object[start] <= ' ' || object[start] == ',' || object[start] == ':' {
				start++
			}
			return object[start:t.InputOffset()], nil
		case depth > MaxDepth && !tooDeep:
			tooDeep = true
			r.refuse(fault.New(fault.InvalidJSON, "the record is nested more than %d levels deep; flatten it", MaxDepth))
		}
	}
}

func (r *record) set(quotedName, value jsontext.Value) {
	name := quotedName[1 : len(quotedName)-1]
	f, known := lookUp(name)
	if !known { // Only then can it have escapes.
		name, _ = unquote(quotedName) // A name that is not text is unknown, and refused already.
		f, known = lookUp(name)
	}
	switch {
	case !known && len(r.unknown) < maxUnknown:
		r.unknown = append(r.unknown, fmt.Sprintf("%.40q", name))
	case !known:
		r.unnamed++
	case r.values[f] == nil:
		r.values[f] = value
	default:
		r.refuse(fault.New(fault.InvalidField, "%q is given twice; keep one", fieldNames[f]))
		r.values[f] = unusable
	}
}

func lookUp(name []byte) (field, bool) {
	const lowerCase = 0x20
	for f, known := range &fieldNames {
		if len(name) == len(known) && name[0]|lowerCase == known[0] && strings.EqualFold(string(name), known) {
			return field(f), true
		}
	}
	return 0, false
}

// unquote returns a JSON string's text, which aliases the string unless that has escapes.
func unquote(quoted jsontext.Value) (text []byte, ok bool) {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1], utf8.Valid(quoted)
	}
	text, err := jsontext.AppendUnquote(make([]byte, 0, len(quoted)), quoted)
	return text, err == nil
}

func (r *record) warnings() []string {
	var warnings []string
	for _, name := range r.unknown {
		warnings = append(warnings, "unknown field "+name+" is ignored")
	}
	if r.unnamed > 0 {
		warnings = append(warnings, fmt.Sprintf("%d more unknown fields are ignored", r.unnamed))
	}
	return warnings
}

const oneObject = `produce one object a record, such as {"to": "+447700900123", "text": "Hello"}`

// syntaxFault explains a decoder's error. The decoder started skipped bytes into value.
func syntaxFault(err error, value []byte, skipped int) *fault.Error {
	var syntax *jsontext.SyntacticError
	switch {
	case bytes.HasPrefix(value, []byte{0xFF, 0xFE}), bytes.HasPrefix(value, []byte{0xFE, 0xFF}), bytes.HasPrefix(value, []byte{'{', 0}),
		bytes.HasPrefix(value, []byte{0, '{', 0}):
		return fault.New(fault.InvalidJSON, "the record is in UTF-16; produce it in UTF-8")
	case !errors.As(err, &syntax):
		return fault.New(fault.InvalidJSON, "the record is empty; %s", oneObject)
	}
	offset := min(skipped+int(syntax.ByteOffset), len(value))
	where := fmt.Sprintf("at byte %d", offset)
	for name := range syntax.JSONPointer.Tokens() {
		where += fmt.Sprintf(", in or after %.40q", name)
		break
	}
	switch r, size := utf8.DecodeRune(value[offset:]); {
	case r == utf8.RuneError && size == 1:
		return fault.New(fault.InvalidJSON, "the record has invalid UTF-8 (0x%02X) %s; produce it in UTF-8", value[offset], where)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fault.New(fault.InvalidJSON, "the record ends before its JSON is complete, %s; "+
			"if the producer makes a record of each line, put the object on one line", where)
	case len(value)-offset >= 6 && bytes.EqualFold(value[offset:offset+3], []byte(`\ud`)):
		return fault.New(fault.InvalidJSON, "the record has the escape %q %s, which is not a whole surrogate pair; "+
			"check that the text was not cut in the middle of an emoji", value[offset:offset+6], where)
	}
	return fault.New(fault.InvalidJSON, "the record is not valid JSON %s: %v; %s", where, syntax.Err, oneObject)
}

func describe(kind jsontext.Kind) string {
	switch kind {
	case '"':
		return "a string"
	case '0':
		return "a number"
	case 't', 'f':
		return "a boolean"
	case '{':
		return "an object"
	case '[':
		return "an array"
	}
	return "null"
}

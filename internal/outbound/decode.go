package outbound

import (
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// Decode reads a record's value into m, replacing all that m held. After an error, m still has
// the ID, To, From and Metadata that could be read.
func Decode(m *Message, value []byte, numbers address.Reader) *fault.Error {
	*m = Message{numbers: numbers}
	var r record
	if len(value) > MaxRecord {
		r.refuse(fault.New(fault.TooLarge, "the record is %d bytes, and the limit is %d (64 KiB); shorten it", len(value), MaxRecord))
	}
	r.split(value)

	// These go on a status, so they are read whatever is wrong with the rest.
	m.ID = r.id()
	m.Readable = r.complete && (m.ID != "" || !r.has(fieldID))
	m.To = r.recipient(numbers)
	from := r.sender(numbers)
	m.From, m.fromKind = from.Value, from.Kind
	m.Metadata = r.metadata()
	m.Warnings = r.warnings()
	if r.err != nil {
		return r.err
	}

	r.content(m)
	r.timing(m)
	m.Receipt = ReceiptMode(r.choice(fieldReceipt, receiptModes))
	m.Route = strings.TrimSpace(r.textOrNumber(fieldRoute))
	m.tlvs = r.tlvs()
	if r.has(fieldProtocolID) {
		m.protocolID = r.octet(fieldProtocolID)
	}
	m.IgnoreOptOut = r.boolean(fieldIgnoreOptOut)
	return r.err
}

func (r *record) id() string {
	id := r.textOrNumber(fieldID)
	switch {
	case len(id) > MaxID:
		r.invalid(fieldID, "is %d bytes, and the limit is %d; shorten it, or use a hash of it", len(id), MaxID)
	case strings.ContainsFunc(id, unicode.IsControl):
		r.invalid(fieldID, "is %.40q, which has a control character; remove it", id)
	case id != "" && strings.TrimSpace(id) == "":
		// Taken as an id, a blank cell would make every later message a conflict with the first.
		r.invalid(fieldID, "is only spaces; give an id, or leave the field out")
	case r.values[fieldID].Kind() == '0' && strings.ContainsAny(id, ".eE"):
		r.invalid(fieldID, "is %.40s, which is not a whole number in plain digits; give it as a string", id)
	default:
		return id
	}
	return ""
}

func (r *record) recipient(numbers address.Reader) string {
	if !r.has(fieldTo) {
		r.invalid(fieldTo, `is missing or empty; give a number such as "+447700900123"%s`, r.misspelt())
		return ""
	}
	to, err := numbers.Recipient(r.phone(fieldTo))
	r.refuse(err)
	return to
}

func (r *record) sender(numbers address.Reader) address.Sender {
	if !r.has(fieldFrom) {
		return address.Sender{}
	}
	from, err := numbers.Sender(r.phone(fieldFrom))
	r.refuse(err)
	return from
}

// misspelt adds the unknown fields to a complaint about a missing one, which is probably among them.
func (r *record) misspelt() string {
	if len(r.unknown) == 0 {
		return ""
	}
	return " (not known: " + strings.Join(r.unknown[:min(len(r.unknown), 3)], ", ") + ")"
}

func (r *record) metadata() []byte {
	if !r.has(fieldMetadata) {
		return nil
	}
	if r.values[fieldMetadata].Kind() != '{' {
		r.wrongType(fieldMetadata, "a JSON object")
		return nil
	}
	compact := r.values[fieldMetadata].Clone()
	switch err := compact.Compact(jsontext.AllowDuplicateNames(false), jsontext.AllowInvalidUTF8(false)); {
	case err != nil: // Any other cause has been reported by split.
		r.invalid(fieldMetadata, "has a name twice in one object; keep one")
	case len(compact) > MaxMetadata:
		r.invalid(fieldMetadata, "is %d bytes, and the limit is %d (2 KiB); shorten it", len(compact), MaxMetadata)
	default:
		return compact
	}
	return nil
}

func (r *record) timing(m *Message) {
	m.validFor = r.duration(fieldValidFor)
	m.expiresAt = r.time(fieldExpiresAt)
	m.SendAt = r.time(fieldSendAt)
	if err := m.CheckUnit(); err != nil {
		m.Warnings = append(m.Warnings, err.Message)
	}
	if !m.SendAt.IsZero() && !m.expiresAt.IsZero() && !m.expiresAt.After(m.SendAt) {
		r.invalid(fieldExpiresAt, `is %s, which is not after "send_at", so the message could never be sent; move one of them`,
			m.expiresAt.Format(time.RFC3339))
	}
}

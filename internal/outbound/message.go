// Package outbound turns a record of the outbound topic into the parts that are submitted for it.
// [Decode] reads the record into a Message, which is the same on any route. [Compose] then fits the
// message to one route's dialect. Neither does I/O.
package outbound

import (
	"encoding/binary"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// The limits of a record.
const (
	MaxRecord    = 64 << 10 // bytes
	MaxDepth     = 32       // objects and arrays inside each other, the record itself included
	MaxID        = 128      // bytes
	MaxMetadata  = 2 << 10  // bytes, without white space
	MaxSendAhead = 35 * day

	// MaxValidity is the longest that a message stays valid. A later end is brought forward to it.
	MaxValidity = 365 * day

	day = 24 * time.Hour
)

// ReceiptMode says which outcomes the SMSC is asked to report.
type ReceiptMode byte

// The values of a record's receipt field.
const (
	ReceiptAll ReceiptMode = iota
	ReceiptFailure
	ReceiptSuccess
	ReceiptNone
)

var receiptModes = []string{ReceiptAll: "all", ReceiptFailure: "failure", ReceiptSuccess: "success", ReceiptNone: "none"}

// String returns the mode as a record spells it.
func (r ReceiptMode) String() string { return receiptModes[r] }

// Message is a record, checked and normalised. It shares no memory with the record.
type Message struct {
	ID       string // empty when the record gives none
	To       string // a plus and digits
	From     string // an international number has its plus; empty leaves it to the route
	Route    string
	Receipt  ReceiptMode
	SendAt   time.Time
	Metadata []byte // a compact JSON object
	Warnings []string
	// IgnoreOptOut sends it even to a recipient who has opted out.
	IgnoreOptOut bool

	// Readable says that the record is a JSON object whose id is usable or absent, so that a
	// status can be published for it even if it is refused.
	Readable bool

	fromKind address.Kind
	numbers  address.Reader // for the route's sender, and its national recipients

	text          string // in NFC; empty for binary content
	alphabet      codec.Alphabet
	forced        bool // alphabet is the user's choice
	transliterate bool
	flash         bool

	data       []byte
	udh        []byte // its elements, without the length octet
	dataCoding byte

	validFor   time.Duration
	expiresAt  time.Time
	tlvs       codec.TLVs
	protocolID byte
}

// Fingerprint is a hash of recipient, sender and content, which tells a repeat of a message from
// another one with its id. It is stored, so it must stay the same from release to release.
func (m *Message) Fingerprint() uint64 {
	b := make([]byte, 0, 256)
	for _, s := range [...]string{m.To, m.From, m.text} {
		b = append(binary.AppendUvarint(b, uint64(len(s))), s...)
	}
	if m.data != nil {
		b = append(binary.AppendUvarint(b, uint64(len(m.udh))), m.udh...)
		b = append(append(b, m.dataCoding), m.data...)
	}
	return xxhash.Sum64(b)
}

// Deadline returns the time after which the message must not be sent, and whether the record stated
// it. If the record has both valid_for and expires_at, the earlier counts; if neither, maxAge runs
// from when the message was first free to go.
func (m *Message) Deadline(produced time.Time, maxAge time.Duration) (deadline time.Time, stated bool) {
	start := produced
	if m.validFor == 0 && m.expiresAt.IsZero() {
		if m.SendAt.After(start) {
			start = m.SendAt
		}
		return start.Add(maxAge), false
	}
	if !m.SendAt.IsZero() {
		start = m.SendAt
	}
	deadline = start.Add(MaxValidity)
	if m.validFor != 0 {
		deadline = start.Add(m.validFor)
	}
	if !m.expiresAt.IsZero() && m.expiresAt.Before(deadline) {
		deadline = m.expiresAt
	}
	return deadline, true
}

// CheckSendAt refuses a message that is scheduled too far ahead.
func (m *Message) CheckSendAt(now time.Time) *fault.Error {
	if m.SendAt.IsZero() || m.SendAt.Sub(now) <= MaxSendAhead {
		return nil
	}
	return fault.New(fault.InvalidField, `"send_at" is %s, which is more than %d days ahead; produce the message nearer the time`,
		m.SendAt.Format(time.RFC3339), MaxSendAhead/day)
}

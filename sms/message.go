package sms

import (
	"encoding/hex"
	"encoding/json"
	"time"
)

// Message is the value of a record on the outbound topic. Marshal it with encoding/json, and key
// the record by recipient where order matters.
type Message struct {
	// ID is the idempotency key: a message is sent once, however often its id is produced.
	ID   string `json:"id,omitempty"`
	To   string `json:"to"`
	From string `json:"from,omitempty"`
	Text string `json:"text,omitempty"`
	// Encoding is auto, gsm7, latin1, latin9 or ucs2.
	Encoding string `json:"encoding,omitempty"`

	// Data, UDH and DataCoding are binary content, in place of Text.
	Data       []byte `json:"data,omitempty"`
	UDH        []byte `json:"udh,omitempty"`
	DataCoding *byte  `json:"data_coding,omitempty"`

	Flash         bool `json:"flash,omitempty"`
	Transliterate bool `json:"transliterate,omitempty"`
	// Receipt is all, failure, success or none.
	Receipt string `json:"receipt,omitempty"`
	// ValidFor is a duration such as "10m", counted from the record's timestamp or from SendAt.
	ValidFor  string    `json:"valid_for,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	SendAt    time.Time `json:"send_at,omitzero"`
	// Route names a route, in place of routing by prefix.
	Route string `json:"route,omitempty"`
	// Metadata is a JSON object of at most 2 KiB, which comes back on every status.
	Metadata json.RawMessage `json:"metadata,omitempty"`
	// TLVs maps tags such as "0x1400" to values in hex. [TextTLV] gives that of a text.
	TLVs map[string]string `json:"tlvs,omitempty"`
	// ProtocolID is SMPP's protocol_id, such as 0x7F for the SIM or 0x40 for a silent message.
	ProtocolID byte `json:"protocol_id,omitempty"`
	// IgnoreOptOut is for the one confirmation that may follow a STOP.
	IgnoreOptOut bool `json:"ignore_opt_out,omitempty"`
}

// TextTLV returns the value in [Message.TLVs] that sends a text, as {"text": …} does in JSON.
func TextTLV(text string) string { return hex.EncodeToString([]byte(text)) }

// The headers that a dead letter has beside those of its record.
const (
	HeaderErrorCode    = "error.code"
	HeaderErrorMessage = "error.message"
	// HeaderErrorTruncated is the full size of a value that had to be cut.
	HeaderErrorTruncated  = "error.truncated"
	HeaderOriginTopic     = "origin.topic"
	HeaderOriginPartition = "origin.partition"
	HeaderOriginOffset    = "origin.offset"
	// HeaderID is the id that was derived for a record without one. On the outbound topic it
	// stands in for an absent id, so that a replayed dead letter keeps its id.
	HeaderID = "smsdispatch.id"
)

package sms

import "time"

// Unmatched is the value of a record on the unmatched topic: a receipt that changed no message.
type Unmatched struct {
	V     int       `json:"v"`
	Route string    `json:"route"`
	Time  time.Time `json:"time"`
	// Reason is unknown_id, ambiguous, unreadable or late.
	Reason string `json:"reason"`
	SMSCID string `json:"smsc_id"`
	State  State  `json:"state"`
	// ID is the message that a late receipt was about.
	ID string `json:"id,omitempty"`
	// Raw is the receipt's text, and PDU the whole body of the deliver_sm or data_sm that carried it.
	Raw string `json:"raw"`
	PDU []byte `json:"pdu,omitempty"`
}

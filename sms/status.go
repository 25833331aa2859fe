package sms

import (
	"encoding/json"
	"time"
)

// Status is the value of a record on the status topic. Events come at least once and in any order:
// the one with the highest Seq is a message's current one.
type Status struct {
	V      int       `json:"v"`
	ID     string    `json:"id"`
	Seq    int       `json:"seq"`
	Status State     `json:"status"`
	Final  bool      `json:"final"`
	Time   time.Time `json:"time"`

	To       string `json:"to,omitempty"`
	From     string `json:"from,omitempty"`
	Route    string `json:"route,omitempty"`
	Encoding string `json:"encoding,omitempty"`
	Segments int    `json:"segments,omitempty"`
	// Parts lists the parts that the SMSC has accepted.
	Parts []Part `json:"parts,omitempty"`

	Error    *Failure        `json:"error,omitempty"`
	Warnings []string        `json:"warnings,omitempty"`
	Metadata json.RawMessage `json:"metadata,omitempty"`
}

// State is what has become of a message or a part. Whether it is the last word is in Status.Final.
type State string

// The states.
const (
	Scheduled   State = "scheduled"
	Submitted   State = "submitted"
	Enroute     State = "enroute"
	Accepted    State = "accepted"
	Delivered   State = "delivered"
	Undelivered State = "undelivered"
	Expired     State = "expired"
	Deleted     State = "deleted"
	Rejected    State = "rejected"
	Unknown     State = "unknown"
	Failed      State = "failed"
)

// Part is one submit_sm of a message. The fields after State are what its receipt said.
type Part struct {
	N      int    `json:"n"`
	SMSCID string `json:"smsc_id"`
	State  State  `json:"state"`

	Err          string    `json:"err,omitempty"`
	DoneAt       time.Time `json:"done_at,omitzero"`
	SubmittedAt  time.Time `json:"submitted_at,omitzero"`
	Sub          *int      `json:"sub,omitempty"`
	Dlvrd        *int      `json:"dlvrd,omitempty"`
	NetworkError string    `json:"network_error,omitempty"`
	MCCMNC       string    `json:"mcc_mnc,omitempty"`
	TLVs         TLVs      `json:"tlvs,omitzero"`
}

// Failure is why a message was not delivered.
type Failure struct {
	// Code is one of the closed set in docs/messages.md.
	Code    string `json:"code"`
	Message string `json:"message"`
	// SMPPStatus is the command_status with which the SMSC refused the message, if it did.
	SMPPStatus uint32 `json:"smpp_status,omitempty"`
}

// EventVersion is the V of every event.
const EventVersion = 1

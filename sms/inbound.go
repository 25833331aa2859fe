package sms

import "time"

// Inbound is the value of a record on the inbound topic: a message from a handset.
type Inbound struct {
	V        int       `json:"v"`
	ID       string    `json:"id"`
	From     string    `json:"from"`
	To       string    `json:"to"`
	Text     string    `json:"text"`
	Route    string    `json:"route"`
	Time     time.Time `json:"time"`
	Segments int       `json:"segments"`

	// Data has the content's octets whenever Text does not tell all of them.
	Data       []byte `json:"data,omitempty"`
	DataCoding byte   `json:"data_coding"`
	UDH        []byte `json:"udh,omitempty"`
	// TLVs has, for each tag, the value in the first part that had it.
	TLVs TLVs `json:"tlvs,omitzero"`
	// Partial means that the parts numbered in Missing did not come in time.
	Partial bool  `json:"partial,omitempty"`
	Missing []int `json:"missing,omitempty"`
	// Keyword is the opt-out keyword that the text is, and OptOut what it did: "stop" or "start".
	Keyword string `json:"keyword,omitempty"`
	OptOut  string `json:"opt_out,omitempty"`
}

// Package inbound turns the deliver_sm PDUs that are not receipts into whole messages.
//
// The parts of a long message may reach different workers, so they meet in Redis. A message stays
// there until a worker confirms that it is published, and any worker takes over from one that died.
package inbound

import (
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Message is an inbound message, ready to publish.
type Message struct {
	// ID is new for each message, even one that repeats another's text. A joined message keeps its
	// ID however often it is handed out.
	ID       string
	From, To string // an international number has its plus
	Route    string
	Time     time.Time // when its first part arrived

	// Text is the content, if that is text. Data has the octets, without their UDH, whenever Text
	// does not tell all of them: for binary content, and for text that is damaged or mislabelled.
	Text       string
	Data       []byte
	DataCoding byte
	UDH        []byte   // the first part's, without its concatenation element; nil if nothing else is in it
	TLVs       sms.TLVs // each from the first part that has it

	Segments int   // the parts that arrived
	Partial  bool  // some did not
	Missing  []int // their numbers, from 1

	otherText string // a less likely reading of content that may be mislabelled
	slot      slotID // where it waits for Published; empty for a one-part message
}

// group is the parts of one message that have arrived so far. Its JSON is a stored format.
type group struct {
	ID    string    `json:"id"`
	From  string    `json:"from"`
	To    string    `json:"to"`
	Route string    `json:"route"`
	Time  time.Time `json:"time"`
	Total int       `json:"total"`
	Parts []part    `json:"parts"` // in order of number

	// Due is when an open group stops waiting, or when a sealed one is handed out again.
	Due time.Time `json:"due"`
	// Timeout is the route's, kept here because any worker may have to act on it.
	Timeout time.Duration `json:"timeout_ns"`
}

func (g *group) message(slot slotID) Message {
	first := g.Parts[0]
	m := Message{
		ID: g.ID, From: g.From, To: g.To, Route: g.Route, Time: g.Time,
		DataCoding: first.DataCoding, UDH: withoutConcat(first.Header), TLVs: g.tlvs(),
		Segments: len(g.Parts), Partial: len(g.Parts) < g.Total,
		slot: slot,
	}
	m.decode(g.Parts)
	for n := 1; m.Partial && n <= g.Total; n++ {
		if _, found := g.find(n); !found {
			m.Missing = append(m.Missing, n)
		}
	}
	return m
}

func (g *group) tlvs() sms.TLVs {
	var all codec.TLVs
	for _, p := range g.Parts {
		for tag, value := range p.TLVs.All() {
			all = append(all, codec.TLV{Tag: codec.Tag(tag), Value: value})
		}
	}
	return publish.VendorTLVs(all)
}

func withoutConcat(header []byte) []byte {
	udh, err := codec.ParseUDH(header)
	if err != nil {
		return header
	}
	udh.Concat = codec.Concat{}
	if udh.Len() == 0 {
		return nil
	}
	return udh.Append(nil)
}

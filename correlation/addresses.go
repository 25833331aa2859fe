package correlation

import (
	"slices"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

// agreement is what a receipt's addresses say of a message that its id fits.
type agreement int

const (
	silent agreement = iota
	agrees
	contradicts
)

// agree compares a receipt's addresses with a message. The recipient belongs in the source
// address, but some providers leave the two as they were in the submit.
func agree(r *Receipt, m *Message) agreement {
	to, from := address.Tail(m.To), address.Tail(m.From)
	source, destination := address.Tail(r.Source), address.Tail(r.Destination)
	switch {
	case to == "":
		return silent
	case source == to, destination == to && (source == "" || source == from):
		return agrees
	case r.names(m): // in a country whose national numbers are shorter than a tail
		return agrees
	case source != "" && source != from, source == from && destination != "" && destination != from:
		return contradicts
	}
	return silent
}

// names reports whether the receipt has the whole of the message's recipient, and not only its tail.
func (r *Receipt) names(m *Message) bool {
	source := address.Tail(r.Source)
	return address.Names(r.Source, m.To) || (source == "" || source == address.Tail(m.From)) && address.Names(r.Destination, m.To)
}

// bestNamed drops the parts whose recipients only end as the receipt's does, if it names another in full.
func bestNamed(candidates []candidate, r *Receipt) []candidate {
	if len(candidates) < 2 || !slices.ContainsFunc(candidates, func(c candidate) bool { return r.names(c.message) }) {
		return candidates
	}
	return slices.DeleteFunc(candidates, func(c candidate) bool { return !r.names(c.message) })
}

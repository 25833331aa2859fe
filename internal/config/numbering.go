package config

import (
	"slices"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Numbering is the type of number and numbering plan of an address.
type Numbering struct{ TON, NPI byte }

// SenderRules says how each form of sender is sent. A route's override is already applied to all four.
type SenderRules struct {
	International, National, ShortCode, Alphanumeric Numbering

	Plus                 bool // international numbers start with +
	MinLength, MaxLength int  // of any sender, as it is sent; 0 is no limit
}

// RecipientRules says how a recipient is sent.
type RecipientRules struct {
	Numbering
	Plus bool
	// National sends the numbers of default_region without their country code.
	National bool
}

func (r *RecipientRules) finish(l *loader, region string) {
	if r.National && region == "" {
		l.fail(l.blame(&r.National), "needs default_region, which says whose numbers are national")
	}
}

type numberingRules struct {
	override               Numbering // of the sender; each half counts only if it was set
	allowedTON, allowedNPI []byte    // none is all
}

func (n *Numbering) keys() []key {
	return []key{{"ton", octet(&n.TON)}, {"npi", octet(&n.NPI)}}
}

func (d *Dialect) numberingKeys() []key {
	s := &d.Sender
	return []key{
		{"sender", keys(append(d.numbering.override.keys(),
			key{"international", keys(s.International.keys()...)},
			key{"national", keys(s.National.keys()...)},
			key{"short_code", keys(s.ShortCode.keys()...)},
			key{"alphanumeric", keys(s.Alphanumeric.keys()...)},
			key{"plus", boolean(&s.Plus)},
			key{"min_length", integer(&s.MinLength, 0, 20)},
			key{"max_length", orNone(&s.MaxLength, integer(&s.MaxLength, 1, 20))},
		)...)},
		{"recipient", keys(append(d.Recipient.keys(), key{"plus", boolean(&d.Recipient.Plus)}, key{"national", boolean(&d.Recipient.National)})...)},
		{"allowed_ton", listOf(&d.numbering.allowedTON, octet)},
		{"allowed_npi", listOf(&d.numbering.allowedNPI, octet)},
	}
}

func (d *Dialect) finishNumbering(l *loader) {
	s, rules := &d.Sender, &d.numbering
	override := func(field, with *byte) {
		if p, set := l.where(with); set {
			*field = *with
			l.note(field, p)
		}
	}
	allow := func(field *byte, allowed *[]byte, what, key string) {
		if len(*allowed) > 0 && !slices.Contains(*allowed, *field) {
			l.fail(l.blame(field, allowed), "%s %d is not one that this provider takes; %s has %v", what, *field, key, *allowed)
		}
	}
	for _, n := range []*Numbering{&s.International, &s.National, &s.ShortCode, &s.Alphanumeric, &d.Recipient.Numbering} {
		if n != &d.Recipient.Numbering {
			override(&n.TON, &rules.override.TON)
			override(&n.NPI, &rules.override.NPI)
		}
		allow(&n.TON, &rules.allowedTON, "TON", "allowed_ton")
		allow(&n.NPI, &rules.allowedNPI, "NPI", "allowed_npi")
	}
	if allowed := rules.allowedTON; d.Recipient.National && d.Recipient.TON == codec.TONInternational && len(allowed) > 0 && !slices.Contains(allowed, codec.TONNational) {
		l.fail(l.blame(&d.Recipient.National), "needs TON 2, which this provider does not take; set recipient.ton to 0 if it takes that")
	}
	if s.MaxLength != 0 && s.MinLength > s.MaxLength {
		l.fail(l.blame(&s.MinLength, &s.MaxLength), "min_length (%d) is more than max_length (%d)", s.MinLength, s.MaxLength)
	}
}

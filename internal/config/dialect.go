package config

import (
	"cmp"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Values of Dialect.Validity.
const (
	ValidityRelative = "relative"
	ValidityAbsolute = "absolute"
	ValidityNone     = "none"
)

const (
	unbindNever  = "never"
	unbindV5Only = "v5_only"
)

// Dialect is how one provider speaks SMPP. It comes from the route's profile, and the route may
// set any key of it.
type Dialect struct {
	Version      byte // interface_version: 0x33, 0x34 or 0x50
	SystemType   string
	ServiceType  string
	AddressRange codec.Address

	// DefaultAlphabet is what data_coding 0 means, and what encoding auto tries before UCS-2.
	DefaultAlphabet codec.Alphabet
	PackedGSM7      bool

	Validity    string
	MaxValidity time.Duration // 0 is no limit

	Sender    SenderRules
	Recipient RecipientRules
	TLVs      codec.TLVs // on every submit, in order of tag

	unbind     string
	takesQuery bool
	longForms  []string // none is all
	alphabets  alphabetRules
	numbering  numberingRules
	receipts   receiptRules
	refusals   refusalRules
}

func (d *Dialect) keys() []key {
	versions := map[string]byte{"3.3": codec.Version33, "3.4": codec.Version34, "5.0": codec.Version50, "5": codec.Version50}
	return slices.Concat(
		[]key{
			{"smpp_version", choice(&d.Version, versions)},
			{"system_type", cString(&d.SystemType)},
			{"service_type", cString(&d.ServiceType)},
			{"address_range", keys(
				key{"ton", octet(&d.AddressRange.TON)},
				key{"npi", octet(&d.AddressRange.NPI)},
				key{"pattern", cString(&d.AddressRange.Value)},
			)},
			{"unbind", oneOf(&d.unbind, "always", unbindNever, unbindV5Only)},
			{"query_sm", boolean(&d.takesQuery)},
			{"long_message_forms", listOf(&d.longForms, longForm)},
			{"validity", oneOf(&d.Validity, ValidityRelative, ValidityAbsolute, ValidityNone)},
			{"max_validity", orNone(&d.MaxValidity, duration(&d.MaxValidity, time.Second))},
			{"tlvs", table{field: &d.TLVs, example: "0x1400", entry: d.tlv}},
		},
		d.alphabetKeys(),
		d.numberingKeys(),
		d.receipts.keys(),
		d.refusals.keys(),
	)
}

func (d *Dialect) finish(l *loader) {
	slices.SortFunc(d.TLVs, func(a, b codec.TLV) int { return cmp.Compare(a.Tag, b.Tag) })
	d.finishAlphabets(l)
	d.finishNumbering(l)
	d.receipts.finish(l, d.Version)
	d.refusals.known.check(l)
}

func (d *Dialect) skipsUnbind() bool {
	return d.unbind == unbindNever || d.unbind == unbindV5Only && d.Version < codec.Version50
}

// cString is text that goes into a PDU exactly as it is written.
func cString(field *string) scalar {
	return scalar{field: field, set: func(text string) error {
		*field = text
		return noNUL(text)
	}}
}

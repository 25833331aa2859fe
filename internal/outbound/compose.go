package outbound

import (
	"slices"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

var receiptRequests = [...]byte{
	ReceiptAll:     codec.RegisterAll,
	ReceiptFailure: codec.RegisterFailure,
	ReceiptSuccess: codec.RegisterSuccess,
	ReceiptNone:    codec.RegisterNone,
}

// Compose fits m to a route, replacing all that p held. It changes neither, so the message can be
// composed again for another route.
func Compose(p *Plan, m *Message, r *config.Route) *fault.Error {
	*p = Plan{
		Receipt:     m.Receipt,
		route:       r,
		destination: destination(m, &r.Recipient),
		protocolID:  m.protocolID,
		registered:  r.RegisteredDelivery(receiptRequests[m.Receipt]),
		tlvs:        mergeTLVs(r.TLVs, m.tlvs),
	}
	if len(m.tlvs) > 0 && r.Version < codec.Version34 {
		return fault.New(fault.InvalidField, `"tlvs" is given, and route %q speaks SMPP 3.3, which has none; leave it out, or use another route`, r.Name)
	}
	if !r.Receives() {
		p.Receipt = ReceiptNone
	}
	if err := p.setSender(m); err != nil {
		return err
	}
	if m.data != nil {
		return p.setData(m)
	}
	return p.setText(m)
}

// destination returns the recipient as it is submitted. Where a route has both forms, a type of
// number that names one of them is corrected for the other.
func destination(m *Message, rules *config.RecipientRules) codec.Address {
	a := codec.Address{TON: rules.TON, NPI: rules.NPI, Value: m.To}
	if !rules.Plus {
		a.Value = m.To[1:]
	}
	if !rules.National {
		return a
	}
	ton := byte(codec.TONInternational)
	if national, ok := address.WithinRegion(m.To, m.numbers.Region); ok {
		a.Value, ton = national, codec.TONNational
	}
	if a.TON == codec.TONInternational || a.TON == codec.TONNational {
		a.TON = ton
	}
	return a
}

// mergeTLVs returns the route's TLVs and then the message's. Where both have a tag, the message wins.
func mergeTLVs(route, message codec.TLVs) codec.TLVs {
	if len(message) == 0 {
		return route
	}
	return append(slices.DeleteFunc(slices.Clone(route), func(t codec.TLV) bool {
		_, replaced := message.Get(t.Tag)
		return replaced
	}), message...)
}

func (p *Plan) setSender(m *Message) *fault.Error {
	r, rules := p.route, &p.route.Sender
	sender := address.Sender{Kind: m.fromKind, Value: m.From}
	if sender.Kind == address.NoSender && r.From != "" {
		var err *fault.Error
		if sender, err = m.numbers.Sender(r.From); err != nil {
			return err
		}
	}
	numbering := [...]config.Numbering{
		address.International: rules.International,
		address.National:      rules.National,
		address.ShortCode:     rules.ShortCode,
		address.Alphanumeric:  rules.Alphanumeric,
	}[sender.Kind]
	p.From = sender.Value
	p.Source = codec.Address{TON: numbering.TON, NPI: numbering.NPI, Value: sender.Octets()}
	if sender.Kind == address.International && rules.Plus {
		p.Source.Value = sender.Value
	}

	switch length := len(p.Source.Value); {
	case length == 0 && rules.MinLength > 0:
		return fault.New(fault.InvalidSender, `"from" is missing, and route %q needs a sender; give one, or set from on the route`, r.Name)
	case length < rules.MinLength:
		return fault.New(fault.InvalidSender, `"from" is %q, and route %q takes senders of at least %d characters; give a longer one`,
			p.From, r.Name, rules.MinLength)
	case length > rules.MaxLength && rules.MaxLength > 0:
		return fault.New(fault.InvalidSender, `"from" is %q, and route %q takes senders of at most %d characters; give a shorter one`,
			p.From, r.Name, rules.MaxLength)
	}
	return nil
}

package smsc

import (
	"maps"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// resendAfter is when a delivery that the client refused for now comes again.
const resendAfter = time.Second

// delivery is a receipt or an inbound message that is owed to an account.
type delivery struct {
	account *account
	body    *encoded
}

// encoded is a PDU's body, ready for the wire.
type encoded []byte

// Append implements codec.Body.
func (e *encoded) Append(dst []byte) []byte { return append(dst, *e...) }

// Deliver sends receipts or inbound messages, each on any receiving bind. Like
// every delivery, they are kept while there is none, and are sent again if
// their connection ends before they are acknowledged. See Server.Receipt and
// Server.Inbound for making them.
func (s *Server) Deliver(messages ...codec.ShortMessage) {
	s.mu.Lock()
	defer s.unlock()
	s.deliverAll(s.anyone, messages)
}

// DeliverTo is Deliver, on the binds of one system_id.
func (s *Server) DeliverTo(systemID string, messages ...codec.ShortMessage) {
	s.mu.Lock()
	defer s.unlock()
	s.deliverAll(s.account(systemID), messages)
}

func (s *Server) deliverAll(a *account, messages []codec.ShortMessage) {
	for i := range messages {
		a.deliver(s.owe(a, &messages[i]))
	}
}

// owe encodes m as a delivery, which stays outstanding until it is acknowledged.
func (s *Server) owe(a *account, m *codec.ShortMessage) delivery {
	if s.cfg.DataSM {
		s.scratch = m.AsDataSM().Append(s.scratch[:0])
	} else {
		s.scratch = m.Append(s.scratch[:0])
	}
	s.stats.Outstanding++
	body := encoded(slices.Clone(s.scratch))
	return delivery{account: a, body: &body}
}

func (s *Server) deliveryCommand(version byte) codec.Command {
	if s.cfg.DataSM && version >= codec.Version34 {
		return codec.DataSM
	}
	return codec.DeliverSM
}

// withoutTLVs returns a delivery's body as that of a deliver_sm in SMPP 3.3.
func (s *Server) withoutTLVs(body *encoded) codec.Body {
	const longest = 254 // of short_message
	m, err := codec.ParseShortMessage(s.deliveryCommand(codec.Version34), *body)
	if err != nil {
		return body // a script has made it so
	}
	payload := m.Payload()
	m.Message, m.TLVs = payload[:min(len(payload), longest)], nil
	return &m
}

// The methods below must be called with the server's mutex held.

// deliver sends d if the session has room for it.
func (c *session) deliver(d delivery) bool {
	s := c.server
	if c.severed || len(c.out) >= deliveryBuffer || s.cfg.DeliveryWindow > 0 && len(c.unacked) >= s.cfg.DeliveryWindow {
		return false
	}
	sequence := c.nextSequence()
	c.unacked[sequence] = d
	var body codec.Body = d.body
	if !c.bind.takesTLVs() {
		body = s.withoutTLVs(d.body)
	}
	c.write(codec.Header{Command: s.deliveryCommand(c.bind.Version), Sequence: sequence}, body)
	s.stats.Delivered++
	return true
}

// deliverWaiting is called when the session may have gained room.
func (c *session) deliverWaiting() {
	if c.account != nil {
		c.account.deliverWaiting()
		c.server.anyone.deliverWaiting()
	}
}

// acknowledge handles a response, if it is one to a delivery.
func (c *session) acknowledge(h codec.Header) {
	s := c.server
	d, ok := c.unacked[h.Sequence]
	if !ok || h.Command != s.deliveryCommand(c.bind.Version).Response() && h.Command != codec.GenericNack {
		return
	}
	delete(c.unacked, h.Sequence)
	if slices.Contains(s.provider.resendsAfter, h.Status) {
		s.schedule(s.clock(), resendAfter, event{delivery: d})
		return
	}
	s.stats.Acknowledged++
	s.stats.Outstanding--
}

// takeBackUnacked has what an ending session was sent delivered on another.
func (c *session) takeBackUnacked() {
	for _, sequence := range slices.Sorted(maps.Keys(c.unacked)) {
		d := c.unacked[sequence]
		d.account.deliver(d)
	}
	clear(c.unacked)
}

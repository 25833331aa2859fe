package smppconn

import (
	"bytes"

	"github.com/smsdispatch/smsdispatch/codec"
)

// A connection stops reading at either of these, and so overshoots by at most
// one read. SMPP has no other way to hold back an SMSC without losing receipts:
// some take any deliver_sm_resp, whatever its status, as the end of the matter.
const (
	maxUnacked      = 8192
	maxUnackedBytes = 8 << 20
)

// Delivery is a deliver_sm or data_sm: a receipt or an inbound message. The
// SMSC gets no answer until Ack is called.
//
// A connection with 8192 unacknowledged deliveries, or 8 MiB of them, stops
// reading until some are acknowledged.
type Delivery struct {
	// Message aliases Raw.
	Message codec.ShortMessage
	// Err is set if the mandatory fields could not all be read.
	Err error
	// Raw is the PDU's body. It belongs to the Delivery.
	Raw []byte

	conn    *conn
	header  codec.Header
	ordinal uint64
	size    int
}

// Ack tells the SMSC that the delivery is safe. It never blocks, and is
// harmless when the connection has gone: the SMSC then delivers it again. Call
// it on only one copy of a Delivery.
func (d *Delivery) Ack() {
	c := d.conn
	if c == nil {
		return
	}
	d.conn = nil

	c.mu.Lock()
	defer c.mu.Unlock()
	c.unacked.remove(d.ordinal, d.size)
	c.reply(codec.Header{Command: d.header.Command.Response(), Sequence: d.header.Sequence}, codec.Answer{})
	signal(c.relieved)
}

// takesDelivery reports whether to hand a delivery on. One that is not stays
// unacknowledged, and the SMSC sends it again on another connection. c.mu must
// be held.
func (c *conn) takesDelivery(h codec.Header, body []byte) bool {
	switch e := &c.ending; {
	case e.reason == nil:
		return true
	case c.unacked.full():
		return false
	case e.acksBy.IsZero() && e.forced == nil && !c.outbox.closed:
		return true
	}
	// Its ack may come too late to count. A receipt can be known for a repeat,
	// but an inbound message cannot.
	m, err := codec.ParseShortMessage(h.Command, body)
	return err == nil && isReceipt(&m)
}

func isReceipt(m *codec.ShortMessage) bool {
	return m.ESMClass&(codec.ESMReceipt|codec.ESMIntermediate) != 0
}

// newDelivery must be called with c.mu held.
func (c *conn) newDelivery(h codec.Header, body []byte) Delivery {
	return Delivery{Raw: bytes.Clone(body), conn: c, header: h, ordinal: c.unacked.add(len(body)), size: len(body)}
}

// unacked counts a connection's deliveries that await their Ack.
type unacked struct {
	count, bytes int
	last         uint64 // the ordinal of the latest delivery

	// Under a steady stream count never reaches 0, so an unbind waits only for
	// the deliveries up to a mark.
	markedUpTo uint64
	marked     int
}

func (u *unacked) add(size int) (ordinal uint64) {
	u.count++
	u.bytes += size
	u.last++
	return u.last
}

func (u *unacked) remove(ordinal uint64, size int) {
	u.count--
	u.bytes -= size
	if ordinal <= u.markedUpTo {
		u.marked--
	}
}

func (u *unacked) mark() { u.markedUpTo, u.marked = u.last, u.count }

func (u *unacked) full() bool { return u.count >= maxUnacked || u.bytes >= maxUnackedBytes }

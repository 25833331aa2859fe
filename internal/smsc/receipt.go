package smsc

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// ReceiptForm says where a receipt states its facts.
type ReceiptForm string

// The forms of receipt.
const (
	ReceiptText ReceiptForm = "text"
	ReceiptTLV  ReceiptForm = "tlv"
	ReceiptBoth ReceiptForm = "both"
)

var receiptForms = map[ReceiptForm]struct{ text, tlvs bool }{
	ReceiptText: {text: true},
	ReceiptTLV:  {tlvs: true},
	ReceiptBoth: {text: true, tlvs: true},
}

// Outcome is what a receipt says of a part.
type Outcome struct {
	State codec.State
	// Err is the network's error code.
	Err uint16
}

var commonFailures = []Outcome{
	{codec.StateUndelivered, 1},  // unknown subscriber
	{codec.StateUndelivered, 61}, // switched off
	{codec.StateExpired, 62},     // out of coverage
	{codec.StateRejected, 13},    // barred
}

var stateWords = map[codec.State]string{
	codec.StateScheduled:   "SCHEDULED",
	codec.StateEnroute:     "ENROUTE",
	codec.StateDelivered:   "DELIVRD",
	codec.StateExpired:     "EXPIRED",
	codec.StateDeleted:     "DELETED",
	codec.StateUndelivered: "UNDELIV",
	codec.StateAccepted:    "ACCEPTD",
	codec.StateUnknown:     "UNKNOWN",
	codec.StateRejected:    "REJECTD",
}

// UnmarshalText reads a state and, optionally, an error code: "undelivered:61".
// The state may also be written as receipts do, UNDELIV.
func (o *Outcome) UnmarshalText(text []byte) error {
	name, code, _ := strings.Cut(string(text), ":")
	name = strings.TrimSpace(name)
	n, err := strconv.ParseUint(cmp.Or(strings.TrimSpace(code), "0"), 10, 16)
	if err != nil {
		return fmt.Errorf("the error code in %q must be a number from 0 to 65535", text)
	}
	states := make(map[string]codec.State)
	for state, word := range stateWords {
		if strings.EqualFold(name, word) || strings.EqualFold(name, state.String()) {
			*o = Outcome{State: state, Err: uint16(n)}
			return nil
		}
		states[state.String()] = state
	}
	return notOneOf("state", name, states)
}

// Receipt is a receipt to be made by Server.Receipt.
type Receipt struct {
	ID string
	// Recipient and Sender are those of the part. The receipt goes the other way.
	Recipient, Sender codec.Address
	Outcome
	// Submitted and Done default to now.
	Submitted, Done time.Time
}

// Receipt returns r in the simulator's form, for Deliver or Reply.Deliver.
func (s *Server) Receipt(r Receipt) codec.ShortMessage {
	now := time.Now()
	r.Submitted, r.Done = cmp.Or(r.Submitted, now), cmp.Or(r.Done, now)
	return s.render(&r, s.cfg.ReceiptForm, new(receiptBuffers))
}

// Reports says whether a part that ends in the given state gets a receipt.
func (s *Server) Reports(part *codec.ShortMessage, state codec.State) bool {
	return s.provider.reports(part.RegisteredDelivery, state)
}

// receiptBuffers is the memory behind a rendered receipt.
type receiptBuffers struct {
	text, id []byte
	state    [1]byte
	network  [3]byte
	tlvs     [4]codec.TLV
}

// render returns r as a message that aliases b.
func (s *Server) render(r *Receipt, in ReceiptForm, b *receiptBuffers) codec.ShortMessage {
	m := codec.ShortMessage{Source: r.Recipient, Destination: r.Sender, ESMClass: codec.ESMReceipt}
	if r.State == codec.StateEnroute || r.State == codec.StateScheduled {
		m.ESMClass = codec.ESMIntermediate
	}
	p, form, delivered := s.provider, receiptForms[in], r.State == codec.StateDelivered
	if form.text {
		b.text = append(r.appendText(b.text[:0], delivered && !p.countsNone), p.receiptTail...)
		m.Message = b.text
	}
	tlvs := b.tlvs[:0]
	if form.tlvs {
		b.id = append(append(b.id[:0], r.ID...), 0)
		tlvs = append(tlvs, codec.TLV{Tag: codec.TagReceiptedMessageID, Value: b.id})
	}
	if form.tlvs || p.statesInTLV {
		b.state[0] = byte(r.State)
		tlvs = append(tlvs, codec.TLV{Tag: codec.TagMessageState, Value: b.state[:]})
	}
	if form.tlvs && r.Err != 0 {
		const gsm = 3
		b.network = [3]byte{gsm, byte(r.Err >> 8), byte(r.Err)}
		tlvs = append(tlvs, codec.TLV{Tag: codec.TagNetworkErrorCode, Value: b.network[:]})
	}
	if delivered {
		tlvs = append(tlvs, p.network...)
	}
	if len(tlvs) > 0 {
		m.TLVs = tlvs
	}
	return m
}

func (r *Receipt) appendText(dst []byte, counted bool) []byte {
	delivered := "000"
	if counted {
		delivered = "001"
	}
	dst = append(append(dst, "id:"...), r.ID...)
	dst = append(append(dst, " sub:001 dlvrd:"...), delivered...)
	dst = appendDate(append(dst, " submit date:"...), r.Submitted)
	dst = appendDate(append(dst, " done date:"...), r.Done)
	dst = append(append(dst, " stat:"...), stateWords[r.State]...)
	dst = append(dst, " err:"...)
	for digit := uint16(100); digit > max(r.Err, 1); digit /= 10 {
		dst = append(dst, '0')
	}
	return strconv.AppendUint(dst, uint64(r.Err), 10)
}

// appendDate appends YYMMDDhhmm, at a fraction of the cost of AppendFormat.
func appendDate(dst []byte, t time.Time) []byte {
	year, month, day := t.UTC().Date()
	hour, minute, _ := t.UTC().Clock()
	for _, n := range [...]int{year % 100, int(month), day, hour, minute} {
		dst = append(dst, byte('0'+n/10), byte('0'+n%10))
	}
	return dst
}

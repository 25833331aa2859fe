package capture

import (
	"golang.org/x/time/rate"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/address"
)

const (
	// maxExchanges bounds the requests whose answers are awaited, since some never come.
	maxExchanges = 1 << 15
	// A look-up costs a worker up to half of what sending the message did, so only so many are made a
	// second. The burst is about what the queue holds.
	maxLookups, lookupBurst = 4000, 20000
	// spareLookups is how many of them may go to receipts that name another number.
	spareLookups = 500
)

// filter picks one recipient's PDUs. It runs on the binds' goroutines, and so leaves what only
// Redis can tell as a doubt.
type filter struct {
	recipient recipient
	// open has the requests that were admitted and are not yet answered.
	open map[exchange]*doubt
	// awaiting counts, by connection, those of them that are the recipient's submits.
	awaiting       map[int]int
	lastSource     string // of a receipt
	lookups, spare *rate.Limiter
}

type exchange struct {
	connection int
	sent       bool // the request
	sequence   uint32
}

func newFilter(to string) *filter {
	return &filter{
		recipient: newRecipient(to), open: map[exchange]*doubt{}, awaiting: map[int]int{},
		lookups: rate.NewLimiter(maxLookups, lookupBurst), spare: rate.NewLimiter(spareLookups, spareLookups),
	}
}

// admit reports whether e may be the recipient's, and gives it a doubt unless it surely is.
func (f *filter) admit(e *entry) bool {
	h, body, n, _ := codec.Frame(e.data)
	number := e.conn.Number
	switch {
	case n == 0, h.Command == codec.GenericNack && h.Sequence == 0: // it may be all the answer that a submit gets
		return f.awaiting[number] > 0
	case h.Command.IsResponse():
		request := exchange{number, !e.sent, h.Sequence}
		d, admitted := f.open[request]
		delete(f.open, request)
		if admitted && request.sent && d == nil {
			f.awaiting[number]--
		}
		e.doubt = d
		return admitted
	}

	request := exchange{number, e.sent, h.Sequence}
	if !f.admitRequest(e, h.Command, body) {
		delete(f.open, request) // an SMSC may use a sequence number again
		return false
	}
	if len(f.open) == maxExchanges {
		clear(f.open)
		clear(f.awaiting)
	}
	if f.open[request] = e.doubt; e.sent && e.doubt == nil {
		f.awaiting[number]++
	}
	return true
}

func (f *filter) admitRequest(e *entry, command codec.Command, body []byte) bool {
	if command == codec.QuerySM {
		e.doubt = f.newDoubt()
		return true
	}
	if !carriesMessage(command) {
		return false
	}
	m, _ := codec.ParseShortMessage(command, body) // one that is cut short may have its addresses
	route := e.conn.route()
	switch {
	case e.sent:
		return f.recipient.submittedAs(m.Destination, route, e.conn.settings)
	case f.recipient.receivedAs(m.Source, e.conn.settings):
		return true
	case !route.IsReceipt(&m):
		return false
	case f.recipient.receivedAs(m.Destination, e.conn.settings): // some providers leave the two as in the submit
		return true
	}

	// A number in the source is nearly always the recipient. One that keeps coming may be the
	// provider's own, or the sender.
	source := m.Source.Value
	telling := address.Tail(source) != "" && source != f.lastSource && !route.IgnoreReceiptRecipient
	if f.lastSource = source; telling && !f.spare.Allow() {
		return false
	}
	e.doubt = f.newDoubt()
	return true
}

func (f *filter) newDoubt() *doubt {
	if !f.lookups.Allow() {
		return unaffordable
	}
	return new(doubt)
}

func carriesMessage(c codec.Command) bool {
	return c == codec.SubmitSM || c == codec.DeliverSM || c == codec.DataSM
}

package smppconn

import (
	"strconv"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Handler receives what happens on a pool's binds. Its functions must not
// block, and are called concurrently for different connections. Any may be nil.
//
// Results and Deliveries get what one read of the socket brought, Results
// first, so that no answer waits behind a burst of receipts. Their slices are
// reused after they return; the elements may be copied and kept.
type Handler struct {
	// Results is called after the window slots of answered submits have been
	// freed. Submits that are given up on together are in the order they were
	// made.
	Results func([]Result)
	// Deliveries must see to it that each delivery is acknowledged in the end.
	Deliveries func([]Delivery)
	// Changed is called after a change to Pool.Binds, Pool.Open, Bind.Bound or
	// Bind.Silent, and when a query or a late answer has freed a window slot.
	Changed func()
	// Pools returns how many pools bind with this one's login, here and in other
	// processes, itself included. It is asked after a refused bind: see
	// [Config.BindBackoff].
	Pools func() int
}

func (h Handler) withDefaults() Handler {
	if h.Results == nil {
		h.Results = func([]Result) {}
	}
	if h.Deliveries == nil {
		h.Deliveries = func([]Delivery) {}
	}
	if h.Changed == nil {
		h.Changed = func() {}
	}
	if h.Pools == nil {
		h.Pools = func() int { return 1 }
	}
	return h
}

// Outcome says how much is known of a submit.
type Outcome int

const (
	// NotWritten means that no byte of it reached the socket, so it is safe to
	// send again.
	NotWritten Outcome = iota
	// Answered means that the SMSC accepted or refused it.
	Answered
	// Uncertain means that it may have reached the SMSC, and no answer came.
	Uncertain
)

// String returns the outcome in lower-case words.
func (o Outcome) String() string {
	switch o {
	case NotWritten:
		return "not written"
	case Answered:
		return "answered"
	case Uncertain:
		return "uncertain"
	}
	return "outcome " + strconv.Itoa(int(o))
}

// Result is what became of one submit. All but Tag, Outcome and Cut are set
// only if it was Answered.
type Result struct {
	// Tag is the one given to Bind.Submit.
	Tag     any
	Outcome Outcome
	// Cut is set on an Uncertain submit that was open when the SMSC or the
	// network ended the connection, so that the submit may be the cause. It is
	// not set after a time-out, or when the pool closed the connection.
	Cut bool
	// Status is codec.StatusOK if the SMSC accepted the submit. After
	// codec.StatusNotBound the bind reconnects by itself.
	Status codec.Status
	// ID is the SMSC's id for an accepted submit. Some SMSCs leave it empty.
	ID string
	// Congestion is SMPP 5.0's congestion_state, from 0 (idle, or not stated)
	// to 100.
	Congestion int
	// Latency is the time from Submit to the answer.
	Latency time.Duration
}

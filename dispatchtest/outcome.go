package dispatchtest

import (
	"cmp"
	"fmt"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Outcome is what the provider does with a message. The zero value accepts and delivers it.
//
// A long message's text is known only with its last part, so Refusal and NoAnswer befall that one,
// and the parts before it have been accepted.
type Outcome struct {
	// State is what each part's receipt says, by default sms.Delivered. It cannot be sms.Submitted or
	// sms.Failed, which are the worker's own. As in SMPP, a message gets only the receipts that it asks for.
	State sms.State
	// Code is the error code in the receipt, which the route's profile reads. Under generic, 1 is an
	// unknown number and 61 a handset that is switched off.
	Code uint16

	// Refusal, if set, refuses the message. The worker fails it for a status such as
	// codec.StatusInvalidDestination, and retries for one such as codec.StatusThrottled.
	Refusal codec.Status
	// NoReceipt accepts the message and says no more. It stays submitted until [Stack.Report], or
	// until the route's receipt_timeout ends it as unknown.
	NoReceipt bool
	// NoAnswer takes the message, and loses the answer and the receipt. After the route's
	// response_timeout, its on_uncertain decides.
	NoAnswer bool
}

var receiptStates = map[sms.State]codec.State{
	sms.Scheduled:   codec.StateScheduled,
	sms.Enroute:     codec.StateEnroute,
	sms.Accepted:    codec.StateAccepted,
	sms.Delivered:   codec.StateDelivered,
	sms.Undelivered: codec.StateUndelivered,
	sms.Expired:     codec.StateExpired,
	sms.Deleted:     codec.StateDeleted,
	sms.Rejected:    codec.StateRejected,
	sms.Unknown:     codec.StateUnknown,
}

func receiptOutcome(state sms.State, code uint16) (smsc.Outcome, error) {
	said, ok := receiptStates[cmp.Or(state, sms.Delivered)]
	if !ok {
		return smsc.Outcome{}, fmt.Errorf("no receipt says %q; a message fails by Outcome.Refusal, and stays submitted by Outcome.NoReceipt", state)
	}
	return smsc.Outcome{State: said, Err: code}, nil
}

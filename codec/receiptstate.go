package codec

import "strings"

// stateWords are the words that SMSCs use for states, as appendFolded gives them.
var stateWords = map[string]State{
	"scheduled": StateScheduled, "schedld": StateScheduled, "schduld": StateScheduled,

	"enroute": StateEnroute, "enrout": StateEnroute, "buffred": StateEnroute, "buffered": StateEnroute,
	"pending": StateEnroute, "queued": StateEnroute,

	"delivrd": StateDelivered, "delivered": StateDelivered, "deliverd": StateDelivered,
	"delivred": StateDelivered, "delvrd": StateDelivered, "dlvrd": StateDelivered,

	"expired": StateExpired, "expird": StateExpired,

	"deleted": StateDeleted, "deletd": StateDeleted, "cancelled": StateDeleted, "canceled": StateDeleted,

	"undeliv": StateUndelivered, "undelivered": StateUndelivered, "undeliverable": StateUndelivered,
	"undelivrd": StateUndelivered, "undeliverd": StateUndelivered, "undelvrd": StateUndelivered,
	"undlvrd": StateUndelivered, "notdelivered": StateUndelivered, "skipped": StateUndelivered,
	"failed": StateUndelivered, "failure": StateUndelivered, "deliveryfailed": StateUndelivered,

	"acceptd": StateAccepted, "accepted": StateAccepted, "acked": StateAccepted,

	"unknown": StateUnknown, "unknwn": StateUnknown,

	"rejectd": StateRejected, "rejected": StateRejected,
}

// smppNames are what SMPP calls each message_state, in a receipt's text and in full.
var smppNames = [...][]string{
	StateScheduled:   {"scheduled"},
	StateEnroute:     {"enroute"},
	StateDelivered:   {"delivrd", "delivered"},
	StateExpired:     {"expired"},
	StateDeleted:     {"deleted"},
	StateUndelivered: {"undeliv", "undeliverable", "undelivered"},
	StateAccepted:    {"acceptd", "accepted"},
	StateUnknown:     {"unknown"},
	StateRejected:    {"rejectd", "rejected"},
	stateSkipped:     {"skipped"},
}

// renamed returns what the provider means by the name of a defined message_state,
// which is usual unless States says otherwise.
func (f *ReceiptFormat) renamed(value uint32, usual State) State {
	for _, name := range smppNames[value] {
		if state, ok := f.ownState(name); ok {
			return state
		}
	}
	return usual
}

func (f *ReceiptFormat) ownState(name string) (State, bool) {
	for word, state := range f.States {
		if strings.EqualFold(word, name) {
			return state, true
		}
	}
	return StateUnknown, false
}

// stateNamed reads a "stat" field: all of it, as in "EN ROUTE", or else its first
// word.
func (f *ReceiptFormat) stateNamed(value string) (State, bool) {
	if state, ok := f.ownState(value); ok {
		return state, true
	}
	if n, ok := number(value); ok {
		if state, defined := stateOf(uint32(n)); defined {
			return f.renamed(uint32(n), state), true
		}
	}
	if state, ok := usualState(value); ok {
		return state, true
	}
	if word := firstWord(value); word != value {
		return f.stateNamed(word)
	}
	return StateUnknown, false
}

func usualState(value string) (State, bool) {
	var buf [24]byte
	word := appendFolded(buf[:0], value)
	if state, ok := stateWords[string(word)]; ok {
		return state, true
	}

	// Four letters are enough to tell the names apart: DELI from DELE.
	if len(word) >= 4 {
		for state, name := range stateNames {
			if strings.HasPrefix(name, string(word)) {
				return State(state), true
			}
		}
	}
	return StateUnknown, false
}

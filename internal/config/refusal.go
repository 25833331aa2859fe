package config

import (
	"cmp"
	"math"

	"github.com/smsdispatch/smsdispatch/codec"
)

// RefusalKind says what the worker does about a submit that the SMSC refused.
type RefusalKind int

// The kinds of refusal.
const (
	Permanent  RefusalKind = iota // the message fails
	Temporary                     // this part is retried, within the route's budget
	Throttled                     // the route slows down
	QueueFull                     // the SMSC's queue is full, for this recipient or for all
	RouteFault                    // the provider's own trouble, or no credit: new messages fail over
	NotBound                      // the bind is made again
)

var refusalKinds = map[string]RefusalKind{
	"permanent":   Permanent,
	"temporary":   Temporary,
	"throttled":   Throttled,
	"queue_full":  QueueFull,
	"route_fault": RouteFault,
	"not_bound":   NotBound,
}

// Refusal classifies the status of a refused submit. The description is empty for a status that
// neither the profile nor SMPP explains.
func (d *Dialect) Refusal(s codec.Status) (kind RefusalKind, description string) {
	if known := d.refusals.known.find(int64(s), ""); known != nil {
		return known.class, cmp.Or(known.description, s.Description())
	}
	return d.refusals.other, s.Description()
}

type refusalRules struct {
	known meanings[RefusalKind]
	other RefusalKind
}

func (r *refusalRules) keys() []key {
	return []key{
		{"submit_errors", table{example: "0x45", entry: func(name string) (value, error) {
			statuses, err := parseRange(name, func(status string) (int64, error) {
				return parseCode(status, math.MaxUint32, "a command_status other than 0")
			})
			if err != nil {
				return nil, err
			}
			_, entry := r.known.add(statuses, refusalKinds)
			return entry, nil
		}}},
		{"other_submit_errors", choice(&r.other, refusalKinds)},
	}
}

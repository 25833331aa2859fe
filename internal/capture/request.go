// Package capture shows a command the PDUs of a running fleet.
//
// The command posts a [Request] as a notice, which each worker's heartbeat brings to its [Taps]. For
// as long as the notice is renewed, the worker copies the PDUs that were asked for into a bounded
// queue, masks their secrets, and adds them in batches to a list in Redis, which [Watch] empties.
// Whatever falls behind makes that queue overflow, and never makes a bind wait.
package capture

import "time"

const (
	// MaxDuration is the longest that a capture may last.
	MaxDuration = 24 * time.Hour
	// MaxAtOnce is how many captures a fleet takes at a time.
	MaxAtOnce = 8

	// noticeMark starts the name of a capture's notice. Its id follows.
	noticeMark = "capture:"
)

// Request says what to capture. It is a stored format.
type Request struct {
	// Route, if set, is the only one.
	Route string `json:"route,omitempty"`
	// To, if set, is the only recipient, as a plus and digits.
	To     string        `json:"to,omitempty"`
	Redact bool          `json:"redact,omitempty"`
	For    time.Duration `json:"for_ns"`
}

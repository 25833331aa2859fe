package job

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
	"github.com/smsdispatch/smsdispatch/sms"
)

// QueryPatience is how long past a Timeout the fleet waits for a bind to make its query on.
const QueryPatience = 5 * time.Minute

// An SMSC reports that a part has expired only when it next sweeps its queue, which can be minutes
// after the validity's end. It is given as long again as the validity, within these bounds.
const (
	leastExpiryMargin = 10 * time.Second
	mostExpiryMargin  = 15 * time.Minute
)

// Timeout says when and how to give up on a message's receipts. Many messages have equal ones.
type Timeout struct {
	Due   time.Time
	Route string
	// Quiet means that only a failure would have been reported.
	Quiet bool
	// Query means that the SMSC is asked first, about a message from Source.
	Query  bool
	Source codec.Address
}

// SetTimeout sets the Timeout of a job that has nothing more to send, if it awaits a receipt.
func (j *Job) SetTimeout(cfg *config.Route) {
	m := &j.State
	if outcome := j.Claim.Outcome; outcome != correlation.Taken && outcome != correlation.Done || m.Final() != nil {
		return
	}
	submitted := Submitted(m).Time
	wait := j.ReceiptWait(cfg, submitted)
	grain := min(time.Minute, max(200*time.Millisecond, (wait/64).Truncate(time.Second)))
	j.Timeout = Timeout{
		Due:   time.UnixMilli(submitted.Add(wait + grain).Truncate(grain).UnixMilli()),
		Route: m.Route, Quiet: j.Plan.Receipt == outbound.ReceiptFailure,
	}
	if cfg.QueryBeforeTimeout {
		j.Timeout.Query, j.Timeout.Source = true, j.Plan.Source
	}
}

// ReceiptWait is how long after a submit its receipt may take.
func (j *Job) ReceiptWait(cfg *config.Route, submitted time.Time) time.Duration {
	if j.Plan.Receipt == outbound.ReceiptNone {
		return 0
	}
	if j.Plan.Parts() > 1 && j.Due.Before(submitted) {
		submitted = j.Due // The last part has the validity of the first, which may have gone long before.
	}
	validity := j.Plan.Validity(submitted, j.Validity)
	if validity == 0 {
		return cfg.ReceiptTimeout
	}
	return max(cfg.ReceiptTimeout, validity+min(max(validity, leastExpiryMargin), mostExpiryMargin))
}

// Submitted returns the first submitted event of a message that has one.
func Submitted(m *correlation.Message) *correlation.Event {
	return &m.Events[slices.IndexFunc(m.Events, func(e correlation.Event) bool { return e.Status == string(sms.Submitted) })]
}

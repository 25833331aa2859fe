package receipts

import (
	"fmt"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

// reportOf says what a receipt means on a route.
func reportOf(cfg *config.Route, r *codec.Receipt) correlation.Report {
	report := correlation.Report{
		State: r.State, Err: r.Err, HasErr: r.HasErr, SubmitDate: r.SubmitDate, DoneDate: r.DoneDate,
		Submitted: r.Submitted, Delivered: r.Delivered, NetworkError: r.NetworkError, MCCMNC: r.MCCMNC,
	}
	switch r.State {
	case codec.StateScheduled, codec.StateEnroute:
	case codec.StateAccepted:
		report.Final = cfg.AcceptedIsFinal
	case codec.StateDelivered:
		report.Final = true
	default:
		c := causeOf(cfg, r)
		if c.Pending && (r.State == codec.StateUndelivered || r.State == codec.StateUnknown) {
			report.State = codec.StateEnroute
			break
		}
		report.Final, report.Code, report.Reason = true, string(c.Class), "the receipt says "+r.State.String()+c.String()
	}
	return report
}

// reportOfQuery says what the answer to a query_sm means on a route.
func reportOfQuery(cfg *config.Route, a codec.QueryAnswer) correlation.Report {
	r := codec.Receipt{State: a.State, Submitted: -1, Delivered: -1}
	if a.ErrorCode != 0 {
		r.Err, r.HasErr = fmt.Sprintf("%03d", a.ErrorCode), true
	}
	r.DoneDate, _ = codec.ParseTime(a.FinalDate, time.Now())
	report := reportOf(cfg, &r)
	// An SMSC that has forgotten the part says unknown, which is no more than its silence did.
	report.Final = report.Final && a.State != codec.StateUnknown && a.State <= codec.StateRejected
	return report
}

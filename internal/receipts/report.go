package receipts

import (
	"fmt"
	"strings"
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
		code := r.Err
		if strings.Trim(code, "0") == "" && strings.Trim(r.NetworkError, "0") != "" {
			code = r.NetworkError
		}
		class, description := cfg.ReceiptError(code)
		report.Final, report.Code, report.Reason = true, string(class), "the receipt says "+r.State.String()
		if strings.Trim(code, "0") != "" {
			report.Reason += fmt.Sprintf(", with error %.32q", code)
		}
		if description != "" {
			report.Reason += ": " + description
		}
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

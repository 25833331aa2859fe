package dispatch

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// answered takes the results of submits.
func (r *route) answered(results []smppconn.Result) {
	now := r.lock()
	defer r.unlock(now)
	accepted, segments := 0, 0
	for i := range results {
		result := &results[i]
		s := result.Tag.(*submit)
		j := s.job
		j.open--
		r.open--
		s.outlet.open--
		if result.Outcome == smppconn.Answered {
			r.metrics.SubmitLatency.Observe(result.Latency.Seconds())
			r.health.muteSince = time.Time{}
		}
		if result.Congestion > 0 {
			r.account.rate.Congested(result.Congestion)
		}
		if result.Outcome == smppconn.Answered && result.Status == codec.StatusOK {
			accepted, segments = accepted+1, segments+j.cost()
			s.accepted, j.Pinned = true, true
			j.left--
			r.health.accepted()
			r.steps = append(r.steps, step{kind: stepAccept, job: j, part: s, smscID: result.ID, at: now})
		} else {
			if result.Outcome == smppconn.Uncertain {
				r.health.lost.add(j.Message.To, now)
				r.steps = append(r.steps, step{kind: stepLose, job: j, part: s})
			} else {
				r.unrecorded--
				s.epoch.Recorded()
			}
			r.notAccepted(j, result, now)
		}
		if j.place == holding && j.open == 0 && j.outlet == nil {
			r.rest(j, now)
		}
	}
	if accepted > 0 {
		r.metrics.Submits[telemetry.Accepted].Add(float64(accepted))
		r.account.rate.Accepted(segments)
	}
}

// rest moves on a job that has no open submit, and none that it may write now.
func (r *route) rest(j *task, now time.Time) {
	switch {
	case j.left == 0 || j.ending != nil:
		r.depart(j, step{kind: stepFinish, ending: j.ending})
	case r.recalled(j):
		r.drop(j)
	default:
		r.release(j)
		r.advance(j.lane.stalls[j.thread()], now)
	}
}

func (r *route) notAccepted(j *task, result *smppconn.Result, now time.Time) {
	cfg := r.config()
	s := setback{result: result, strikes: j.strikes, refusals: j.refusals, overtaken: r.health.acceptances > j.acceptances}
	j.acceptances = r.health.acceptances
	if result.Outcome == smppconn.Answered {
		s.kind, s.description = cfg.Refusal(result.Status)
		if r.metrics.Refusal(result.Status) {
			r.log.Warn("the SMSC refused a submit (logged once for each status)", "status", result.Status, "meaning", s.description)
		}
		s.widespread = r.health.refused(s.kind, j.Message.To, j.strikes, now)
	}
	if s.kind == config.NotBound {
		result.Tag.(*submit).outlet.bind.Rebind()
	}
	d := s.decide(cfg)
	r.metrics.Submits[d.result].Inc()
	if d.slowDown {
		r.account.rate.Throttled()
	}
	j.doubt = j.doubt || result.Outcome == smppconn.Uncertain
	if d.ending != nil || j.ending != nil {
		r.end(j, d.ending)
		return
	}
	j.struck, j.charged = true, j.charged || d.charged
	r.hold(j, d.cause, d.delay/2+rand.N(d.delay/2+1), now)
}

// setback is a submit that was not accepted.
type setback struct {
	result      *smppconn.Result
	kind        config.RefusalKind
	description string
	// widespread means that other recipients are being refused in the same way.
	widespread bool
	// overtaken means that the SMSC has accepted other parts since this message's last setback.
	overtaken         bool
	strikes, refusals int
}

// decision is what to do about a setback: end the message, or retry the part.
type decision struct {
	result   string // for the metrics
	ending   *correlation.Ending
	cause    cause
	delay    time.Duration
	charged  bool // to the message's budget
	slowDown bool
}

const (
	// outageBackoff caps the wait of messages that are not to blame, so that they go soon after a recovery.
	outageBackoff = 5 * time.Second
	// secondThrottle lets other messages go first, which shows whether the rate or the recipient is to blame.
	secondThrottle = 300 * time.Millisecond
	// singledOut is the number of strikes from which it is taken to be the recipient.
	singledOut = 3
)

func (s *setback) decide(cfg *config.Route) decision {
	backoff := min(cfg.Retries.Backoff<<min(s.strikes, 20), cfg.Retries.MaxBackoff)
	exhausted := s.refusals+1 >= cfg.Retries.Attempts
	switch s.result.Outcome {
	case smppconn.NotWritten:
		return decision{result: telemetry.NotWritten, cause: causeRoute}
	case smppconn.Uncertain:
		d := decision{result: telemetry.Uncertain, cause: causeRoute, charged: true}
		switch {
		case cfg.OnUncertain == config.UncertainReport:
			d.ending = uncertain("on_uncertain is report, so it was not sent again")
		case exhausted:
			d.ending = uncertain(fmt.Sprintf("it was not sent again after %d attempts", s.refusals+1))
		case s.strikes > 0:
			d.delay = min(backoff, outageBackoff)
		}
		return d
	case smppconn.Answered:
	}

	// A throttled part waits for the slower rate alone, unless it is singled out time and again.
	throttled := decision{cause: causeRoute, slowDown: true}
	d := decision{cause: causeRecipient, delay: backoff}
	switch s.kind {
	case config.Permanent:
		d.result, d.ending = telemetry.Refused, s.failure(fault.SMSCRefused, "the SMSC refused the message")
	case config.NotBound:
		d = decision{result: telemetry.NotBound, cause: causeRoute, delay: min(backoff/4, outageBackoff)}
	case config.Throttled:
		if s.widespread || s.strikes == 0 {
			d = throttled
		} else if s.strikes < singledOut {
			d = decision{cause: causeRoute, delay: min(backoff, secondThrottle), slowDown: !s.overtaken}
		}
		d.result = telemetry.Throttled
	case config.QueueFull:
		if s.widespread {
			d = throttled
		}
		d.result = telemetry.QueueFull
	case config.RouteFault:
		d.result, d.charged = telemetry.RouteFault, !s.widespread
		if s.widespread {
			d.cause, d.delay = causeRoute, min(backoff, outageBackoff)
		}
	case config.Temporary:
		d.result, d.charged = telemetry.Temporary, true
	}
	if d.charged && exhausted {
		d.ending = s.failure(fault.RetriesExhausted, fmt.Sprintf("the SMSC refused the message %d times, the last", s.refusals+1))
	}
	return d
}

func (s *setback) failure(code fault.Code, what string) *correlation.Ending {
	e := job.Ending(Failed, fault.New(code, "%s with %s", what, s.result.Status))
	if s.description != "" {
		e.Reason += ": " + s.description
	}
	e.SMPPStatus = s.result.Status
	return e
}

func uncertain(consequence string) *correlation.Ending {
	return job.Ending(Unknown, fault.New(fault.Uncertain, "the message may have reached the SMSC, but no answer came; %s", consequence))
}

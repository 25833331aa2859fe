package sender

import (
	"cmp"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/scheduler"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// submit is the latest try of one part, and the tag of its submit_sm.
type submit struct {
	part  *scheduler.Part
	bind  *smppconn.Bind
	epoch *fleet.Epoch
	sent  time.Time
	// These are set if it is accepted.
	smscID   string
	answered time.Time
}

// write submits parts until the scheduler has none, or the account's rate lets no more go.
func (s *Sender) write(now time.Time) {
	var alarm time.Duration
	s.paced = false
	for p := s.scheduler.Next(now); p != nil; p = s.scheduler.Next(now) {
		b, cost := s.binds.byNumber[p.Bind()], p.Message.Cost
		if delay := b.rate.DelayN(now, cost); delay > 0 {
			s.paced, alarm = true, min(delay, cmp.Or(alarm, delay))
			s.scheduler.Skip(p)
			continue
		}
		if !s.cfg.Account.rate.TakeN(now, cost, s.scheduler.Ready()*cost) {
			s.paced = true
			break
		}
		if !s.submit(now, p, b.Bind) {
			s.scheduler.Skip(p)
			continue
		}
		b.rate.TakeN(now, cost)
		s.scheduler.Wrote(now, p)
	}
	if s.bindPaced = alarm > 0; s.bindPaced {
		s.alarm.Reset(alarm)
	}
}

func (s *Sender) submit(now time.Time, p *scheduler.Part, b *smppconn.Bind) bool {
	t := taskOf(p.Message)
	t.job.Part(&s.pdu, p.N, t.plan.Reference, now)
	sub := &t.submits[p.N-1]
	*sub = submit{part: p, bind: b, epoch: s.cfg.Member.Submitting(), sent: now}
	if !b.Submit(&s.pdu, sub) {
		sub.epoch.Recorded()
		return false
	}
	if !t.written && t.Setbacks == 0 {
		s.metrics.QueueLatency.Observe(now.Sub(t.Due).Seconds())
	}
	t.written = true
	return true
}

// answered takes the results of submits.
func (s *Sender) answered(results []smppconn.Result) {
	now := s.lock()
	defer s.unlock(now)
	rate := s.cfg.Account.rate
	accepted, segments := 0, 0
	for i := range results {
		result := &results[i]
		sub := result.Tag.(*submit)
		outcome, cost := s.outcomeOf(result), sub.part.Message.Cost
		if result.Outcome == smppconn.Answered {
			s.lastAnswer = now
			s.metrics.SubmitLatency.Observe(result.Latency.Seconds())
		}
		if result.Congestion > 0 {
			rate.Congested(result.Congestion)
		}
		if outcome == scheduler.Accepted {
			accepted, segments = accepted+1, segments+cost
			sub.smscID, sub.answered = result.ID, now
		} else {
			s.notAccepted(sub, result, outcome)
		}
		pace := s.scheduler.Answered(now, sub.part, scheduler.Answer{Outcome: outcome, Status: uint32(result.Status), Latency: result.Latency})
		switch {
		case pace == scheduler.SlowDown:
			rate.Throttled()
		case pace == scheduler.Resume:
			rate.Retract()
		case result.Outcome == smppconn.Answered && outcome != scheduler.Accepted:
			rate.Refused(cost)
		}
	}
	if accepted > 0 {
		s.metrics.Submits[telemetry.Accepted].Add(float64(accepted))
		rate.Accepted(segments)
	}
}

func (s *Sender) notAccepted(sub *submit, result *smppconn.Result, outcome scheduler.Outcome) {
	s.metrics.Submits[resultLabels[outcome]].Inc()
	if result.Outcome != smppconn.Uncertain {
		sub.epoch.Recorded() // no receipt can be about it
	}
	if result.Outcome == smppconn.Answered {
		s.metrics.Refusal(result.Status)
		if s.lately.refused(outcome, result.Status, time.Now()) {
			_, meaning := s.Config().Refusal(result.Status)
			s.log.Warn("the SMSC refused a submit (logged at most once a minute for each status)", "status", result.Status, "meaning", meaning)
		}
	}
	if outcome == scheduler.NotBound {
		sub.bind.Rebind()
	}
}

package dispatch

import (
	"time"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
)

// step is something that the scheduler needs done in Redis or Kafka. A route's ledger does the
// steps in order, a batch to a round trip, and reports back.
type step struct {
	kind stepKind
	job  *task

	part     *submit // stepAccept, stepLose
	smscID   string
	at       time.Time // of the answer, or when a line is due
	refusals int       // stepRelease
	doubt    bool
	ending   *correlation.Ending // stepFinish, stepRefuse
	route    string              // stepForward
	stall    *stall              // stepParked

	result result
}

type stepKind uint8

const (
	stepClaim   stepKind = iota
	stepAccept           // record a part's SMSC id
	stepLose             // note that a part's answer will not come
	stepRelease          // give up a claim
	stepParked           // only tells the scheduler that the steps before it are done

	// Each of these is a job's last.
	stepFinish  // of a claimed job, with an ending unless every part is accepted
	stepRefuse  // end an unclaimed job
	stepForward // to another route's backlog
	stepPark    // in the recipient's line
	stepAbandon
)

// result is what came of a step for its job.
type result uint8

const (
	resultNone     result = iota
	resultTaken           // the job is to be sent
	resultBusy            // it is to be claimed again
	resultEcho            // likewise, and holds up nobody meanwhile
	resultLineFull        // likewise, since its recipient's line cannot take it
	resultStranded        // its other parts went out on a route that is gone

	// With each of these the job departs.
	resultConcluded // its status is to be published
	resultForwarded
	resultParked
	resultAbandoned
)

// record does a batch of steps.
func (r *route) record(steps []step) {
	w, cfg := r.w, r.w.config()
	if !r.screen(steps) {
		return
	}
	now := time.Now()
	for i := range steps {
		if s := &steps[i]; s.result == resultNone {
			r.queueWrite(s, cfg, now)
		}
	}
	if !w.store.Commit(r.writes) {
		return
	}
	untidy := false
	for i := range steps {
		s := &steps[i]
		if s.result == resultNone {
			s.result = r.resultOf(s)
		}
		if s.kind == stepClaim || s.kind == stepRefuse {
			untidy = r.tidyUp(s, now) || untidy
		}
	}
	if untidy && !w.store.Commit(r.writes) {
		return
	}

	r.recorded(steps)
	r.departed = r.departed[:0]
	for i := range steps {
		if s := &steps[i]; s.result >= resultConcluded {
			r.departed = append(r.departed, departure{s.job, s.result, s.route})
		}
	}
	r.departures.Put(r.departed...)
}

// departure is a job that the scheduler and the ledger are done with.
type departure struct {
	job    *task
	result result
	route  string
}

// seeOff publishes what there is to say of jobs. It is a stage of its own so that the ledger, which
// the SMSC waits for, is free meanwhile.
func (r *route) seeOff(departures []departure) {
	out := r.w.publisher.NewBatch()
	for _, d := range departures {
		switch j := d.job; d.result {
		case resultConcluded:
			j.SetTimeout(r.configOf(j.State.Route))
			out.Conclude(j.Job)
		case resultForwarded:
			out.Forward(j.Job, d.route)
		case resultParked:
			j.EndSpan()
			j.Finish().Ack()
		default:
			j.Finish().Nack()
		}
	}
	out.Send()
}

func (r *route) queueWrite(s *step, cfg *config.Config, now time.Time) {
	switch j := s.job; s.kind {
	case stepClaim, stepRefuse:
		c := j.PrepareClaim(r.w.tracer)
		c.Plan, c.Ending, c.Resend = nil, s.ending, r.resend
		// The slack spares a second write for the time between this claim and the submit.
		c.Keep = r.keep(j, now) + min(time.Minute, cfg.RememberFor/8)
		if s.ending == nil {
			c.Plan = r.planOf(j)
		}
		r.writes.Claim(c)
	case stepAccept:
		r.writes.Accept(&j.State, correlation.Answer{
			Account: r.account.name, Part: s.part.n, SMSCID: s.smscID,
			Sent: r.w.member.Earliest(s.part.sent), Time: s.at, Keep: r.keep(j, now),
		})
	case stepLose:
		r.writes.Lost(&j.State, r.account.name, 1, r.keep(j, now))
	case stepRelease:
		r.writes.Release(&j.State, s.refusals, s.doubt, j.KeepUnsent(cfg))
	case stepFinish:
		if s.ending != nil {
			r.writes.End(&j.State, *s.ending)
		}
	default:
	}
}

func (r *route) planOf(j *task) *correlation.Plan {
	p := &j.intent
	p.Route, p.Encoding, p.Parts = r.name, j.Plan.Encoding, j.Plan.Parts()
	if j.Plan.From != j.Message.From {
		p.From = j.Plan.From
	}
	switch which := r.config().PartReceipts; {
	case j.Plan.Receipt == outbound.ReceiptNone:
		p.Await = correlation.AwaitNone
	case which == config.PartsFirst:
		p.Await = correlation.AwaitFirst
	case which == config.PartsLast:
		p.Await = correlation.AwaitLast
	}
	return p
}

// configOf returns the named route's config, or this route's if that one is gone.
func (r *route) configOf(name string) *config.Route {
	if name != r.name {
		if cfg := r.w.config().Route(name); cfg != nil {
			return cfg
		}
	}
	return r.config()
}

// mayResend reports whether a message that may have gone out on the named route may be sent again.
func (r *route) mayResend(name string) bool {
	return r.configOf(name).OnUncertain == config.UncertainResend
}

// keep is how long to remember a message that is submitted now. Past its deadline it needs time
// for some worker to come by and end it.
func (r *route) keep(j *task, now time.Time) time.Duration {
	remember, wait := r.w.config().RememberFor, j.ReceiptWait(r.config(), now)
	if wait == 0 {
		return remember
	}
	return max(remember, wait+min(max(remember, 2*job.QueryPatience), 24*time.Hour))
}

func (r *route) resultOf(s *step) result {
	switch s.kind {
	case stepClaim, stepRefuse:
		return r.resultOfClaim(s)
	case stepFinish:
		if m := &s.job.State; m.Submitted() || m.Final() != nil {
			return resultConcluded
		}
		return resultBusy // another worker took it over while this one's lease had lapsed
	case stepForward:
		return resultForwarded
	case stepAbandon:
		return resultAbandoned
	default:
		return resultNone
	}
}

func (r *route) resultOfClaim(s *step) result {
	switch j := s.job; j.Claim.Outcome {
	case correlation.Taken:
		return resultTaken
	case correlation.Busy:
		return resultBusy
	case correlation.Echo:
		return resultEcho
	case correlation.Elsewhere:
		if s.route = j.State.Route; r.w.config().Route(s.route) == nil {
			return resultStranded
		}
		return resultForwarded
	default:
		return resultConcluded
	}
}

// tidyUp queues the writes that a dead holder of a claimed message may have left undone, and
// reports whether there are any.
func (r *route) tidyUp(s *step, now time.Time) (queued bool) {
	j, m := s.job, &s.job.State
	if s.result != resultTaken && (s.result != resultConcluded || j.Claim.Outcome != correlation.Done) {
		return false
	}
	if j.Claim.Orphaned {
		r.writes.Lost(m, r.configOf(m.Route).Account, len(m.Parts), r.keep(j, now))
		queued = true
	}
	if m.Begun() && m.Final() == nil {
		r.writes.Relink(m, r.configOf(m.Route).Account, r.keep(j, now))
		queued = true
	}
	return queued
}

// recorded tells the scheduler what came of its steps.
func (r *route) recorded(steps []step) {
	now := r.lock()
	defer r.unlock(now)
	for i := range steps {
		s := &steps[i]
		j := s.job
		switch s.kind {
		case stepAccept, stepLose:
			r.unrecorded--
			s.part.epoch.Recorded()
		case stepParked:
			r.parkedAway(s.stall)
		case stepRelease, stepFinish:
			r.claimed--
		case stepClaim:
			if s.result != resultTaken {
				r.claimed--
				j.setAhead(0)
			}
		default:
		}

		switch s.result {
		case resultNone:
		case resultTaken:
			r.taken(j, now)
		case resultBusy, resultEcho, resultLineFull:
			r.claimLater(j, s.result, now)
		case resultStranded:
			j.place = loose
			r.end(j, job.Ending(Failed, fault.New(fault.NoRoute, "route %s has left the config, and some parts had gone out on it", s.route)))
		default:
			j.place, j.Pinned = leaving, j.Pinned || s.kind == stepClaim && s.result == resultForwarded
			r.leaveStall(j)
			r.jobs--
		}
	}
}

func (r *route) claimLater(j *task, why result, now time.Time) {
	j.place, j.ending, j.lineFull = loose, nil, why == resultLineFull
	switch {
	case r.recalled(j):
		r.drop(j)
	case why == resultLineFull:
		r.hold(j, causeBusy, r.w.lineRest(), now)
	case why == resultEcho:
		// It is only a copy, so the recipient's later messages need not wait for it.
		r.leaveStall(j)
		j.lane.echoes = append(j.lane.echoes, j)
	default:
		r.hold(j, causeBusy, retryBusy, now)
	}
}

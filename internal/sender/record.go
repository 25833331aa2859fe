package sender

import (
	"cmp"
	"fmt"
	"time"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/optout"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
	"github.com/smsdispatch/smsdispatch/internal/scheduler"
	"github.com/smsdispatch/smsdispatch/sms"
)

// recorder carries out a sender's commands in Redis, in order. Most batches take one round trip.
type recorder struct {
	*Sender
	writes  *correlation.Batch
	optOuts *optout.List
	resend  func(route string) bool
	done    []finished
}

func newRecorder(s *Sender) *recorder {
	return &recorder{
		Sender: s, writes: s.cfg.Store.Messages.NewBatch(), optOuts: optout.NewList(s.cfg.Store.Client, s.cfg.Store.Prefix),
		resend: func(route string) bool { return s.configOf(route).OnUncertain == config.UncertainResend },
	}
}

// record does a batch of commands. It leaves off only if the worker stops.
func (r *recorder) record(commands []scheduler.Command) {
	now := time.Now()
	r.prepareClaims(commands, now)
	if !r.screenOptOuts(commands) || !r.numberLongMessages(commands) {
		return
	}
	for i := range commands {
		r.queueWrite(&commands[i], now)
	}
	// A claim is given up before its message is in a queue, where another worker may come for it.
	if !r.cfg.Store.Commit(r.writes) || !r.followUp(commands, now) || !r.setAside(commands) || !r.lookUp(commands) {
		return
	}
	r.done = r.done[:0]
	for i := range commands {
		r.conclude(&commands[i])
	}
	r.tell(commands)
	r.finished.Put(r.done...)
}

func isClaim(c *scheduler.Command) bool {
	return c.Kind == scheduler.Claim || c.Kind == scheduler.Refuse
}

func (r *recorder) prepareClaims(commands []scheduler.Command, now time.Time) {
	// The slack spares a second write for the time between a claim and its submit.
	slack := min(time.Minute, r.cfg.Settings().RememberFor/8)
	for i := range commands {
		if c := &commands[i]; isClaim(c) {
			t := taskOf(c.Message)
			claim := t.job.PrepareClaim(r.cfg.Tracer, now)
			claim.Plan, claim.Ending, claim.Resend, claim.Keep = nil, nil, r.resend, r.keep(t.job, now)+slack
			if c.Kind == scheduler.Claim {
				claim.Plan = r.planOf(t)
			} else {
				claim.Ending = r.endingOf(t.job, c.Ending)
			}
		}
	}
}

func (r *recorder) planOf(t *task) *correlation.Plan {
	j, p := t.job, &t.plan
	p.Route, p.Encoding, p.Parts = r.name, j.Plan.Encoding, t.Count
	if j.Plan.From != j.Message.From {
		p.From = j.Plan.From
	}
	switch which := r.Config().PartReceipts; {
	case j.Plan.Receipt == outbound.ReceiptNone:
		p.Await = correlation.AwaitNone
	case which == config.PartsFirst:
		p.Await = correlation.AwaitFirst
	case which == config.PartsLast:
		p.Await = correlation.AwaitLast
	}
	return p
}

func (r *recorder) queueWrite(c *scheduler.Command, now time.Time) {
	t, account := taskOf(c.Message), r.cfg.Account.name
	switch j := t.job; c.Kind {
	case scheduler.Claim, scheduler.Refuse:
		r.writes.Claim(&j.Claim)
	case scheduler.Accept:
		sub := &t.submits[c.Part.N-1]
		r.writes.Accept(&j.State, correlation.Answer{
			Account: account, Part: c.Part.N, SMSCID: sub.smscID,
			Sent: r.cfg.Member.Earliest(sub.sent), Time: sub.answered, Keep: r.keep(j, now),
		})
	case scheduler.Lose:
		r.writes.Lost(&j.State, account, 1, r.keep(j, now))
	case scheduler.Postpone:
		// The scheduler leaves these alone until it has the result of a later claim.
		tries := make([]correlation.Tries, len(t.Parts))
		for i := range t.Parts {
			tries[i] = correlation.Tries{Refused: t.Parts[i].Refused, Lost: t.Parts[i].Lost}
		}
		r.writes.Postpone(&j.State, t.Setbacks, tries, j.KeepUnsent(r.cfg.Settings()))
	case scheduler.Finish:
		if c.Ending.Reason != scheduler.NotEnded {
			r.writes.End(&j.State, *r.endingOf(j, c.Ending))
		}
	default:
	}
}

// keep is how long to remember a message that is submitted now. Past its time-out it needs time for
// some worker to come by and end it.
func (r *recorder) keep(j *job.Job, now time.Time) time.Duration {
	remember, wait := r.cfg.Settings().RememberFor, j.ReceiptWait(r.Config(), now)
	if wait == 0 {
		return remember
	}
	return max(remember, wait+min(max(remember, 2*job.QueryPatience), 24*time.Hour))
}

// configOf returns the named route's config, or this route's if that one is gone.
func (s *Sender) configOf(name string) *config.Route {
	if name == s.name {
		return s.Config()
	}
	return cmp.Or(s.cfg.Settings().Route(name), s.Config())
}

// followUp makes the writes that the claims have shown a need for: those that a dead holder may
// have left undone, and the ending of a message that began on a route that is gone.
func (r *recorder) followUp(commands []scheduler.Command, now time.Time) bool {
	queued := false
	for i := range commands {
		if !isClaim(&commands[i]) {
			continue
		}
		j := taskOf(commands[i].Message).job
		switch claim, m := &j.Claim, &j.State; claim.Outcome {
		case correlation.Taken, correlation.Done:
			if claim.Orphaned {
				r.writes.Lost(m, r.configOf(m.Route).Account, len(m.Parts), r.keep(j, now))
				queued = true
			}
			if m.Begun() && m.Final() == nil {
				r.writes.Relink(m, r.configOf(m.Route).Account, r.keep(j, now))
				queued = true
			}
		case correlation.Elsewhere:
			if r.cfg.Settings().Route(m.Route) == nil {
				reason := fmt.Sprintf("route %s has left the config, and some parts had gone out on it", m.Route)
				claim.Plan, claim.Ending = nil, r.ending(sms.Failed, fault.NoRoute, reason)
				r.writes.Claim(claim)
				queued = true
			}
		default:
		}
	}
	return !queued || r.cfg.Store.Commit(r.writes)
}

// setAside adds to the retry queues. A message that came from its queue is still in it.
func (r *recorder) setAside(commands []scheduler.Command) bool {
	var jobs []*job.Job
	var due []time.Time
	for i := range commands {
		switch c := &commands[i]; {
		case c.Kind != scheduler.Copy && c.Kind != scheduler.SetAside:
		case !c.Message.FromQueue:
			j := taskOf(c.Message).job
			j.Pinned, jobs, due = c.Pinned, append(jobs, j), append(due, c.Due)
		case c.Kind == scheduler.SetAside:
			taskOf(c.Message).queued.Postpone(c.Due)
		}
	}
	return len(jobs) == 0 || r.cfg.Queues.Append(r.name, jobs, due)
}

// lookUp follows setAside, and so may see a queue early. That is safe: the scheduler has already
// decided that the recipient's later messages go there.
func (r *recorder) lookUp(commands []scheduler.Command) bool {
	var lookups []*scheduler.Command
	var jobs []*job.Job
	for i := range commands {
		if c := &commands[i]; c.Kind == scheduler.Lookup {
			lookups, jobs = append(lookups, c), append(jobs, taskOf(c.Message).job)
		}
	}
	if len(jobs) == 0 {
		return true
	}
	behind, ok := r.cfg.Queues.Lookup(r.name, jobs)
	for i, c := range lookups {
		if behind[i] {
			c.Result = scheduler.Behind
		}
	}
	return ok
}

// conclude sets a command's result, and notes what is still to be done for a message that is gone.
func (r *recorder) conclude(c *scheduler.Command) {
	t := taskOf(c.Message)
	f, state := finished{task: t, kind: c.Kind, route: c.Route}, &t.job.State
	switch outcome := t.job.Claim.Outcome; {
	case !isClaim(c) && c.Kind < scheduler.Finish:
		return
	case c.Kind == scheduler.Finish && !state.Submitted() && state.Final() == nil:
		c.Result = scheduler.Busy // another worker took it over while this one's lease had lapsed
	case !isClaim(c):
	case outcome == correlation.Taken:
		c.Result = scheduler.Taken
	case outcome == correlation.Busy:
		c.Result = scheduler.Busy
	case outcome == correlation.Echo:
		c.Result = scheduler.Repeated
	case outcome == correlation.Elsewhere:
		f.kind, f.route, t.job.Pinned = scheduler.Forward, state.Route, true
	}
	if c.Result == scheduler.None {
		c.Result, r.done = scheduler.Gone, append(r.done, f)
	}
}

// tell gives the scheduler the results.
func (r *recorder) tell(commands []scheduler.Command) {
	now := r.lock()
	defer r.unlock(now)
	r.observe(now) // which shows the queues that have just been started
	for i := range commands {
		c := &commands[i]
		switch t := taskOf(c.Message); {
		case c.Kind == scheduler.Accept || c.Kind == scheduler.Lose:
			t.submits[c.Part.N-1].epoch.Recorded()
		case c.Kind == scheduler.Forward:
			r.metrics.Failovers.Inc()
		case c.Result == scheduler.Taken:
			t.restore()
		}
		r.scheduler.Done(now, c)
	}
}

// restore takes from a claim what earlier tries of the message left on record.
func (t *task) restore() {
	state := &t.job.State
	t.plan.Reference, t.Setbacks = state.Reference, state.Setbacks
	if !state.Begun() {
		t.job.FirstPart = time.Time{}
	}
	for i := range t.Parts {
		p, stored := &t.Parts[i], &state.Parts[i]
		p.Accepted, p.Refused, p.Lost = stored.Accepted, stored.Tries.Refused, stored.Tries.Lost
	}
}

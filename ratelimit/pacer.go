package ratelimit

import "time"

const (
	// pollEvery is how often a worker that needs nothing from Redis reports and
	// looks for a brake, and how long one that got nothing waits to ask again.
	pollEvery = 200 * time.Millisecond
	// maxRoundTrip bounds how much further ahead a slow Redis makes a worker book.
	maxRoundTrip = 200 * time.Millisecond
	// runGap is the time without a new brake that ends a run of throttles.
	runGap = 3 * time.Second
)

// A complaint is what the SMSC has said that the fleet has yet to hear.
type complaint int

const (
	noComplaint complaint = iota
	congestion
	throttle
)

// A pacer makes all of a Fleet's decisions. It has no lock, clock or connection
// of its own, so a simulation can drive it.
type pacer struct {
	configured float64
	rate       float64 // in force: the lower of configured and the brake's limit
	pace       pace    // of rate

	clock     redisClock
	purse     purse
	opening   opening
	lag       lag
	tolerance tolerance

	accepted  tally
	latest    moment // when the last part that was accepted left
	resumed   bool   // the first acceptance since the brake's pause is yet to be reported
	complaint complaint
	brake     brake
	stored    string // the brake as Redis has it
	proposal  string // the brake to put in its place

	before     brake         // what was in force before the present run of throttles
	liable     time.Duration // until when a throttle of this worker's may be slowing the fleet
	retracting bool          // Redis has yet to go back to before

	booked    moment // the end of the account's timetable, as last seen
	hungry    bool   // take found the purse low
	roundTrip time.Duration
	backoff   bool          // nothing is asked before the next poll
	resume    time.Duration // the end of a pause that Redis could not be told of
}

// take returns whether a part of n segments may leave now. If not, wait is how long until one
// may, or 0 if that depends on Redis.
func (p *pacer) take(now time.Duration, n, waiting int) (ok bool, wait time.Duration) {
	t := p.clock.at(now)
	switch {
	case p.complaint == throttle:
		return false, 0
	case now < p.resume:
		return false, p.resume - now
	case p.rate == 0 && p.opening.admit(now, p.lag.estimate, n):
		p.lag.sent(now)
		return true, 0
	case p.rate == 0:
		return false, openingStep
	case t < p.brake.from:
		return false, p.brake.from.sub(t)
	}
	ok, wait = p.purse.spend(t, n, waiting)
	if ok {
		p.lag.sent(now)
	}
	p.hungry = p.shortfall(t).tokens > 0
	return ok, wait
}

func (p *pacer) shortfall(t moment) order {
	return p.purse.shortfall(t, p.pace, p.roundTrip)
}

func (p *pacer) accept(now time.Duration, n int) {
	p.accepted.add(now, n)
	p.lag.answered(now)
	sent := p.sentAt(now)
	p.resumed = p.resumed || p.latest < p.brake.from && sent >= p.brake.from
	p.latest = sent
	p.opening.accepted(n)
	p.tolerance.accepted(now, n)
}

// sentAt returns the latest that a part answered at now is likely to have left.
func (p *pacer) sentAt(now time.Duration) moment {
	return p.clock.at(now - p.lag.estimate*3/4)
}

// complain notes c, unless the brake has answered it already.
func (p *pacer) complain(now time.Duration, c complaint) {
	p.lag.answered(now)
	if c == throttle && p.tolerance.allows(now) {
		p.opening.accepted(1)
		return
	}
	if c == throttle {
		p.liable, p.retracting = now+maxPause+brakeLasts, false
	}
	if c > p.complaint && p.answer(c, evidence{at: p.clock.at(now), sent: p.sentAt(now), rate: p.rate}) != p.brake {
		p.complaint = c
	}
}

// retract goes back to the brake before this run of throttles, and reports
// whether there was anything to undo.
func (p *pacer) retract(now time.Duration) bool {
	if now >= p.liable {
		return false
	}
	if p.complaint == throttle && p.clock.at(now).sub(p.brake.from) > runGap {
		p.before = p.brake // the run began with a throttle that is not yet a brake
	}
	p.complaint, p.proposal, p.resume, p.liable, p.retracting = noComplaint, "", 0, 0, true
	p.apply(p.before)
	p.refresh(now)
	return true
}

func (p *pacer) answer(c complaint, e evidence) brake {
	if c == throttle {
		return p.brake.throttled(e)
	}
	return p.brake.congested(e)
}

func (p *pacer) configure(now time.Duration, perSecond float64) {
	if perSecond = cleanRate(perSecond); perSecond != p.configured {
		p.configured = perSecond
		p.purse.empty()
		p.refresh(now)
	}
}

// refresh works out the rate in force, which rises as the brake wears off.
func (p *pacer) refresh(now time.Duration) {
	limit := p.brake.limit(p.clock.at(now))
	if limit == 0 && p.brake.rate > 0 {
		p.brake = brake{}
		// The SMSC may still have its limit, with too little traffic to show it.
		p.opening = opening{gained: float64(p.accepted.total(now))}
	}
	p.rate = p.configured
	if limit > 0 && (p.rate == 0 || limit < p.rate) {
		p.rate = limit
	}
	p.pace = paceOf(p.rate)
}

// urgent reports whether there is cause to go to Redis before the next poll.
func (p *pacer) urgent() bool {
	return !p.backoff && (p.hungry || p.resumed || p.complaint != noComplaint || p.proposal != "" || p.retracting)
}

// request returns what to tell and ask Redis now. Each is followed by a call of
// replied or failed.
func (p *pacer) request(now time.Duration) rateRequest {
	p.refresh(now)
	req := rateRequest{
		pace:     p.pace,
		booked:   p.booked,
		accepted: p.accepted.total(now),
		latest:   p.latest,
		census:   p.complaint != noComplaint,
	}
	if p.retracting {
		p.proposal = p.before.String()
	}
	if p.proposal != "" {
		req.oldBrake, req.newBrake = p.stored, p.proposal
	}
	if p.hungry && p.rate > 0 {
		req.order, req.unused = p.shortfall(p.clock.at(now)), p.purse.unused
	}
	p.hungry, p.resumed, p.proposal = false, false, ""
	return req
}

func (p *pacer) replied(req rateRequest, rep rateReply, sent, now time.Duration) {
	if p.clock.observe(rep.now, sent, now) {
		p.purse.empty()
	}
	p.booked, p.roundTrip = rep.booked, min(now-sent, maxRoundTrip)
	p.backoff = req.tokens > 0 && rep.first == 0
	if rep.first != 0 && req.pace == p.pace {
		p.purse.add(run{pace: req.pace, next: rep.first, left: req.tokens, whole: req.whole})
	}
	p.retracting = p.retracting && rep.brake != p.before.String()
	if rep.brake != p.stored {
		p.stored = rep.brake
		if !p.retracting {
			p.apply(parseBrake(rep.brake))
		}
	}
	p.refresh(now)
	if req.census && p.complaint != noComplaint {
		// Acceptances that came with the complaint may have been counted after it.
		accepted := rep.accepted + max(0, p.accepted.total(now)-req.accepted)
		e := evidence{
			at: p.clock.at(now), sent: p.sentAt(now), rate: p.rate,
			accepted: float64(accepted), latest: max(rep.latest, p.latest),
		}
		if b := p.answer(p.complaint, e); b != p.brake {
			p.proposal = b.String()
			p.apply(parseBrake(p.proposal)) // rounded as the others will read it
			p.refresh(now)
		}
		p.complaint = noComplaint
	}
}

func (p *pacer) apply(b brake) {
	if b == p.brake {
		return
	}
	switch since := b.from.sub(p.brake.from); {
	case since > runGap:
		p.before = p.brake
	case since < -runGap: // a retraction, perhaps another worker's
		p.before = b
	}
	p.brake = b
	p.purse.empty()
}

func (p *pacer) failed(now time.Duration) {
	p.backoff = true
	if p.complaint == throttle {
		p.resume = now + maxPause
	}
	p.complaint = noComplaint
	p.refresh(now)
}

package correlation

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/wire"
)

// fold applies the facts of log in order, but none after lastAttempt has given way to another.
// Events caused by a fact that is in mine are marked as this worker's to publish.
func (s *State) fold(log, mine string, lastAttempt int) {
	all := log == mine
	for r := wire.Reader(log); len(r) > 0; {
		fact := string(r)
		k := kind(r[0])
		r = r[1:]
		fields := wire.Reader(r.Text())
		fact = fact[:len(fact)-len(r)]

		if k == kindOpened && s.attempt == lastAttempt {
			if readOpened(fields).attempt > lastAttempt && s.reopenable() {
				s.superseded = true
				return
			}
			continue
		}
		seq := s.seq
		s.apply(k, fields)
		if added := s.seq - seq; added > 0 && (all || strings.Contains(mine, fact)) {
			for i := len(s.Events) - added; i < len(s.Events); i++ {
				s.Events[i].fresh = true
			}
		}
	}
}

// everyAttempt makes fold read a whole log.
const everyAttempt = -1

func (s *State) apply(k kind, r wire.Reader) {
	switch {
	case k == kindOpened:
		s.open(readOpened(r))
	case k == kindCancel:
		s.cancel(readMark(r))
	case !s.Known():
		// The key expired or was lost, and this fact was appended to nothing.
	case k == kindScheduled:
		if f := readMark(r); f.attempt == s.attempt && len(s.Events) == 0 && len(s.Parts) == 0 {
			s.emit(f.at, false, Ending{Status: statusScheduled})
		}
	case k == kindTaken:
		s.take(readTaken(r))
	case k == kindReleased:
		s.release(readReleased(r))
	case k == kindAccepted:
		s.accept(readAccepted(r))
	case k == kindReceipt:
		s.receive(readReceipt(r))
	case k == kindEnded:
		if f := readEnded(r); f.turn == s.now && s.Final() == nil {
			s.Route = cmp.Or(s.Route, f.Route)
			s.involve(f.origin)
			s.end(f.at, f.Ending)
		}
	case k == kindSeen:
		s.others = append(s.others, origin{hash: r.Hash()})
	}
}

func (s *State) emit(at time.Time, final bool, e Ending) {
	s.seq++
	s.Events = append(s.Events, Event{Seq: s.seq, Final: final, Time: at, Ending: e})
}

func (s *State) reopenable() bool {
	final := s.Final()
	return final != nil && final.Status == statusFailed && !s.Begun()
}

func (s *State) open(f opened) {
	if f.attempt != s.attempt+1 || s.Known() && !s.reopenable() {
		return
	}
	others, cancelAt := s.others, s.cancelAt
	if s.Known() {
		others = append(others, origin{s.origin, s.attempt})
	}
	*s = State{
		Envelope: f.Envelope, version: f.version, attempt: f.attempt, fingerprint: f.fingerprint,
		origin: f.origin, others: others, seq: s.seq, now: s.now + 1, Parts: s.Parts[:0], Events: s.Events[:0],
	}
	if !cancelAt.IsZero() {
		s.cancel(mark{attempt: s.attempt, at: cancelAt})
	}
}

func (s *State) cancel(f mark) {
	switch {
	case !s.Known():
		s.cancelAt = f.at // the record is still in Kafka
	case max(f.attempt, 1) == s.attempt && s.cancellable():
		s.end(f.at, Ending{Status: statusFailed, Code: string(fault.Cancelled), Reason: "the message was cancelled before it was sent"})
	}
}

func (s *State) cancellable() bool {
	return s.Final() == nil && s.heldBy == 0 && !s.Begun() && !s.Doubt
}

func (s *State) take(f taken) {
	if f.turn != s.now || s.Final() != nil {
		return
	}
	s.now++
	if s.heldBy != 0 && s.heldBy != f.holder {
		s.loseAnswers()
	}
	s.heldBy = f.holder
	s.involve(f.origin)
	// With the same plan the reference stays, since parts in doubt may be on the handset under it.
	if s.Begun() || s.follows(&f.Plan) {
		return
	}
	s.planned, s.await = s.now, f.Await
	s.Route, s.Encoding, s.Reference = f.Route, f.Encoding, f.Reference
	s.divide(f.Parts)
	if f.From != "" {
		s.From = f.From
	}
}

// involve notes that a copy of the opening record has acted on the message, and so answers for it too.
func (s *State) involve(hash uint64) {
	if hash != 0 && s.attemptOf(hash) != s.attempt {
		s.others = append(s.others, origin{hash, s.attempt})
	}
}

func (s *State) release(f released) {
	if f.turn != s.now {
		return
	}
	s.now++
	s.heldBy, s.Refusals, s.Doubt = 0, f.refusals, s.Doubt || f.doubt
	if !f.byPart {
		s.chargeFirstUnaccepted()
		return
	}
	s.Setbacks = f.setbacks
	for _, t := range f.changed {
		if t.part >= 1 && t.part <= len(s.Parts) {
			s.Parts[t.part-1].Tries = t.Tries
		}
	}
}

func (s *State) follows(p *Plan) bool {
	return s.Route == p.Route && s.Encoding == p.Encoding && len(s.Parts) == p.Parts
}

// attemptOf returns the attempt that a record took part in, zero for a dropped duplicate, and -1
// for a record that the message has not met.
func (s *State) attemptOf(hash uint64) int {
	if s.Known() && hash == s.origin {
		return s.attempt
	}
	for _, o := range slices.Backward(s.others) {
		if o.hash == hash {
			return o.attempt
		}
	}
	return -1
}

func (s *State) accept(f accepted) {
	if f.turn < s.planned || f.part < 1 || f.part > len(s.Parts) {
		return
	}
	p := &s.Parts[f.part-1]
	if p.Accepted {
		if _, known := p.sentAs(func(id string) bool { return id == f.id }); !known {
			p.resent = append(p.resent, f)
		}
		return
	}
	p.Accepted, p.SMSCID, p.sent, p.answered = true, f.id, f.sent, f.at
	s.accepted++
	if s.Submitted() && s.Final() == nil {
		s.emit(f.at, s.await == AwaitNone, Ending{Status: statusSubmitted})
		s.review(f.at)
	}
}

// sentAs returns the part's answer whose id satisfies is.
func (p *Part) sentAs(is func(id string) bool) (accepted, bool) {
	if p.Accepted && is(p.SMSCID) {
		return accepted{id: p.SMSCID, sent: p.sent, at: p.answered}, true
	}
	for _, a := range p.resent {
		if is(a.id) {
			return a, true
		}
	}
	return accepted{}, false
}

func (p *Part) final() bool { return p.Report != nil && p.Report.Final }

// changedBy reports whether a receipt tells anything new of the part.
func (p *Part) changedBy(r *Report) bool {
	return p.Accepted && !p.final() && (r.Final || p.Report == nil || p.Report.State != r.State)
}

func (s *State) receive(f receipt) {
	if f.part < 1 || f.part > len(s.Parts) || !s.Parts[f.part-1].changedBy(&f.Report) {
		return
	}
	report := f.Report
	s.Parts[f.part-1].Report, s.Parts[f.part-1].reported = &report, f.at
	if s.decider == 0 && f.Final && f.State != codec.StateDelivered && f.State != codec.StateAccepted {
		s.decider = f.part
	}
	s.review(f.at)
}

// review emits what the parts' receipts add up to. It waits until every part has been accepted.
func (s *State) review(at time.Time) {
	if !s.Submitted() || s.Final() != nil {
		return
	}
	if s.decider != 0 {
		s.end(at, Ending{})
		return
	}
	awaited := s.Parts
	switch s.await {
	case AwaitFirst:
		awaited = awaited[:1]
	case AwaitLast:
		awaited = awaited[len(awaited)-1:]
	case AwaitAll, AwaitNone:
	}
	outcome, complete := codec.StateDelivered, true
	for i := range awaited {
		if p := &awaited[i]; !p.final() {
			complete = false
		} else if p.Report.State == codec.StateAccepted {
			outcome = codec.StateAccepted
		}
	}
	if complete {
		s.end(at, Ending{Status: outcome.String()})
		return
	}
	// Each intermediate state is told once, however many parts pass through it.
	for i := range s.Parts {
		if r := s.Parts[i].Report; r != nil && !r.Final && !s.told(r.State.String()) {
			s.emit(at, false, Ending{Status: r.State.String()})
		}
	}
}

// told reports whether a status has been emitted since the message was submitted.
func (s *State) told(status string) bool {
	for _, e := range slices.Backward(s.Events) {
		if e.Status == status || e.Status == statusSubmitted {
			return e.Status == status
		}
	}
	return false
}

// end emits the final event. A part that has already ended badly decides it, whatever e says.
func (s *State) end(at time.Time, e Ending) {
	if s.decider != 0 {
		r := s.Parts[s.decider-1].Report
		e = Ending{Status: r.State.String(), Code: r.Code, Reason: r.Reason}
	}
	s.emit(at, true, e)
}

// gaveUp reports whether the message ended because its receipts did not come in time.
func (s *State) gaveUp() bool {
	final := s.Final()
	return final != nil && (final.Code == string(fault.NoReceipt) || final.Status == statusSubmitted && s.await != AwaitNone)
}

package dispatch

import (
	"context"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/optout"
	"github.com/smsdispatch/smsdispatch/internal/store"
)

// screen is what the ledger does before it claims. Each check costs a round trip only when it has
// something to look for. The result is false if the worker stopped meanwhile.
func (r *route) screen(steps []step) bool {
	return r.joinLines(choose(steps, func(s *step) bool { return s.kind == stepPark })) &&
		r.screenOptOuts(steps) && r.screenLines(steps) && r.numberLongMessages(steps)
}

func choose(steps []step, chosen func(*step) bool) (found []*step) {
	for i := range steps {
		if chosen(&steps[i]) {
			found = append(found, &steps[i])
		}
	}
	return found
}

// toSend reports whether a step is a claim that no check has yet turned aside.
func toSend(s *step) bool { return s.kind == stepClaim && s.ending == nil && s.result == resultNone }

func (r *route) screenOptOuts(steps []step) bool {
	if !r.w.config().OptOut.Enabled {
		return true
	}
	claims := choose(steps, toSend)
	if len(claims) == 0 {
		return true
	}
	entries := make([]optout.Entry, len(claims))
	for i, s := range claims {
		entries[i] = optout.Entry{Sender: s.job.Plan.From, Recipient: s.job.Message.To}
	}
	listed, ok := store.Fetch(r.w.store, "reading opt-outs", func(context.Context) ([]bool, error) { return r.w.optOuts.Contains(r.w.life, entries) })
	for i, s := range claims {
		if ok && listed[i] {
			s.ending = job.Ending(Failed, fault.New(fault.OptedOut, "the recipient has opted out of this sender's messages"))
			s.ending.Route = r.name
		}
	}
	return ok
}

// screenLines sends a job to the end of its recipient's line, if there is one.
func (r *route) screenLines(steps []step) bool {
	if r.w.lines.mayExist() && r.w.lines.count.Load() == 0 {
		r.w.lines.recount(r.w.life) // one question, which mostly spares one for each message
	}
	if !r.w.lines.mayExist() {
		return true
	}
	claims := choose(steps, func(s *step) bool { return toSend(s) && !s.job.fromLine })
	names := make([]string, len(claims))
	for i, s := range claims {
		names[i] = r.lineOf(s.job)
	}
	lengths, ok := store.Fetch(r.w.store, "looking for lines", func(context.Context) ([]int, error) { return r.w.lines.store.Lengths(r.w.life, names) })
	var joining []*step
	for i, s := range claims {
		switch {
		case !ok || lengths[i] == 0:
		case lengths[i] >= maxLineLength:
			s.result = resultLineFull
		default:
			s.at, joining = time.Now(), append(joining, s)
		}
	}
	return ok && r.joinLines(joining)
}

// joinLines parks jobs. One that came from its line is still in it, and only ends that line's turn.
func (r *route) joinLines(steps []*step) bool {
	var arrivals []agenda.Arrival
	for _, s := range steps {
		if t, ok := s.job.Acker.(*lineTicket); ok && t.turn.line == r.lineOf(s.job) {
			t.turn.restUntil(s.at)
			s.result = resultAbandoned
			continue
		}
		s.result = resultParked
		arrivals = append(arrivals, agenda.Arrival{
			Line: r.lineOf(s.job), Entry: agenda.Entry{Due: s.at, Value: job.EncodeRecord(s.job.Record, true)},
		})
	}
	if len(arrivals) == 0 {
		return true
	}
	defer r.w.lines.suspect()
	return r.w.redisHealth.Persist(r.w.life, "parking messages", func() error { return r.w.lines.store.Join(r.w.life, arrivals) })
}

// numberLongMessages gives each message of several parts its concatenation reference.
func (r *route) numberLongMessages(steps []step) bool {
	long := choose(steps, func(s *step) bool { return toSend(s) && s.job.Plan.Parts() > 1 && len(s.job.State.Parts) == 0 })
	if len(long) == 0 {
		return true
	}
	recipients := make([]string, len(long))
	for i, s := range long {
		recipients[i] = s.job.Message.To
	}
	references, ok := store.Fetch(r.w.store, "numbering long messages", func(context.Context) ([]uint16, error) {
		return r.w.store.Messages.References(r.w.life, recipients, r.w.config().RememberFor)
	})
	for i, s := range long {
		if ok {
			s.job.intent.Reference = references[i]
		}
	}
	return ok
}

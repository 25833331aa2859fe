package sender

import (
	"context"

	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/optout"
	"github.com/smsdispatch/smsdispatch/internal/scheduler"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/sms"
)

// These look things up ahead of the claims. Each costs a round trip only when it has something to
// look for, and is false only if the worker stops first.

// toSend returns the chosen tasks among those that are being claimed to be sent.
func toSend(commands []scheduler.Command, chosen func(*task) bool) (tasks []*task) {
	for i := range commands {
		if c := &commands[i]; c.Kind == scheduler.Claim {
			if t := taskOf(c.Message); t.job.Claim.Plan != nil && chosen(t) {
				tasks = append(tasks, t)
			}
		}
	}
	return tasks
}

// screenOptOuts turns the claim of a message whose recipient has opted out into its ending.
func (r *recorder) screenOptOuts(commands []scheduler.Command) bool {
	enabled := r.cfg.Settings().OptOut.Enabled
	tasks := toSend(commands, func(t *task) bool { return enabled && !t.job.Message.IgnoreOptOut })
	if len(tasks) == 0 {
		return true
	}
	entries := make([]optout.Entry, len(tasks))
	for i, t := range tasks {
		entries[i] = optout.Entry{Sender: t.job.Plan.From, Recipient: t.To}
	}
	listed, ok := store.Fetch(r.cfg.Store, "reading opt-outs", func(ctx context.Context) ([]bool, error) { return r.optOuts.Contains(ctx, entries) })
	for i, t := range tasks {
		if claim := &t.job.Claim; ok && listed[i] {
			claim.Plan, claim.Ending = nil, r.ending(sms.Failed, fault.OptedOut, "the recipient has opted out of this sender's messages")
		}
	}
	return ok
}

// numberLongMessages gives each message of several parts its concatenation reference.
func (r *recorder) numberLongMessages(commands []scheduler.Command) bool {
	tasks := toSend(commands, func(t *task) bool { return t.Count > 1 && len(t.job.State.Parts) == 0 })
	if len(tasks) == 0 {
		return true
	}
	recipients := make([]string, len(tasks))
	for i, t := range tasks {
		recipients[i] = t.To
	}
	references, ok := store.Fetch(r.cfg.Store, "numbering long messages", func(ctx context.Context) ([]uint16, error) {
		return r.cfg.Store.Messages.References(ctx, recipients, r.cfg.Settings().RememberFor)
	})
	for i, t := range tasks {
		if ok {
			t.plan.Reference = references[i]
		}
	}
	return ok
}

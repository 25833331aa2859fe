package simulation

import (
	"fmt"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// The scheduler's constants, as scripts and traces have them.
var (
	kinds      = []string{"lookup", "claim", "accept", "lose", "postpone", "copy", "finish", "refuse", "forward", "set-aside", "abandon"}
	results    = []string{"", " behind", " taken", " busy", " repeated", " gone"}
	outcomes   = []string{"accepted", "invalid", "rejected", "temporary", "throttled", "queue-full", "not-bound", "route-fault", "not-written", "lost", "cut"}
	reasons    = [...]string{"submitted", "expired", "cancelled", "refused", "out-of-tries", "expired-in-doubt", "not-resent", "lost-too-often"}
	conditions = []string{"without slots", "working", "unbound", "refusing", "mute"}
	paces      = []string{"", ", slow down", ", resume"}
)

func (j *job) String() string {
	name := fmt.Sprintf("m%d to=%s lane=%d", j.record.message.id, j.To, j.Lane)
	if j.FromQueue {
		name += " from-queue"
	}
	return name
}

func outcomeOf(c *scheduler.Command) string {
	switch c.Kind {
	case scheduler.Finish, scheduler.Refuse:
		return " " + reasons[c.Ending.Reason] + results[c.Result]
	case scheduler.Copy, scheduler.SetAside:
		return fmt.Sprintf(" due=%.3f", c.Due.Sub(epoch).Seconds())
	default:
		return results[c.Result]
	}
}

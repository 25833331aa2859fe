//go:build real

package chaos

import (
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

// stuckRange starts the numbers that a refusal applies to. The usual recipients are outside it.
const stuckRange = "4475"

func toStuckHandset(m *audit.Message) { plain(m); m.To = stuckRange + "00000000" }

// toStuckRange gives each message a recipient of its own.
func toStuckRange(m *audit.Message) {
	plain(m)
	m.To = fmt.Sprintf("%s%08d", stuckRange, numberOf(m.ID))
}

// refusal is an SMSC's answer to every submit for stuckRange, until it is mended.
type refusal struct {
	status codec.Status
	mended atomic.Bool
	count  atomic.Int64
}

func refuse(status codec.Status) *refusal { return &refusal{status: status} }

func (f *refusal) script(s *audit.Submit, reply *smsc.Reply) {
	if strings.HasPrefix(s.To, stuckRange) && !f.mended.Load() {
		reply.Status = f.status
		f.count.Add(1)
	}
}

func (f *refusal) mend() { f.mended.Store(true) }

// retryForGood is a route's keys under which no refused message runs out of attempts.
func retryForGood(backoff, maxBackoff string) keys {
	return keys{"retries": keys{"attempts": 1000, "backoff": backoff, "max_backoff": maxBackoff}}
}

package pdus

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/capture"
)

// mergeWithin is how long a PDU waits for earlier ones from other workers.
const mergeWithin = 250 * time.Millisecond

// merger puts the workers' PDUs in order of time.
type merger struct{ held []arrival }

type arrival struct {
	pdu *capture.PDU
	at  time.Time
}

func (m *merger) add(pdus []capture.PDU, now time.Time) {
	for i := range pdus {
		m.held = append(m.held, arrival{&pdus[i], now})
	}
	slices.SortStableFunc(m.held, func(a, b arrival) int { return a.pdu.Time.Compare(b.pdu.Time) })
}

// due returns those that have waited long enough, and all that are earlier.
func (m *merger) due(now time.Time) []arrival {
	n := len(m.held)
	for n > 0 && now.Sub(m.held[n-1].at) < mergeWithin {
		n--
	}
	due := m.held[:n]
	m.held = slices.Clone(m.held[n:])
	return due
}

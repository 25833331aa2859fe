package smppconn

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// maxStrayStatuses is how many are logged in a minute.
const maxStrayStatuses = 8

// strays holds the refusals that answer no submit or query, such as a
// generic_nack with sequence number 0. No Result tells of them, so the log does.
type strays struct {
	seen     []codec.Status // in the minute from since
	since    time.Time
	unlogged []codec.Header
}

func (s *strays) add(now time.Time, h codec.Header) {
	if now.Sub(s.since) >= time.Minute {
		s.seen, s.since = s.seen[:0], now
	}
	if len(s.seen) < maxStrayStatuses && !slices.Contains(s.seen, h.Status) {
		s.seen, s.unlogged = append(s.seen, h.Status), append(s.unlogged, h)
	}
}

// receiveStray takes a response that answers no request in the window. c.mu
// must be held.
func (c *conn) receiveStray(now time.Time, h codec.Header) {
	if c.ending.answered(h) || statusOf(h) == codec.StatusOK {
		return
	}
	c.strays.add(now, h)
	if h.Status == codec.StatusNotBound {
		c.dismiss(errDisowned)
	}
}

func (c *conn) logStrays() {
	for _, h := range c.strays.unlogged {
		c.log.Warn("the SMSC sent a refusal that answers no open submit (logged at most once a minute for each status)",
			"command", h.Command.String(), "status", h.Status.String(), "sequence", h.Sequence)
	}
	c.strays.unlogged = c.strays.unlogged[:0]
}

package smppconn

import (
	"cmp"
	"errors"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// An SMSC that answers out of order gives no sign of which request is next. So
// an open request may take reorderMargin times as long as any that was
// overtaken and yet answered, up to maxStretch times the usual patience.
const (
	reorderMargin = 4
	maxStretch    = 16
)

var errDeadSlots = errors.New("too much of the window is taken by submits that the SMSC never answered")

// progress is what a connection's answers show of how the SMSC works through
// its requests. Times are on the watchdog's clock.
type progress struct {
	newest            uint64 // the highest ordinal that has been answered
	lastAt, lastTaken time.Duration

	// Since the last review, which spares each answer a walk of the window.
	oldest           uint64 // the lowest ordinal that was answered, or 0
	slowestOvertaken time.Duration
}

func (p *progress) answered(r *request, now time.Duration) {
	p.lastAt, p.lastTaken = now, now-r.at
	p.oldest = min(cmp.Or(p.oldest, r.ordinal), r.ordinal)
	if p.overtook(r) {
		p.slowestOvertaken = max(p.slowestOvertaken, p.lastTaken)
	}
	p.newest = max(p.newest, r.ordinal)
}

func (p *progress) overtook(r *request) bool { return r.ordinal < p.newest }

// extend gives r more time for the answers since the last review. Its wait
// starts anew with each answer to an earlier request: it was queueing till then.
func (p *progress) extend(r *request, patience time.Duration) {
	if p.oldest != 0 && p.oldest < r.ordinal {
		r.since = max(r.since, p.lastAt)
	}
	r.patience = max(r.patience, min(reorderMargin*p.slowestOvertaken, maxStretch*patience))
}

// busy reports whether the SMSC, at its latest pace, may be about to answer again.
func (p *progress) busy(now, patience time.Duration) bool {
	return now-p.lastAt < min(2*p.lastTaken, patience)
}

// review is the state of a window's submits.
type review struct {
	oldest  *request // nil if none is open
	expired int
	// doubtful means that one has yet to expire, but was overtaken a while ago.
	doubtful bool
}

// review brings the time-outs up to date. c.mu must be held.
func (c *conn) review() (v review) {
	var oldest request
	for sequence, r := range c.window.open {
		c.progress.extend(&r, c.watchdog.patience)
		c.window.open[sequence] = r
		switch {
		case r.query != nil:
			continue
		case c.watchdog.expired(r):
			v.expired++
		case c.progress.overtook(&r) && c.watchdog.now-r.at >= probeAfter:
			v.doubtful = true
		}
		if v.oldest == nil || r.ordinal < oldest.ordinal {
			oldest, v.oldest = r, &oldest
		}
	}
	c.progress.oldest, c.progress.slowestOvertaken = 0, 0
	return v
}

// needsRebind reports whether to win back the dead slots with a new connection.
// That waits for every open submit, so a doubtful one would keep the sound slots
// idle until it expires. They are used meanwhile, unless half are dead.
func (v review) needsRebind(w *window) bool {
	dead := len(w.dead) + v.expired
	return dead >= w.spare() && (!v.doubtful || 2*dead >= w.size)
}

// checkDeadlines must be called with c.mu held.
func (c *conn) checkDeadlines() error {
	v := c.review()
	enquire, err := c.watchdog.check(v.oldest)
	if err != nil {
		return err
	}
	if enquire {
		c.send(codec.Header{Command: codec.EnquireLink, Sequence: c.window.nextSequence()}, nil)
	}
	if v.needsRebind(&c.window) {
		c.end(errDeadSlots, ackWaitToRebind)
	}
	// With no new submits to prefer, an SMSC may yet come to those it passed over.
	if !c.taking.Load() && c.progress.busy(c.watchdog.now, c.watchdog.patience) {
		return nil
	}

	expired := c.window.evict(c.watchdog.expired)
	c.abandon(expired, false)
	if len(expired) > 0 && expired[len(expired)-1].ordinal > c.outbox.taken {
		return errDeaf // it is NotWritten, and must stay so
	}
	return nil
}

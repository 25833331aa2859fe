package smppconn

import (
	"errors"
	"os"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// serve reads until the connection should end, and says why. It keeps the
// deadlines too, between reads, so that none can pass while its answer is being
// read.
func (c *conn) serve() error {
	nextCheck := c.sock.readFor(tick)
	// The first round has only what arrived together with the bind's answer.
	in := arrival{listening: true}
	for {
		now := time.Now()

		c.mu.Lock()
		was := c.ending.reason
		absent := c.watchdog.advance(now, in.listening)
		due := !now.Before(nextCheck)
		err := c.step(now, in, due && !absent)
		if err != nil {
			c.giveUp(now, err)
		}
		// A connection that is ending reads on past any backlog, to get to its answers.
		backlogged := c.unacked.full() && c.ending.reason == nil
		jammed := len(c.outbox.replies) >= maxReplyBytes && !c.outbox.closed
		rebinding := was == nil && errors.Is(c.ending.reason, errDeadSlots)
		c.mu.Unlock()

		c.handOver()
		c.logStrays()
		if rebinding {
			c.log.Warn("binding again once the open submits have ended", "reason", errDeadSlots)
		}
		if err != nil {
			return err
		}
		if due {
			nextCheck = c.sock.readFor(tick)
		}
		switch {
		case backlogged:
			c.warnOfBacklog(now)
			in = c.pause(nextCheck, false)
		case jammed: // the SMSC's own doing, so its deadlines run on
			in = c.pause(nextCheck, true)
		default:
			in = c.listen()
		}
	}
}

// arrival is how a wait for the SMSC ended.
type arrival struct {
	listening bool // whether the wait counts towards deadlines
	bytes     int
	err       error
}

func (c *conn) listen() arrival {
	n, err := c.sock.fill()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return arrival{listening: true, bytes: n, err: err}
}

func (c *conn) pause(until time.Time, listening bool) arrival {
	select {
	case <-c.relieved:
	case <-time.After(time.Until(until)):
	}
	return arrival{listening: listening}
}

func (c *conn) warnOfBacklog(now time.Time) {
	if now.Sub(c.warnedAt) >= time.Minute {
		c.warnedAt = now
		c.log.Warn("not reading from the SMSC until the receipts and inbound messages already read are stored")
	}
}

// step is one round of the reader. c.mu must be held.
func (c *conn) step(now time.Time, in arrival, check bool) error {
	if in.bytes > 0 {
		c.watchdog.read()
	}
	if err := c.receiveAll(now); err != nil {
		return err
	}
	if err := c.ended(now, in); err != nil {
		return err
	}
	// Once no request can be written, the ending has limits of its own.
	if check && !c.ending.dismissed && !c.ending.unbound.running {
		if err := c.checkDeadlines(); err != nil {
			return err
		}
	}
	if silent := c.watchdog.silent(); silent != c.silent.Load() {
		c.silent.Store(silent)
		c.changed()
	}
	c.admitQueries()
	return nil
}

func (c *conn) receiveAll(now time.Time) error {
	for {
		h, body, ok, err := c.sock.next()
		switch {
		case !ok:
			return err
		case h.Command.IsResponse():
			c.receiveResponse(now, h, body)
		default:
			c.receiveRequest(h, body)
		}
	}
}

func (c *conn) receiveRequest(h codec.Header, body []byte) {
	switch h.Command {
	case codec.DeliverSM, codec.DataSM:
		if c.takesDelivery(h, body) {
			c.deliveries = append(c.deliveries, c.newDelivery(h, body))
		}
	case codec.EnquireLink:
		c.reply(codec.Header{Command: h.Command.Response(), Sequence: h.Sequence}, nil)
	case codec.Unbind:
		c.receiveUnbind(h)
	case codec.AlertNotification, codec.Outbind:
		// These have no response.
	default:
		c.reply(codec.Header{Command: codec.GenericNack, Status: codec.StatusInvalidCommand, Sequence: h.Sequence}, nil)
	}
}

func (c *conn) receiveResponse(now time.Time, h codec.Header, body []byte) {
	c.watchdog.answered()
	r, late, ok := c.window.settle(h)
	if !ok {
		c.receiveStray(now, h)
		return
	}
	c.progress.answered(&r, c.watchdog.now)
	c.watchdog.write.restart(c.watchdog.now) // the SMSC reads, however slowly
	c.ending.quiet.restart(c.watchdog.now)
	status := statusOf(h)
	if r.query != nil {
		c.receiveQueryAnswer(r.query, status, body)
		return
	}
	if status == codec.StatusNotBound {
		c.dismiss(errDisowned)
	}
	if late {
		c.changed()
		return
	}

	answer := codec.ParseAnswer(body)
	congestion, _ := answer.TLVs.Uint(codec.TagCongestionState)
	result := Result{Tag: r.tag, Outcome: Answered, Status: status, Congestion: int(min(congestion, 100)), Latency: max(now.Sub(r.started), 0)}
	if status == codec.StatusOK {
		result.ID = answer.ID
		c.accepted = true
	}
	c.results = append(c.results, result)
}

// statusOf returns a response's status. A generic_nack is a refusal even if
// its status is 0.
func statusOf(h codec.Header) codec.Status {
	if h.Command == codec.GenericNack && h.Status == codec.StatusOK {
		return codec.StatusSystemError
	}
	return h.Status
}

// handOver gives the Handler what the last round brought.
func (c *conn) handOver() {
	if len(c.results) > 0 {
		c.handler.Results(c.results)
		clear(c.results)
		c.results = c.results[:0]
	}
	if len(c.deliveries) > 0 {
		receipts := false
		for i := range c.deliveries {
			d := &c.deliveries[i]
			d.Message, d.Err = codec.ParseShortMessage(d.header.Command, d.Raw)
			receipts = receipts || isReceipt(&d.Message)
		}
		if receipts {
			c.lastReceipt.Store(int64(max(time.Since(c.bound), 1)))
		}
		c.handler.Deliveries(c.deliveries)
		clear(c.deliveries)
		c.deliveries = c.deliveries[:0]
	}
}

package smppconn

import (
	"errors"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// parting is how long a connection that is ending waits for each of the SMSC's
// last words: the remaining answers, the unbind's answer, its end of the socket.
const parting = 2 * time.Second

var (
	errDrained  = errors.New("drained")
	errAborted  = errors.New("aborted")
	errUnbound  = errors.New("the SMSC sent unbind")
	errDisowned = errors.New("the SMSC answered a submit with " + codec.StatusNotBound.String())
)

// ending is how far a connection has got with each of the ways to end.
type ending struct {
	aborted       bool
	unboundBySMSC bool
	disownedAt    time.Time // when the SMSC first said that we are not bound

	// A drain waits for the window to empty, then for the acks of what had been
	// delivered by then, and then for the answer to its unbind.
	draining       bool
	windowDrained  bool
	unbindSequence uint32
	unbindAt       time.Time
	unbindAnswered bool
}

// answered notes a response that is not for a request in the window.
func (e *ending) answered(h codec.Header) {
	if e.unbindSequence != 0 && (h.Sequence == e.unbindSequence || h.Command == codec.Unbind.Response()) {
		e.unbindAnswered = true
	}
}

// drain starts an orderly end.
func (c *conn) drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ending.draining = true
	c.stopTaking()
}

// abort closes the socket. The reader then reports the open submits.
func (c *conn) abort() {
	c.mu.Lock()
	c.ending.aborted = true
	c.outbox.withdrawn = true
	c.stopTaking()
	c.mu.Unlock()
	c.sock.close()
	signal(c.relieved)
}

// disowned must be called with c.mu held.
func (c *conn) disowned(now time.Time) {
	if c.ending.disownedAt.IsZero() {
		c.ending.disownedAt = now
		c.stopTaking()
	}
}

// ended says why the reader should stop, if it should. c.mu must be held.
func (c *conn) ended(now time.Time, in arrival) error {
	e := &c.ending
	switch {
	case e.aborted:
		return errAborted
	case e.unboundBySMSC:
		return errUnbound
	case e.unbindSequence != 0 && (e.unbindAnswered || in.err != nil || now.Sub(e.unbindAt) >= parting):
		return errDrained
	case in.err != nil:
		return in.err
	case c.outbox.err != nil && in.bytes == 0:
		return c.outbox.err
	case !e.disownedAt.IsZero():
		if len(c.window.open) == 0 || now.Sub(e.disownedAt) >= parting {
			return errDisowned
		}
	case e.draining:
		return c.continueDrain(now)
	}
	return nil
}

func (c *conn) continueDrain(now time.Time) error {
	e := &c.ending
	if !e.windowDrained && len(c.window.open) == 0 {
		e.windowDrained = true
		c.unacked.mark()
	}
	if !e.windowDrained || c.unacked.marked > 0 || e.unbindSequence != 0 {
		return nil
	}
	if c.cfg.SkipUnbind {
		return errDrained
	}
	e.unbindSequence, e.unbindAt = c.window.nextSequence(), now
	c.send(codec.Header{Command: codec.Unbind, Sequence: e.unbindSequence}, nil)
	return nil
}

// giveUp settles whatever is still open when the reader stops. c.mu must be held.
func (c *conn) giveUp(reason error) {
	c.stopTaking()
	c.outbox.withdrawn = true
	c.abandon(c.window.evict(func(request) bool { return true }), !ourDecision(reason))
}

// ourDecision reports whether it was this side that ended a connection.
func ourDecision(reason error) bool {
	return slices.Contains([]error{errDrained, errAborted, errDisowned, errSilent, errDeaf}, reason)
}

// close ends a connection that is no longer read, for the given reason.
func (c *conn) close(reason error) {
	drained := errors.Is(reason, errDrained)
	for drained && c.awaitsAcks() {
		<-c.relieved
	}

	c.mu.Lock()
	c.outbox.closed = true
	c.mu.Unlock()
	signal(c.dirty)

	if drained || errors.Is(reason, errUnbound) || errors.Is(reason, errDisowned) {
		_ = c.sock.SetWriteDeadline(time.Now().Add(parting)) // fails only if closed
		<-c.flushed
		c.sock.linger()
	}
	c.sock.close()
	<-c.flushed
}

func (c *conn) awaitsAcks() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.unacked.count > 0 && !c.ending.aborted
}

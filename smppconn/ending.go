package smppconn

import (
	"cmp"
	"errors"
	"net"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// parting is how long a connection that is ending waits for each of the SMSC's
// last words: a remaining answer, the unbind's answer, its end of the socket.
const parting = 2 * time.Second

// How long an ending connection waits for its deliveries to be acknowledged.
// Any that is not will come again, and an inbound message then looks like a
// new one. Against that stands whoever waits for the connection to end.
const (
	ackWaitToRebind = 5 * time.Second
	ackWaitToResize = 30 * time.Second
	ackWaitToDrain  = 24 * time.Hour // Drain's context sets the limit
	ackWaitOverdue  = 250 * time.Millisecond
)

var (
	errDrained  = errors.New("drained")
	errOverdue  = errors.New("the time to drain ran out")
	errAborted  = errors.New("aborted")
	errUnbound  = errors.New("the SMSC sent unbind")
	errDisowned = errors.New("the SMSC answered with " + codec.StatusNotBound.String() + ": it no longer knows the bind")
	errRenewed  = errors.New("a new bind is to be tried for receipts")
)

// ending is how far a connection has got with its end. Whatever the reason, it
// takes no more requests, and then goes through as many of these steps as the
// socket allows:
//
//  1. It reads the answers to its open requests.
//  2. It hands on no more inbound messages, and waits for the acks of what it
//     has handed on.
//  3. It sends unbind, or answers the SMSC's, and reads the SMSC's last words.
//  4. It writes the acks of the receipts that came meanwhile, and closes.
type ending struct {
	reason error // nil until the end begins
	forced error // a reason to stop reading at once

	// dismissed means that the SMSC takes no more requests. Its remaining
	// answers are then waited for only as long as they keep coming.
	dismissed   bool
	quiet       stopwatch    // since the end began, or the last answer after that
	theirUnbind codec.Header // zero unless it awaits our answer

	ackWait time.Duration
	acksBy  time.Time // set by step 2

	unbound        stopwatch // since step 3
	unbindSequence uint32
	unbindAnswered bool
}

// answered notes a response that is not for a request in the window, and
// reports whether it is the unbind's.
func (e *ending) answered(h codec.Header) bool {
	ours := e.unbindSequence != 0 && (h.Sequence == e.unbindSequence || h.Command == codec.Unbind.Response())
	e.unbindAnswered = e.unbindAnswered || ours
	return ours
}

// end starts an orderly end, if none has begun. c.mu must be held.
func (c *conn) end(reason error, ackWait time.Duration) {
	e := &c.ending
	e.reason, e.ackWait = cmp.Or(e.reason, reason), max(e.ackWait, ackWait)
	e.quiet.start(c.watchdog.now)
	c.stopTaking()
	signal(c.relieved)
}

// dismiss is end, for a connection on which no request may be written any more.
// c.mu must be held.
func (c *conn) dismiss(reason error) {
	if e := &c.ending; !e.dismissed && !e.unbound.running {
		e.reason, e.dismissed = reason, true
		e.quiet.restart(c.watchdog.now)
	}
	c.outbox.withdrawn = true
	c.end(reason, ackWaitToRebind)
}

// receiveUnbind must be called with c.mu held.
func (c *conn) receiveUnbind(h codec.Header) {
	c.ending.theirUnbind = h
	if c.ending.unbound.running { // it crossed ours
		c.answerUnbind()
		return
	}
	c.dismiss(errUnbound)
	c.ending.reason = errUnbound
}

// answerUnbind reports whether there was one to answer. c.mu must be held.
func (c *conn) answerUnbind() bool {
	e := &c.ending
	if e.theirUnbind.Command != codec.Unbind {
		return false
	}
	c.reply(codec.Header{Command: codec.Unbind.Response(), Sequence: e.theirUnbind.Sequence}, nil)
	e.theirUnbind, e.unbindAnswered = codec.Header{}, true
	return true
}

// drain starts an orderly end for good.
func (c *conn) drain(ackWait time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end(errDrained, ackWait)
}

// hurry is abort, but leaves the socket open while it has acks to write.
func (c *conn) hurry() {
	c.mu.Lock()
	owes := c.unacked.count > 0 || len(c.outbox.replies) > 0 || c.watchdog.write.running
	c.force(errOverdue)
	c.mu.Unlock()
	if owes {
		c.sock.readFor(0)
	} else {
		c.abort()
	}
}

// abort closes the socket. The reader then reports the open submits.
func (c *conn) abort() {
	c.mu.Lock()
	c.force(errAborted)
	c.mu.Unlock()
	c.sock.close()
}

// force must be called with c.mu held.
func (c *conn) force(reason error) {
	if !errors.Is(c.ending.forced, errAborted) {
		c.ending.forced = reason
	}
	c.outbox.withdrawn = true
	c.end(reason, 0)
}

// ended takes the steps that are due, and says why the reader should stop, if
// it should. c.mu must be held.
func (c *conn) ended(now time.Time, in arrival) error {
	e := &c.ending
	switch {
	case e.forced != nil:
		return e.forced
	case in.err != nil && !e.unbound.running:
		return in.err
	case e.reason == nil:
		return nil
	case !e.unbound.running:
		if c.awaitsAnswers() || c.awaitsEarlyAcks(now) {
			return nil
		}
		if !c.unbind() {
			return e.reason
		}
	}
	if in.err != nil || e.unbindAnswered && c.written() == 0 || e.unbound.reached(c.watchdog.now, parting) {
		return e.reason
	}
	return nil
}

// written returns the number of open requests that the SMSC may have seen.
func (c *conn) written() int {
	return max(len(c.window.open)-int(c.window.added-c.outbox.taken), 0)
}

func (c *conn) awaitsAnswers() bool {
	if !c.ending.dismissed && len(c.window.open) > c.window.queries {
		return true // until they time out
	}
	return c.written() > 0 && !c.ending.quiet.reached(c.watchdog.now, parting)
}

func (c *conn) awaitsEarlyAcks(now time.Time) bool {
	e := &c.ending
	if e.acksBy.IsZero() {
		e.acksBy = now.Add(e.ackWait)
		c.unacked.mark()
	}
	return c.unacked.marked > 0 && now.Before(e.acksBy) && c.outbox.err == nil
}

// unbind takes step 3, and reports whether this end has one.
func (c *conn) unbind() bool {
	e := &c.ending
	if !c.answerUnbind() {
		if e.dismissed || c.cfg.SkipUnbind {
			return false
		}
		e.unbindSequence = c.window.nextSequence()
		c.send(codec.Header{Command: codec.Unbind, Sequence: e.unbindSequence}, nil)
	}
	e.unbound.start(c.watchdog.now)
	return true
}

// giveUp settles whatever is still open when the reader stops. c.mu must be held.
func (c *conn) giveUp(now time.Time, reason error) {
	// An SMSC that has closed its end has most likely stopped reading too.
	if e := &c.ending; !errors.Is(reason, e.reason) || e.acksBy.IsZero() {
		e.acksBy = now.Add(parting)
	}
	c.stopTaking()
	c.outbox.withdrawn = true
	c.abandon(c.window.evict(func(request) bool { return true }), !ourDecision(reason))
}

// ourDecision reports whether it was this side that ended a connection.
func ourDecision(reason error) bool {
	return slices.Contains([]error{errDrained, errOverdue, errAborted, errDisowned, errRenewed, errDeadSlots, errSilent, errDeaf, errMute}, reason)
}

// mayBeRead reports whether the SMSC may still read from a connection that
// ended for the given reason.
func mayBeRead(reason error) bool {
	_, broken := errors.AsType[*net.OpError](reason)
	return !broken && !slices.Contains([]error{errAborted, errSilent, errDeaf}, reason)
}

// close ends a connection that is no longer read, for the given reason.
func (c *conn) close(reason error) {
	orderly := mayBeRead(reason)
	if orderly {
		c.awaitLastAcks()
	}

	c.mu.Lock()
	c.answerUnbind()
	c.outbox.closed = true
	unacked := c.unacked.count
	c.mu.Unlock()
	signal(c.dirty)
	if unacked > 0 {
		c.log.Warn("closing with deliveries unacknowledged: they will come again, and inbound messages may be repeated", "deliveries", unacked)
	}

	if orderly {
		_ = c.sock.SetWriteDeadline(time.Now().Add(parting)) // fails only if closed
		<-c.flushed
		c.sock.linger()
	}
	c.sock.close()
	<-c.flushed
}

func (c *conn) awaitLastAcks() {
	for {
		c.mu.Lock()
		left := time.Until(c.ending.acksBy)
		done := c.unacked.count == 0 || left <= 0 || c.outbox.err != nil || errors.Is(c.ending.forced, errAborted)
		c.mu.Unlock()
		if done {
			return
		}
		select {
		case <-c.relieved:
		case <-time.After(left):
		}
	}
}

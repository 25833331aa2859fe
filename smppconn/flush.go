package smppconn

import (
	"fmt"

	"github.com/smsdispatch/smsdispatch/codec"
)

// maxReplyBytes is how much in replies may wait for an SMSC that does not
// read, before it is no longer read either. Requests need no such bound: they
// have the window's.
const maxReplyBytes = 1 << 20

// outbox holds the PDUs that wait for the flusher. Requests are kept apart
// from replies so that a connection that ends can withdraw the former, which
// makes them NotWritten, and still write the latter.
type outbox struct {
	replies, requests []byte
	taken             uint64 // the ordinal of the last request that went to a write
	withdrawn         bool   // no request is written any more
	closed            bool   // nothing is added any more
	err               error  // why writing failed
}

// send queues a request. c.mu must be held.
func (c *conn) send(h codec.Header, body codec.Body) {
	if !c.outbox.closed {
		c.outbox.requests = codec.AppendPDU(c.outbox.requests, h, body)
		signal(c.dirty)
	}
}

// reply queues a response. c.mu must be held.
func (c *conn) reply(h codec.Header, body codec.Body) {
	if !c.outbox.closed {
		c.outbox.replies = codec.AppendPDU(c.outbox.replies, h, body)
		signal(c.dirty)
	}
}

// flush writes the outbox until that is closed and empty, or a write fails.
func (c *conn) flush() {
	defer close(c.flushed)
	var buf []byte
	for range c.dirty {
		var last bool
		buf, last = c.takeOutbox(buf[:0])
		if len(buf) > 0 {
			_, err := c.sock.Write(buf)
			if c.wrote(err); err != nil {
				return
			}
		}
		if last {
			return
		}
	}
}

// takeOutbox empties the outbox, which keeps spare as its next buffer. Replies
// go first, so an unbind follows every ack that was queued before it.
func (c *conn) takeOutbox(spare []byte) (buf []byte, last bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	o := &c.outbox
	buf, o.replies = o.replies, spare
	if !o.withdrawn {
		buf = append(buf, o.requests...)
		o.taken = c.window.added
	}
	o.requests = o.requests[:0]
	if len(buf) > 0 {
		c.watchdog.write.start(c.watchdog.now)
	}
	return buf, o.closed
}

// wrote notes the end of a write. After a failed one the socket stays open,
// because it may still hold answers for the reader.
func (c *conn) wrote(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.watchdog.write.stop()
	if err != nil {
		c.outbox.err = fmt.Errorf("writing to the SMSC: %w", err)
		c.outbox.closed = true
		c.dismiss(c.outbox.err)
	}
	signal(c.relieved)
}

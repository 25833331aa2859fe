package smsc

import (
	"io"
	"net"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

const (
	// Deliveries are written only into a buffer shorter than this, so that no
	// answer queues far behind them.
	deliveryBuffer = 64 << 10
	// A client that leaves this much unread is no longer read either.
	maxBuffer = 4 << 20
)

// session is one connection.
type session struct {
	server *Server
	number int
	socket net.Conn
	stream net.Conn // socket, or TLS over it

	// The reader's own: what the latest read brought and is yet to be handled.
	submits   []Entry
	responses []codec.Header
	bind      *Bind

	// Guarded by the server's mutex.
	account   *account // nil while not bound
	out       []byte
	writable  sync.Cond
	sequence  uint32
	open      int // unanswered submits
	submitted tally
	unacked   map[uint32]delivery
	hangUp    bool // close once out is written
	ended     bool
	// severed means that nothing gets through either way, but for the client's close.
	severed   bool
	busyUntil time.Duration // when the last answer with a Gap is due, on the server's clock
}

func (c *session) readLoop() {
	defer c.finish()
	buf := make([]byte, 0, 2*codec.MaxPDULength)
	for c.awaitTurn() {
		n, err := c.stream.Read(buf[len(buf):cap(buf)])
		if !c.awaitTurn() {
			return
		}
		rest, ok := c.handle(buf[:len(buf)+n])
		if !ok || err != nil {
			return
		}
		buf = append(buf[:0], rest...)
	}
}

// awaitTurn waits until the session may read, and reports whether it lives.
func (c *session) awaitTurn() bool {
	s := c.server
	s.mu.Lock()
	for !c.ended && (s.silent || len(c.out) >= maxBuffer) {
		s.changed.Wait()
	}
	ended, severed := c.ended, c.severed
	s.mu.Unlock()
	if severed {
		_, _ = io.Copy(io.Discard, c.socket) // until either side closes it
	}
	return !ended && !severed
}

// handle handles the whole PDUs in buf. It returns the bytes after them, and
// whether to read on.
func (c *session) handle(buf []byte) (rest []byte, ok bool) {
	for {
		h, body, n, err := codec.Frame(buf)
		if err != nil {
			c.server.cfg.Logger.Warn("closing a connection that does not speak SMPP", "remote", c.bind.Remote, "error", err)
		}
		if n == 0 {
			return buf, c.settle() && err == nil
		}
		buf = buf[n:]
		switch {
		case h.Command == codec.SubmitSM:
			c.readSubmit(h, body)
		case h.Command.IsResponse():
			c.responses = append(c.responses, h)
		case !c.settle() || !c.request(h, body):
			return nil, false
		}
	}
}

// settle handles the submits and responses that have gathered, and reports
// whether to read on.
func (c *session) settle() bool {
	ok := c.handleResponses() && c.handleSubmits()
	clear(c.submits)
	c.submits, c.responses = c.submits[:0], c.responses[:0]
	return ok
}

func (c *session) handleResponses() bool {
	if len(c.responses) == 0 {
		return true
	}
	s := c.server
	s.mu.Lock()
	defer s.unlock()
	for _, h := range c.responses {
		if h.Command == codec.Unbind.Response() {
			return false
		}
		c.acknowledge(h)
	}
	c.deliverWaiting()
	return true
}

// request handles any request but submit_sm, and reports whether to read on.
func (c *session) request(h codec.Header, body []byte) bool {
	if h.Command == codec.BindTransceiver || h.Command == codec.BindTransmitter || h.Command == codec.BindReceiver {
		return c.handleBind(h, body)
	}

	s := c.server
	s.mu.Lock()
	defer s.unlock()
	response := codec.Header{Command: h.Command.Response(), Sequence: h.Sequence}
	switch {
	case h.Command == codec.EnquireLink:
		c.write(response, nil)
	case h.Command == codec.Unbind && c.bind.Version >= s.provider.unbindFrom:
		// The socket is left for the client to close, and its late acks count.
		s.stats.Unbinds++
		c.write(response, nil)
		c.unbind()
	case h.Command == codec.QuerySM && !s.provider.noQuery:
		c.query(response, body)
	default:
		c.write(codec.Header{Command: codec.GenericNack, Status: codec.StatusInvalidCommand, Sequence: h.Sequence}, nil)
	}
	return true
}

// finish has the writer close the connection once it has written what it has.
func (c *session) finish() {
	s := c.server
	s.mu.Lock()
	c.hangUp = true
	c.unbind()
	c.takeBackUnacked()
	c.writable.Signal()
	s.unlock()
	s.cfg.Logger.Info("connection closed", "bind", c.bind.Number)
}

// end closes the connection at once. The server's mutex must be held.
func (c *session) end() {
	c.ended = true
	c.unbind()
	c.takeBackUnacked()
	delete(c.server.sessions, c)
	_ = c.socket.Close() // nothing is left to do about an error
	c.writable.Signal()
}

// write queues a PDU. The server's mutex must be held.
func (c *session) write(h codec.Header, body codec.Body) {
	if !c.ended && !c.hangUp && !c.severed {
		c.out = codec.AppendPDU(c.out, h, body)
		c.writable.Signal()
	}
}

func (c *session) nextSequence() uint32 {
	c.sequence = c.sequence%codec.MaxSequence + 1
	return c.sequence
}

func (c *session) writeLoop() {
	s := c.server
	s.mu.Lock()
	defer s.unlock()
	defer c.end()
	var buf []byte
	for {
		for !c.ended && (s.silent || len(c.out) == 0 && !c.hangUp) {
			c.writable.Wait()
		}
		if c.ended || len(c.out) == 0 {
			return
		}
		buf, c.out = c.out, buf[:0]
		c.deliverWaiting()

		s.unlock()
		_, err := c.stream.Write(buf)
		s.mu.Lock()
		if err != nil {
			return
		}
	}
}

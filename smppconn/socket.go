package smppconn

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// readBufferSize leaves room to read beside the longest incomplete PDU.
const readBufferSize = 2 * codec.MaxPDULength

// lingerFor is how long the SMSC has to close its end after we closed ours.
const lingerFor = 500 * time.Millisecond

var errClosedBySMSC = errors.New("the SMSC closed the connection")

// socket is a connection with a read buffer, from which it cuts PDUs.
type socket struct {
	net.Conn
	tap   tapping
	buf   []byte
	start int // buf[start:] has been read and not yet returned by next
}

func newSocket(c net.Conn, tap Tap) *socket {
	s := &socket{Conn: c, buf: make([]byte, 0, readBufferSize)}
	if tap != nil {
		s.tap.listener = tap.Connected(c.LocalAddr(), c.RemoteAddr())
	}
	return s
}

// Write writes whole PDUs.
func (s *socket) Write(pdus []byte) (int, error) {
	if s.tap.listening() {
		s.tap.listener.Show(pdus, true)
	}
	return s.Conn.Write(pdus)
}

// readFor lets reads wait for d from now, and returns that deadline.
func (s *socket) readFor(d time.Duration) time.Time {
	deadline := time.Now().Add(d)
	_ = s.SetReadDeadline(deadline) // fails only if closed, as the read then does
	return deadline
}

// fill reads once. It invalidates the bodies that next has returned.
func (s *socket) fill() (int, error) {
	s.buf = append(s.buf[:0], s.buf[s.start:]...)
	s.start, s.tap.shown = 0, max(s.tap.shown-s.start, 0)
	n, err := s.Read(s.buf[len(s.buf):cap(s.buf)])
	s.buf = s.buf[:len(s.buf)+n]
	if s.tap.listening() {
		s.tap.read(s.buf, n, err)
	}
	switch {
	case err == nil:
		return n, nil
	case errors.Is(err, io.EOF):
		return n, errClosedBySMSC
	}
	return n, fmt.Errorf("reading from the SMSC: %w", err)
}

// next returns the next PDU, if all of it has been read.
func (s *socket) next() (h codec.Header, body []byte, ok bool, err error) {
	h, body, n, err := codec.Frame(s.buf[s.start:])
	if err != nil {
		return h, nil, false, fmt.Errorf("the SMSC sent something that is not SMPP: %w", err)
	}
	s.start += n
	return h, body, n > 0, nil
}

// linger closes our end and waits briefly for the SMSC to close its own.
// Closing outright with bytes unread would reset the connection, which can
// destroy the acks written last. What is read here was never acknowledged, so
// the SMSC delivers it again.
func (s *socket) linger() {
	half, ok := s.Conn.(interface{ CloseWrite() error })
	if !ok || half.CloseWrite() != nil {
		return
	}
	s.readFor(lingerFor)
	for err := error(nil); err == nil; _, err = s.fill() {
		s.discard()
	}
}

// discard drops all that has been read, but for the start of a PDU.
func (s *socket) discard() {
	for {
		_, _, ok, err := s.next()
		if err != nil {
			s.start = len(s.buf)
		}
		if !ok {
			return
		}
	}
}

// close never blocks, as closing a TLS connection itself might.
func (s *socket) close() {
	c := s.Conn
	if t, ok := c.(*tls.Conn); ok {
		c = t.NetConn()
	}
	_ = c.Close() // nothing is left to do about an error
}

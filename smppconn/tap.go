package smppconn

import (
	"errors"
	"net"
	"os"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// A Tap is told of each new connection, before its bind request is written.
type Tap interface {
	Connected(local, remote net.Addr) Listener
}

// A Listener is shown the bytes of one connection, inside TLS and with the
// password. Its reader and its flusher both call it, so it must not block.
type Listener interface {
	// Listening is asked at each read and write. While it is false, nothing
	// else is done for the Listener.
	Listening() bool
	// Show is given whole PDUs, before they are written or acted on. What
	// follows the last whole one is not SMPP, or is a PDU that broke off. Show
	// must not keep or change data.
	Show(data []byte, sent bool)
}

// brokenOffAfter is how long the start of a PDU waits for the rest, before it
// is shown as it is. If the rest does come, the PDU is shown again.
const brokenOffAfter = time.Second

// tapping is how much of a socket's buffer its Listener has been shown.
type tapping struct {
	listener  Listener
	shown     int       // buf[:shown] has been; it ends between PDUs
	waiting   time.Time // since when the bytes that follow have not grown
	brokenOff bool      // they have been shown too
}

func (t *tapping) listening() bool { return t.listener != nil && t.listener.Listening() }

// read shows what is new in buf, after a read of n bytes that ended with err.
func (t *tapping) read(buf []byte, n int, err error) {
	if n > 0 || t.waiting.IsZero() {
		t.waiting, t.brokenOff = time.Now(), false
	}
	from := t.shown
	for {
		_, _, length, notSMPP := codec.Frame(buf[t.shown:])
		if notSMPP != nil {
			t.shown = len(buf)
		}
		if length == 0 {
			break
		}
		t.shown += length
	}
	to := t.shown
	if err != nil && !t.brokenOff && (!errors.Is(err, os.ErrDeadlineExceeded) || time.Since(t.waiting) >= brokenOffAfter) {
		to, t.brokenOff = len(buf), true
	}
	if to > from {
		t.listener.Show(buf[from:to:to], false)
	}
}

package smppconn

import (
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// recorder is a Tap and its Listener.
type recorder struct {
	deaf atomic.Bool

	mu             sync.Mutex
	sent, received []byte
}

func (r *recorder) Connected(_, _ net.Addr) Listener { return r }
func (r *recorder) Listening() bool                  { return !r.deaf.Load() }

func (r *recorder) Show(data []byte, sent bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if sent {
		r.sent = append(r.sent, data...)
	} else {
		r.received = append(r.received, data...)
	}
}

// wantReceived checks what has been shown since the last call.
func (r *recorder) wantReceived(t *testing.T, want ...[]byte) {
	t.Helper()
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	equal(t, "shown", string(r.received), string(slices.Concat(want...)))
	r.received = nil
}

func TestATapIsShownEachPDUOnceFromTheBindOn(t *testing.T) {
	tap := new(recorder)
	play(t, Config{Tap: tap, SystemID: "acme"}, func(t *testing.T, c *carrier) {
		c.Resize(1)
		p := <-c.dialed
		bind := p.next()
		early, answer := encode(codec.EnquireLink, 0, 7, nil), encode(bind.Command.Response(), 0, bind.Sequence, codec.Answer{ID: "smsc"})
		p.write(early, answer[:5])
		tap.wantReceived(t, early)
		p.write(answer[5:])
		tap.wantReceived(t, answer)
		p.write(early)
		tap.wantReceived(t, early)

		tap.mu.Lock()
		defer tap.mu.Unlock()
		reply := encode(codec.EnquireLink.Response(), 0, 7, nil)
		equal(t, "sent", tap.sent, slices.Concat(encode(bind.Command, 0, bind.Sequence, raw(bind.body)), reply, reply))
	})
}

func TestATapThatStartsToListenInsideAPDUIsShownAllOfIt(t *testing.T) {
	tap := new(recorder)
	tap.deaf.Store(true)
	playBound(t, Config{Tap: tap}, func(t *testing.T, _ *carrier, _ *Bind, p *peer) {
		missed, cut := encode(codec.EnquireLink, 0, 7, nil), encode(codec.EnquireLink, 0, 8, nil)
		p.write(missed, cut[:9])
		tap.wantReceived(t)
		tap.deaf.Store(false)
		pass(2 * tick)
		tap.wantReceived(t)
		p.write(cut[9:])
		tap.wantReceived(t, cut)
	})
}

func TestATapIsShownWhatIsNotSMPPAndWhatBreaksOff(t *testing.T) {
	whole := encode(codec.EnquireLink, 0, 7, nil)
	for name, c := range map[string]struct {
		rest []byte
		then func(*peer)
	}{
		"HTTP":            {[]byte("HTTP/1.1 400 Bad Request\r\n"), func(*peer) {}},
		"cut by a close":  {whole[:9], func(p *peer) { p.Close() }},
		"cut by a hiatus": {whole[:9], func(*peer) { pass(3 * time.Second) }},
	} {
		t.Run(name, func(t *testing.T) {
			tap := new(recorder)
			playBound(t, Config{Tap: tap}, func(t *testing.T, _ *carrier, _ *Bind, p *peer) {
				tap.wantReceived(t, encode(codec.BindTransceiver.Response(), 0, bindSequence, codec.Answer{ID: "smsc"}))
				p.write(whole, c.rest)
				c.then(p)
				tap.wantReceived(t, whole, c.rest)
			})
		})
	}
}

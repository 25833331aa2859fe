package smppconn

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/smsdispatch/smsdispatch/codec"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var part = &codec.ShortMessage{Destination: codec.Address{Value: "447700900123"}, Message: []byte("hello")}

// carrier lets a test play the SMSC, byte by byte, over in-memory pipes and on
// synctest's clock: its sleeps take no time.
type carrier struct {
	otherPools int // that share the login
	*Pool
	t      *testing.T
	dialed chan *peer
	down   atomic.Bool

	mu         sync.Mutex
	dials      []time.Time
	results    []Result
	deliveries []Delivery
	calls      []string
	changes    int
	log        bytes.Buffer
	onResults  func()
}

// play runs test with a pool that has no binds yet.
func play(t *testing.T, cfg Config, test func(*testing.T, *carrier)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		c := &carrier{t: t, dialed: make(chan *peer, 64)}
		cfg.Logger = slog.New(slog.NewTextHandler(c, nil))
		c.Pool = NewPool(cfg, Handler{Results: c.gotResults, Deliveries: c.gotDeliveries, Changed: c.gotChange, Pools: func() int { return 1 + c.otherPools }})
		c.dial = c.connect
		defer func() {
			c.Abort()
			if err := c.Drain(context.Background()); err != nil {
				t.Error(err)
			}
		}()
		test(t, c)
	})
}

// playBound runs test with one bind that is bound.
func playBound(t *testing.T, cfg Config, test func(*testing.T, *carrier, *Bind, *peer)) {
	t.Helper()
	play(t, cfg, func(t *testing.T, c *carrier) {
		c.Resize(1)
		p := c.bound()
		test(t, c, c.Binds()[0], p)
	})
}

func (c *carrier) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.log.Write(line)
}

func (c *carrier) gotResults(results []Result) {
	c.mu.Lock()
	c.results = append(c.results, results...)
	c.calls = append(c.calls, "results")
	then := c.onResults
	c.mu.Unlock()
	if then != nil {
		then()
	}
}

func (c *carrier) gotDeliveries(deliveries []Delivery) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.deliveries = append(c.deliveries, deliveries...)
	c.calls = append(c.calls, "deliveries")
}

func (c *carrier) gotChange() {
	c.Open() // would deadlock if the pool's lock were held
	c.mu.Lock()
	defer c.mu.Unlock()
	c.changes++
}

func (c *carrier) afterResults(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.onResults = f
}

// take waits until all is quiet, and returns and resets one of c's records.
func take[T any](c *carrier, record *T) (taken T) {
	synctest.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	taken, *record = *record, taken
	return taken
}

func (c *carrier) connect(context.Context, *Config) (net.Conn, error) {
	c.mu.Lock()
	c.dials = append(c.dials, time.Now())
	c.mu.Unlock()
	if c.down.Load() {
		return nil, errors.New("connection refused")
	}
	ours, theirs := net.Pipe()
	p := &peer{t: c.t, Conn: theirs, client: &faulty{Conn: ours}, in: make(chan pdu, 1<<15)}
	go p.read()
	c.dialed <- p
	return p.client, nil
}

// bound waits for a connection, and accepts its bind.
func (c *carrier) bound() *peer {
	c.t.Helper()
	p := <-c.dialed
	p.answer(p.next(), codec.StatusOK, codec.Answer{ID: "smsc"})
	return p
}

func (c *carrier) submit(b *Bind, tags ...any) {
	c.t.Helper()
	for _, tag := range tags {
		if !b.Submit(part, tag) {
			c.t.Fatalf("submit %v was not taken", tag)
		}
	}
	synctest.Wait()
}

// wantResults compares the results since the last call, latency aside.
func (c *carrier) wantResults(want ...Result) {
	c.t.Helper()
	got := take(c, &c.results)
	for i := range got {
		got[i].Latency = 0
	}
	equal(c.t, "results", got, want)
}

func (c *carrier) wantLogged(text string) {
	c.t.Helper()
	synctest.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	if !bytes.Contains(c.log.Bytes(), []byte(text)) {
		c.t.Errorf("the log lacks %q:\n%s", text, &c.log)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

type pdu struct {
	codec.Header
	body []byte
}

// raw is a body given as its bytes.
type raw string

func (r raw) Append(dst []byte) []byte { return append(dst, r...) }

func encode(command codec.Command, status codec.Status, sequence uint32, body codec.Body) []byte {
	return codec.AppendPDU(nil, codec.Header{Command: command, Status: status, Sequence: sequence}, body)
}

// peer is the SMSC's end of a connection.
type peer struct {
	net.Conn
	t      *testing.T
	client *faulty
	in     chan pdu // closed when the connection is, or reading has stopped
	reads  atomic.Int32
	alive  atomic.Bool // answers enquire_link by itself
}

func (p *peer) read() {
	defer close(p.in)
	var buf []byte
	chunk := make([]byte, 1<<16)
	for {
		n, err := p.Read(chunk)
		if err != nil {
			return
		}
		p.reads.Add(1)
		buf = append(buf, chunk[:n]...)
		for {
			h, body, n, _ := codec.Frame(buf)
			if n == 0 {
				break
			}
			if h.Command == codec.EnquireLink && p.alive.Load() {
				_, _ = p.Write(encode(h.Command.Response(), 0, h.Sequence, nil))
			} else {
				p.in <- pdu{h, slices.Clone(body)}
			}
			buf = buf[n:]
		}
	}
}

func (p *peer) stopReading() {
	p.SetReadDeadline(time.Now())
	synctest.Wait()
}

func (p *peer) next() pdu {
	p.t.Helper()
	select {
	case got, ok := <-p.in:
		if ok {
			return got
		}
		p.t.Fatal("the connection was closed")
	case <-time.After(5 * time.Minute):
		p.t.Fatal("nothing was sent")
	}
	return pdu{}
}

func (p *peer) expect(command codec.Command) pdu {
	p.t.Helper()
	got := p.next()
	equal(p.t, "next PDU", got.Command.String(), command.String())
	return got
}

// sent returns the commands that have arrived and not yet been looked at, and
// whether the connection has been closed after them.
func (p *peer) sent() (commands []codec.Command, closed bool) {
	synctest.Wait()
	for {
		select {
		case got, ok := <-p.in:
			if !ok {
				return commands, true
			}
			commands = append(commands, got.Command)
		default:
			return commands, false
		}
	}
}

func (p *peer) expectNothing() {
	p.t.Helper()
	if commands, closed := p.sent(); closed || len(commands) > 0 {
		p.t.Fatalf("want an open, quiet connection; got %v, closed: %v", commands, closed)
	}
}

func (p *peer) expectClosed() {
	p.t.Helper()
	if _, closed := p.sent(); !closed {
		p.t.Fatal("the connection is still open")
	}
}

// write sends PDUs in one piece, and waits until they have been handled.
func (p *peer) write(pdus ...[]byte) {
	p.t.Helper()
	if _, err := p.Write(slices.Concat(pdus...)); err != nil {
		p.t.Fatalf("writing: %v", err)
	}
	synctest.Wait()
}

// flood sends n copies of a PDU in the background, and counts those taken.
func (p *peer) flood(n int, pdu []byte) *atomic.Int32 {
	taken := new(atomic.Int32)
	go func() {
		for range n {
			if _, err := p.Write(pdu); err != nil {
				return
			}
			taken.Add(1)
		}
	}()
	synctest.Wait()
	return taken
}

func (p *peer) answer(request pdu, status codec.Status, body codec.Body) {
	p.t.Helper()
	p.write(encode(request.Command.Response(), status, request.Sequence, body))
}

func (p *peer) accept(submit pdu, id string) {
	p.t.Helper()
	p.answer(submit, codec.StatusOK, codec.Answer{ID: id})
}

func (p *peer) deliver(sequence uint32) {
	p.t.Helper()
	p.write(encode(codec.DeliverSM, 0, sequence, part))
}

// report sends a receipt.
func (p *peer) report(sequence uint32) {
	p.t.Helper()
	p.write(encode(codec.DeliverSM, 0, sequence, &codec.ShortMessage{ESMClass: codec.ESMReceipt}))
}

func accepted(tag any, id string) Result { return Result{Tag: tag, Outcome: Answered, ID: id} }
func uncertain(tag any) Result           { return Result{Tag: tag, Outcome: Uncertain} }
func cut(tag any) Result                 { return Result{Tag: tag, Outcome: Uncertain, Cut: true} }

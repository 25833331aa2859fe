package smppconn

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Pool is a number of binds to one SMSC, each of which reconnects by itself.
// A pool that has had binds must be ended with Drain.
type Pool struct {
	cfg     Config
	handler Handler
	dial    dialFunc
	gates   [2]*gate // in the order of Mode.commands

	listed     atomic.Pointer[[]*Bind]
	goroutines sync.WaitGroup

	mu      sync.Mutex
	wanted  []*Bind // indexed by number
	retired []*Bind // those that have yet to end, oldest first
	drained bool
}

// NewPool returns a pool that has no binds until Resize.
func NewPool(cfg Config, h Handler) *Pool {
	p := &Pool{cfg: cfg.withDefaults(), handler: h.withDefaults(), dial: dialNetwork}
	p.gates = [...]*gate{newGate(&p.cfg, p.handler.Pools), newGate(&p.cfg, p.handler.Pools)}
	p.listed.Store(new([]*Bind))
	return p
}

// Resize sets the number of binds, without blocking. Surplus binds take no
// more submits, and end as in Drain, but wait at most 30 s for acks. After
// Drain, Resize does nothing.
func (p *Pool) Resize(n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.drained {
		p.resize(max(n, 0))
	}
}

func (p *Pool) resize(n int) {
	for number := len(p.wanted); number < n; number++ {
		p.wanted = append(p.wanted, p.startBind(number, p.lastRetired(number)))
	}
	ackWait := ackWaitToResize
	if p.drained {
		ackWait = ackWaitToDrain
	}
	for _, b := range p.wanted[n:] {
		b.retire(func(c *conn) { c.drain(ackWait) })
		p.retired = append(p.retired, b)
	}
	p.wanted = slices.Delete(p.wanted, n, len(p.wanted))
	p.publish()
}

func (p *Pool) lastRetired(number int) *Bind {
	for _, b := range slices.Backward(p.retired) {
		if b.number == number {
			return b
		}
	}
	return nil
}

// Open returns how many binds the SMSC may be seeing: those that are wanted,
// and those that are still ending. A bind that is wanted again while it ends
// counts once, because it ends before it connects anew.
func (p *Pool) Open() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	open := len(p.wanted)
	for _, b := range p.retired {
		if b.number >= len(p.wanted) && b == p.lastRetired(b.number) {
			open++
		}
	}
	return open
}

// Binds returns the binds to shard recipients over, in a stable order: those
// that are bound, and those that have been starting or lost for under 2 s. The
// slice is shared, and must not be changed.
func (p *Pool) Binds() []*Bind { return *p.listed.Load() }

// Failure returns why a connection that is wanted is not bound: the SMSC's
// refusal, say. It is nil if each is bound, or has yet to try.
func (p *Pool) Failure() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, b := range p.wanted {
		for _, l := range b.links {
			if err := l.failure.Load(); err != nil {
				return *err
			}
		}
	}
	return nil
}

// Abort is Resize(0), but closes every connection at once. The Results of open
// submits follow shortly.
func (p *Pool) Abort() { p.endAll((*conn).abort) }

func (p *Pool) endAll(end func(*conn)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, b := range slices.Concat(p.wanted, p.retired) {
		b.retire(end)
	}
	p.resize(0)
}

// Drain ends the pool for good. Each connection waits for its open submits and
// for the acks of what it has delivered so far, and unbinds. Receipts that arrive
// until the unbind is answered are still delivered, and their acks are written
// before the connection closes. Inbound messages that arrive so late are left
// for the SMSC to deliver again.
//
// If ctx ends first, Drain gives up on the open submits, allows outstanding acks
// a last 250 ms, and returns an error. Either way, once it returns no goroutine
// is left, and the Handler is not called again.
func (p *Pool) Drain(ctx context.Context) error {
	p.mu.Lock()
	p.drained = true
	p.resize(0)
	p.mu.Unlock()

	ended := make(chan struct{})
	go func() {
		p.goroutines.Wait()
		close(ended)
	}()
	select {
	case <-ended:
		return nil
	case <-ctx.Done():
	}
	p.endAll((*conn).hurry)
	defer time.AfterFunc(ackWaitOverdue, p.Abort).Stop()
	<-ended
	return fmt.Errorf("draining the binds to %s: %w", p.cfg.Address, context.Cause(ctx))
}

// list puts b in or out of Binds.
func (p *Pool) list(b *Bind, listed bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if b.listed != listed {
		b.listed = listed
		p.publish()
	}
}

// publish must be called with p.mu held.
func (p *Pool) publish() {
	listed := slices.DeleteFunc(slices.Clone(p.wanted), func(b *Bind) bool { return !b.listed })
	p.listed.Store(&listed)
}

// forget drops a bind that has ended.
func (p *Pool) forget(b *Bind) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.retired = slices.DeleteFunc(p.retired, func(r *Bind) bool { return r == b })
}

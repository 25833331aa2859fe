package smppconn

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// keepShare is how long a bind that is starting or lost keeps its recipients.
// Most reconnections are quicker, and then no recipient changes bind.
const keepShare = 2 * time.Second

// Bind is one of a pool's binds. It outlives its connections.
type Bind struct {
	pool   *Pool
	number int
	links  []*link // the sending one first

	stopConnecting context.CancelFunc
	poked          chan struct{}
	done           chan struct{} // closed when its connections have ended for good

	listed bool // whether it is in Pool.Binds; guarded by pool.mu

	mu      sync.Mutex
	retired bool
}

// Number returns the bind's number in its pool, from 0. It stays the same
// across connections, and is what Shard hashes on.
func (b *Bind) Number() int { return b.number }

// Bound reports whether the bind takes submits, window permitting. A Pair is
// bound when its transmitter is.
func (b *Bind) Bound() bool {
	c := b.sender()
	return c != nil && c.taking.Load()
}

// Silent reports whether the SMSC seems to have gone without closing the
// connection: with submits open it has sent nothing for 3 s, not even the
// answer to an enquire_link. That is known long before any submit times out.
func (b *Bind) Silent() bool {
	c := b.sender()
	return c != nil && c.taking.Load() && c.silent.Load()
}

// Room returns the number of free window slots, or 0 if the bind is not bound.
// A submit that has timed out keeps its slot, as it does at the SMSC, until a
// late answer comes or the connection is replaced.
func (b *Bind) Room() int {
	if c := b.sender(); c != nil {
		return c.room()
	}
	return 0
}

// Submit takes a window slot and queues m as a submit_sm, or returns false if
// there is no room. It never blocks, and does not keep m. Each time it returns
// true, exactly one Result with the given tag follows.
func (b *Bind) Submit(m *codec.ShortMessage, tag any) bool {
	c := b.sender()
	return c != nil && c.submit(m, tag)
}

// Rebind replaces the sending connection, as the status ESME_RINVBNDSTS does. It
// is for providers that say so with a status of their own.
func (b *Bind) Rebind() {
	if c := b.sender(); c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.dismiss(errDisowned)
	}
}

// Receiving returns when the connection that takes deliveries was bound, and
// when it last brought one that esm_class marks as a receipt. Both are zero
// while there is no such connection, and the latter until then.
func (b *Bind) Receiving() (bound, lastReceipt time.Time) {
	c := b.receiver()
	if c == nil || !c.taking.Load() {
		return bound, lastReceipt
	}
	if since := c.lastReceipt.Load(); since > 0 {
		lastReceipt = c.bound.Add(time.Duration(since))
	}
	return c.bound, lastReceipt
}

// RenewReceiver replaces the connection that takes deliveries, for an SMSC that
// has stopped sending them on it. It ends as in Resize, so no answer is lost and
// no delivery repeated. A Pair's transmitter stays.
func (b *Bind) RenewReceiver() {
	if c := b.receiver(); c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.end(errRenewed, ackWaitToResize)
	}
}

func (b *Bind) sender() *conn   { return b.links[0].conn.Load() }
func (b *Bind) receiver() *conn { return b.links[len(b.links)-1].conn.Load() }

// startBind starts a bind that connects once the one it replaces, if any, has
// ended. p.mu must be held.
func (p *Pool) startBind(number int, replaces *Bind) *Bind {
	ctx, cancel := context.WithCancel(context.Background())
	b := &Bind{
		pool: p, number: number, listed: true,
		stopConnecting: cancel, poked: make(chan struct{}, 1), done: make(chan struct{}),
	}
	for i, command := range p.cfg.Mode.commands() {
		cfg := p.cfg.forBind(command)
		log := cfg.Logger.With("address", cfg.Address, "bind", number+1, "as", strings.TrimPrefix(command.String(), "bind_"))
		b.links = append(b.links, &link{bind: b, command: command, cfg: cfg, gate: p.gates[i], log: log})
	}
	p.goroutines.Go(func() {
		if replaces != nil {
			<-replaces.done
		}
		var links sync.WaitGroup
		for _, l := range b.links {
			links.Go(func() { l.run(ctx) })
		}
		links.Wait()
		close(b.done)
	})
	p.goroutines.Go(b.announce)
	return b
}

// poke has Handler.Changed called soon. It may be used under any lock.
func (b *Bind) poke() { signal(b.poked) }

// announce keeps the bind's place in Pool.Binds up to date, and is the only
// caller of Handler.Changed.
func (b *Bind) announce() {
	shareEnds := time.NewTimer(keepShare)
	defer shareEnds.Stop()
	var bound, silent bool
	for {
		b.pool.handler.Changed()
		select {
		case <-b.done:
			b.pool.forget(b)
			b.pool.handler.Changed()
			return
		case <-shareEnds.C:
			b.pool.list(b, b.Bound())
		case <-b.poked:
		}

		wasBound, wasSilent := bound, silent
		bound, silent = b.Bound(), b.Silent()
		switch {
		case bound:
			shareEnds.Stop()
			b.pool.list(b, true)
		case wasBound:
			shareEnds.Reset(keepShare)
		}
		switch {
		case silent && !wasSilent:
			b.links[0].log.Warn("the SMSC has gone silent with submits open")
		case wasSilent && !silent && bound:
			b.links[0].log.Info("the SMSC is answering again")
		}
	}
}

// attach makes c the link's connection, unless the bind has been retired.
func (b *Bind) attach(l *link, c *conn) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.retired {
		l.conn.Store(c)
		b.poke()
	}
	return !b.retired
}

// retire stops the bind from connecting, and applies end to its connections.
func (b *Bind) retire(end func(*conn)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.retired = true
	b.stopConnecting()
	for _, l := range b.links {
		if c := l.conn.Load(); c != nil {
			end(c)
		}
	}
	b.poke()
}

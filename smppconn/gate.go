package smppconn

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

const (
	// longestTurn is how long an attempt that hangs may hold up the next.
	longestTurn = time.Second
	// plainRefusals is how often ESME_RBINDFAIL is taken for a passing trouble
	// on a login that has never worked.
	plainRefusals = 10
	// crowd is the number of gates from which a second refusal for each risks a ban.
	crowd = 3
)

// gate paces a pool's attempts at one kind of bind. Providers ban an address
// after a few refusals, and count them for all its connections. So attempts go
// one at a time, and more only as they succeed, and a refusal makes all wait.
//
// A pair's transmitters and receivers have a gate each, so that trouble with
// one kind never keeps the other from binding.
type gate struct {
	waits backoff    // after refusals
	gates func() int // how many the login has, wherever they are

	mu        sync.Mutex
	changed   chan struct{} // closed and replaced when a turn ends
	turns     int           // attempts that are under way
	accepted  int           // binds since the last refusal or lost connection
	refusals  int           // in a row
	shutUntil time.Time
	proven    bool // the login has worked
}

func newGate(cfg *Config, pools func() int) *gate {
	return &gate{
		waits:   backoff{first: cfg.BindBackoff, longest: cfg.MaxBindBackoff},
		gates:   func() int { return pools() * len(cfg.Mode.commands()) },
		changed: make(chan struct{}),
	}
}

// pass calls attempt in its turn, and returns its error or ctx's.
func (g *gate) pass(ctx context.Context, attempt func() error) error {
	if err := g.takeTurn(ctx); err != nil {
		return err
	}
	endTurn := sync.OnceFunc(g.endTurn)
	defer endTurn()
	defer time.AfterFunc(longestTurn, endTurn).Stop()

	err := attempt()
	g.mu.Lock()
	defer g.mu.Unlock()
	if refusal, ok := errors.AsType[*BindError](err); ok {
		g.accepted, g.refusals = 0, g.refusals+1
		g.shutUntil = time.Now().Add(g.waitAfter(refusal))
	} else if err == nil {
		g.accepted, g.refusals, g.proven = g.accepted+1, 0, true
	}
	return err
}

// waitAfter must be called with g.mu held.
func (g *gate) waitAfter(refusal *BindError) time.Duration {
	waits := g.waits
	if n := g.gates(); n >= crowd {
		waits.first *= time.Duration(n)
	}
	wait := waits.atLeast(g.refusals)
	switch {
	case g.proven:
	case wrongCredentials(refusal):
		wait = max(wait, afterWrongCredentials.wait(g.refusals))
	case refusal.Status == codec.StatusBindFailed && g.refusals > plainRefusals:
		wait = max(wait, afterRefusals.wait(g.refusals-plainRefusals))
	}
	return wait
}

func (g *gate) takeTurn(ctx context.Context) error {
	for ctx.Err() == nil {
		g.mu.Lock()
		shut, changed := time.Until(g.shutUntil), g.changed
		if shut <= 0 && g.turns <= g.accepted/2 {
			g.turns++
			g.mu.Unlock()
			return nil
		}
		g.mu.Unlock()

		var opens <-chan time.Time
		if shut > 0 {
			opens = time.After(shut)
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-opens:
		}
	}
	return ctx.Err()
}

func (g *gate) endTurn() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.turns--
	close(g.changed)
	g.changed = make(chan struct{})
}

// lost notes the end of a connection, which the SMSC may go on counting.
func (g *gate) lost() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.accepted = 0
}

// shutFor returns how long it is until the next attempt may be made.
func (g *gate) shutFor() time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	return max(time.Until(g.shutUntil), 0)
}

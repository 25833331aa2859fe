package smppconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// link keeps one of a bind's connections up.
type link struct {
	bind    *Bind
	command codec.Command
	cfg     *Config
	gate    *gate
	log     *slog.Logger
	conn    atomic.Pointer[conn]  // nil between connections
	failure atomic.Pointer[error] // why there is none, once that is known

	faults, wrongLogins int  // in a row
	queriesBarred       bool // carried from one connection to the next
	lastFailure         string
	lastLogged          time.Time
}

// run connects again and again, until ctx ends.
func (l *link) run(ctx context.Context) {
	for ctx.Err() == nil {
		wait := l.attempt(ctx)
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
}

// attempt makes one connection, serves it to its end, and returns how long to
// wait before the next.
func (l *link) attempt(ctx context.Context) time.Duration {
	pool := l.bind.pool
	var sock *socket
	err := l.gate.pass(ctx, func() (err error) {
		sock, err = connect(ctx, pool.dial, l.cfg, l.command)
		return err
	})
	if err != nil {
		if ctx.Err() != nil {
			return 0
		}
		return l.failed(err)
	}
	c := newConn(sock, l.cfg, &pool.handler, l.log, l.bind.poke)
	c.queriesBarred = l.queriesBarred
	if !l.bind.attach(l, c) {
		sock.close()
		return 0
	}
	l.failure.Store(nil)
	l.log.Info("bound")
	err = c.run()
	l.conn.Store(nil)
	l.gate.lost()
	l.queriesBarred = c.queriesBarred
	if ctx.Err() != nil {
		l.log.Info("bind closed", "reason", err)
		return 0
	}

	// An SMSC that takes binds only to drop them is backed off from too.
	if c.accepted || time.Since(c.bound) >= afterFault.longest {
		l.faults = 0
	}
	l.faults++
	l.wrongLogins, l.lastFailure = 0, ""
	wait := max(afterFault.wait(l.faults), l.gate.shutFor())
	if errors.Is(err, errRenewed) {
		l.log.Info("bind closed", "reason", err, retryIn(wait))
		return wait
	}
	l.failure.Store(new(fmt.Errorf("the bind was lost: %w", err)))
	l.log.Warn("bind lost", "error", err, retryIn(wait))
	return wait
}

// failed logs a failure to bind, and returns how long to wait.
func (l *link) failed(err error) time.Duration {
	l.failure.Store(&err)
	if wrongCredentials(err) {
		l.wrongLogins++
		wait := max(afterWrongCredentials.wait(l.wrongLogins), l.gate.shutFor())
		l.log.Error("wrong credentials: correct them; retrying only rarely, so that the provider does not lock the account",
			"error", err, retryIn(wait))
		return wait
	}
	l.faults++
	wait := cmp.Or(l.gate.shutFor(), afterFault.wait(l.faults))
	if err.Error() != l.lastFailure || time.Since(l.lastLogged) >= time.Minute {
		l.lastFailure, l.lastLogged = err.Error(), time.Now()
		l.log.Warn("cannot bind", "error", err, "failures", l.faults, retryIn(wait))
	}
	return wait
}

func retryIn(wait time.Duration) slog.Attr {
	return slog.String("retry_in", wait.Round(time.Millisecond).String())
}

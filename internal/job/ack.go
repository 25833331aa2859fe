package job

import (
	"context"
	"sync/atomic"

	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// Acker speaks for the place where a job's record is durably kept: a Kafka offset, or an entry in
// Redis. Exactly one of Ack and Nack is called, from any goroutine, and neither blocks.
type Acker interface {
	// Ack says that what became of the record is durable, so that it need not be read again.
	Ack()
	// Nack says that this worker has let go of the record, which is to be read again.
	Nack()
	// Revoked reports whether the record's reader wants it back.
	Revoked() bool
}

// Unacked counts the records that a reader has handed on, so that it can revoke them and wait for
// them. The zero value is ready.
type Unacked struct {
	count   atomic.Int64
	revoked atomic.Bool
	none    wait.Signal
}

// Add counts n more records.
func (u *Unacked) Add(n int) { u.count.Add(int64(n)) }

// Done counts off a record that has had its Ack or Nack.
func (u *Unacked) Done() {
	if u.count.Add(-1) == 0 {
		u.none.Notify()
	}
}

// Revoke asks for all the records back.
func (u *Unacked) Revoke() { u.revoked.Store(true) }

// Revoked reports whether Revoke has been called.
func (u *Unacked) Revoked() bool { return u.revoked.Load() }

// Wait reports whether all records came back before ctx ended.
func (u *Unacked) Wait(ctx context.Context) bool {
	return u.none.Until(ctx, func() bool { return u.count.Load() == 0 })
}

package store

import (
	"context"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

const (
	// Lease is how long after a worker's death another takes up the agenda entries that it held.
	Lease = 10 * time.Second
	// PollEvery is how often an agenda with nothing due is asked again.
	PollEvery = 250 * time.Millisecond
)

// Agenda returns the agenda of that name.
func (s *Store) Agenda(name string, shards int) *agenda.Agenda {
	return agenda.New(s.Client, s.Prefix+name, shards)
}

// Sweep passes an agenda's due entries to do until ctx ends, and removes those that it says are
// done. The others come due again when their lease ends.
func (s *Store) Sweep(ctx context.Context, a *agenda.Agenda, doing string, do func(value string) (done bool, err error)) {
	for ctx.Err() == nil {
		values, err := a.Take(ctx, Lease, 8)
		s.Try(ctx, doing, err)
		for _, value := range values {
			if done, err := do(value); s.Try(ctx, doing, err) && done {
				s.Try(s.Life, doing, a.Remove(s.Life, value))
			}
		}
		if len(values) == 0 {
			wait.Sleep(ctx, 2*PollEvery)
		}
	}
}

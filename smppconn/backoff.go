package smppconn

import (
	"math/rand/v2"
	"time"
)

// backoff is a range of waits between attempts to bind.
type backoff struct{ first, longest time.Duration }

var (
	// afterFault is short, so that a route is back soon after its provider.
	afterFault = backoff{first: 100 * time.Millisecond, longest: 3 * time.Second}
	// afterRefusals is for an SMSC that has only ever refused the bind without
	// saying why, which some do for a wrong password.
	afterRefusals = backoff{first: 20 * time.Second, longest: time.Minute}
	// afterWrongCredentials is long, because providers lock out accounts and
	// addresses that keep trying.
	afterWrongCredentials = backoff{first: time.Minute, longest: 10 * time.Minute}
)

// wait returns the time to wait after so many failures in a row. Its limit
// doubles each time, and it is drawn from the upper half of that, so that a
// fleet's binds do not all come back at once.
func (b backoff) wait(failures int) time.Duration {
	limit := b.doubled(failures)
	return limit/2 + rand.N(limit/2)
}

// atLeast is wait for a range that a provider may have prescribed: it never
// leaves it.
func (b backoff) atLeast(failures int) time.Duration {
	least := b.doubled(failures)
	return min(least+rand.N(least/8+1), b.longest)
}

func (b backoff) doubled(failures int) time.Duration {
	wait := b.first
	for ; failures > 1 && wait < b.longest; failures-- {
		wait *= 2
	}
	return min(wait, b.longest)
}

// Package ratelimit keeps a fleet of workers inside an SMS provider's limits.
//
//   - [Bucket] paces one bind, in memory.
//   - [Fleet] paces one account over any number of workers, and slows them all
//     when the SMSC throttles one more than now and then.
//   - [Slots] shares out the connections that an account may have open.
//
// # Rates
//
// A rate is in parts a second. No second, wherever it starts, holds more than
// 105% of it, and a backlog leaves at 96 to 99% of it. Parts are whole, so a
// second may always hold a fractional rate rounded up: at 2.5, three parts.
//
// Both limiters give each part a moment of its own, and let it leave from that
// moment until 25 to 40 ms later. A sender that stalls for longer loses the
// time: it never makes up for it with a burst.
//
// A part that the SMSC splits counts as all its segments. It waits until the
// last second has room for them, or is empty if they are more than a second's
// worth. The wait is not made up for either, and costs up to one such part a
// second: with parts of 10 among parts of 1, about a quarter of a rate of 20 and
// a tenth of a rate of 100.
//
// # Throttling
//
// Against an SMSC with an undeclared limit, a Fleet aims for at least 75% of it
// with at most one part in ten throttled. Finding the limit costs throttles in
// proportion to the time that the SMSC takes to answer. In simulation the aim
// is met within 15 seconds when that is up to 20 ms, and within a minute when
// it is 150 ms. Full speed is back within ten seconds of the last throttle.
//
// # Redis
//
// A Fleet and a Slots each keep one hash, which expires, under the key they are
// given. They run on Redis 7, standalone or Cluster, and need the scripting,
// hash, TIME and PEXPIRE commands. Time is Redis's, so the workers' clocks need
// not agree.
//
// While Redis is away a Fleet with a rate in force gives no tokens, and a Slots
// keeps what it holds. A worker cannot tell whether it alone is cut off. If it
// is, others take its slots once the lease ends, and the fleet is over its
// connection limit until that worker reaches Redis again.
package ratelimit

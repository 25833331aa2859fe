package simulation

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

const (
	// lease is how long a worker counts as alive after Redis last heard from it. It stops trusting
	// that after leaseTrusted.
	lease, leaseTrusted = 3 * time.Second, 2 * time.Second
	// A worker tells the fleet of its routes, and commits its offsets, once in so many ticks.
	publishTicks, commitTicks = 5, 10
)

// worker is one process.
type worker struct {
	world   *world
	number  int
	senders []*sender // by route
	ticks   int

	dead, frozen, stopping bool
	cutOff                 bool     // from Redis
	missed                 []func() // while frozen

	renewed, heartbeat time.Duration // when Redis and Kafka last heard from it
	term               uint64
	// lapsed and expelled mean that Redis and Kafka have given up on it.
	lapsed, expelled bool
}

func (k *worker) running() bool { return !k.dead && !k.frozen }

func (w *world) start(number int) {
	k := &worker{world: w, number: number, renewed: w.now, heartbeat: w.now, term: 1}
	for _, r := range w.routes {
		k.senders = append(k.senders, newSender(k, r))
	}
	if number == len(w.workers) {
		w.workers = append(w.workers, k)
	} else {
		w.workers[number].expelled = true
		w.workers[number] = k
	}
	w.after(w.about(scheduler.TickEvery/2), k, func() { w.every(scheduler.TickEvery, k, k.tick) })
}

func (k *worker) tick() {
	w := k.world
	k.ticks++
	k.heartbeat = w.now
	if !k.cutOff {
		if w.now-k.renewed >= leaseTrusted {
			k.term++
		}
		k.renewed, k.lapsed = w.now, false
	}
	if k.expelled {
		k.rejoin()
	}
	left := 0
	for _, s := range k.senders {
		s.tick()
		left += s.scheduler.Len()
	}
	if k.stopping && left == 0 {
		for _, s := range k.senders {
			s.commit()
			s.checkEmpty()
		}
		k.dead, k.lapsed, k.expelled = true, true, true
		w.log("worker %d has stopped", k.number)
	}
}

func (k *worker) currentTerm() uint64 {
	if k.world.now-k.renewed >= leaseTrusted {
		return 0
	}
	return k.term
}

// rejoin lets go of the partitions that the worker has lost.
func (k *worker) rejoin() {
	k.expelled = false
	for _, s := range k.senders {
		for i := range s.readers {
			for _, c := range s.readers[i].cursors {
				if c.partition.cursor != c {
					c.revoke()
				}
			}
		}
	}
}

// fallSilent has Redis and Kafka give up on a worker, unless they hear from it in time.
func (k *worker) fallSilent() {
	w := k.world
	w.after(k.renewed+lease-w.now, nil, func() {
		if w.now-k.renewed >= lease {
			k.lapsed, w.disturbed = true, w.now
			k.excuse()
			w.expireLeases(k)
		}
	})
	w.after(k.heartbeat+w.session-w.now, nil, func() {
		if w.now-k.heartbeat >= w.session {
			k.expelled = true
			k.excuse()
		}
	})
}

func (k *worker) kill() {
	for _, s := range k.senders {
		s.checkCrash()
		// Of the batch on its way, Redis gets the first few commands.
		if !k.cutOff {
			for i := range k.world.random.IntN(len(s.batch) + 1) {
				s.execute(&s.batch[i])
			}
		}
	}
	k.dead = true
	k.fallSilent()
}

func (k *worker) thaw() {
	k.frozen = false
	for _, do := range slices.Clone(k.missed) {
		k.world.after(0, k, do)
	}
	k.missed = nil
}

func (k *worker) reconnect() {
	k.cutOff = false
	for _, s := range k.senders {
		if s.stalled {
			s.stalled = false
			k.world.after(k.world.roundTrip(k), k, s.finishBatch)
		}
	}
}

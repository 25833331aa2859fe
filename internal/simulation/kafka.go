package simulation

import (
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
	"github.com/smsdispatch/smsdispatch/internal/shard"
)

// yieldAfter is how long a worker that cannot bind keeps records that another could send.
const yieldAfter = 3 * time.Second

// record is a message in a route's topic or retry queue.
type record struct {
	message *message
	// origin is the record that the user produced.
	origin *record
	route  *route
	lane   int
	line   *line
	pinned bool

	// ordered means that it must not be overtaken, and overtakenBy, for each part, what has done so.
	ordered     bool
	overtakenBy []*message
	seq         int // in its partition
	forwarded   bool
}

type partition struct {
	log       []*record
	committed int
	cursor    *cursor // its owner's, or nil
}

// cursor is one worker's reading of a partition.
type cursor struct {
	partition *partition
	sender    *sender
	next      int
	// uncommitted has the jobs from the first that is not acknowledged, and inHand counts those
	// that the scheduler has.
	uncommitted []*job
	inHand      int
	revoked     bool
}

func (w *world) partitionOf(r *route, lane, number int) *partition {
	return r.topics[lane][shard.Score(uint64(number), 0)%uint64(w.partitions)]
}

func (w *world) append(rec *record, ordered bool) {
	to := rec.message.to
	p := w.partitionOf(rec.route, rec.lane, to.number)
	rec.line, rec.seq, rec.ordered = &to.lines[rec.route.number*w.lanes+rec.lane], len(p.log), ordered
	p.log = append(p.log, rec)
	if ordered {
		rec.line.unsent = append(rec.line.unsent, rec)
	}
}

func (w *world) forward(j *job, to *route, pinned bool) {
	rec := j.record
	w.append(&record{message: rec.message, origin: rec.origin, route: to, lane: rec.lane, pinned: pinned}, false)
	rec.forwarded = true
	w.figures.forwarded++
}

func (p *partition) unread() int {
	if p.cursor == nil {
		return len(p.log) - p.committed
	}
	return len(p.log) - p.cursor.next
}

// assign moves a route's partitions towards the workers that should have them.
func (w *world) assign(r *route) {
	members := make([]*sender, 0, 8)
	for _, k := range w.workers {
		if s := k.senders[r.number]; !k.expelled && s.wantsWork {
			members = append(members, s)
		}
	}
	for lane, topic := range r.topics {
		for i, p := range topic {
			var owner *sender
			if len(members) > 0 {
				owner = members[(i+w.turn)%len(members)]
			}
			if c := p.cursor; c != nil && c.sender.worker.expelled {
				p.cursor = nil
			} else if c != nil && (c.sender != owner || c.revoked) && c.sender.worker.running() {
				c.revoke()
			}
			if p.cursor == nil && owner != nil && owner.worker.running() {
				p.cursor = &cursor{partition: p, sender: owner, next: p.committed}
				owner.readers[lane].cursors = append(owner.readers[lane].cursors, p.cursor)
				w.disturbed, owner.suspectUntil = w.now, w.now+w.about(censusEvery)
				w.log("%v gets partition %d of lane %d, from offset %d", owner, i, lane, p.committed)
			}
		}
	}
}

// revoke stops the reading, and gives up the partition once the scheduler has let go of its records.
func (c *cursor) revoke() {
	s := c.sender
	c.revoked = true
	s.revoke(func(j *job) bool { return j.cursor == c })
	if c.partition.cursor == c {
		s.world.disturbed = s.world.now
		if c.inHand == 0 {
			c.commit()
			c.partition.cursor = nil
		}
	}
}

func (c *cursor) commit() {
	for len(c.uncommitted) > 0 && c.uncommitted[0].acked {
		c.uncommitted = c.uncommitted[1:]
	}
	if c.partition.cursor == c {
		c.partition.committed = c.next - len(c.uncommitted)
	}
}

// reader hands one lane's records to a scheduler.
type reader struct {
	cursors []*cursor
	turn    int
	// fromTopic and fromQueues count the records that the scheduler has. Each has its own prefetch.
	fromTopic, fromQueues int
	pollAt                time.Duration // when the retry queues may next be read
}

func (s *sender) readTopic(rd *reader) {
	prefetch := s.cfg.Prefetch
	if prefetch-rd.fromTopic < prefetch/8 {
		return
	}
	for idle := 0; idle < len(rd.cursors) && rd.fromTopic < prefetch; {
		rd.turn++
		c := rd.cursors[rd.turn%len(rd.cursors)]
		if idle++; c.revoked || c.next == len(c.partition.log) {
			continue
		}
		j := s.newJob(c.partition.log[c.next])
		j.cursor, idle = c, 0
		c.uncommitted = append(c.uncommitted, j)
		c.next++
		c.inHand++
		rd.fromTopic++
		s.add(j)
	}
}

func (s *sender) commit() {
	for i := range s.readers {
		rd := &s.readers[i]
		rd.cursors = slices.DeleteFunc(rd.cursors, func(c *cursor) bool {
			c.commit()
			return c.revoked && c.partition.cursor != c
		})
	}
}

// checkMembership leaves the route's partitions to the workers that can bind, if this one cannot.
func (s *sender) checkMembership() {
	c := s.scheduler.Condition()
	if c != scheduler.Unbound {
		s.bound = s.world.now
	}
	wanted := s.wantsWork
	s.wantsWork = !s.worker.stopping && c != scheduler.NoSlots && (s.world.now-s.bound <= yieldAfter || !s.UpElsewhere())
	if wanted && !s.wantsWork {
		s.revoke(func(j *job) bool { return j.FromQueue })
	}
}

package simulation

import (
	"fmt"
	"strconv"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// job is a record that a scheduler has.
type job struct {
	scheduler.Message
	record *record
	sender *sender
	// It came by a cursor, or by a read of a retry queue.
	cursor *cursor
	read   *read

	claimed, acked, revoked, gone bool
	// accepted has each part's accepted submit, and unrecorded counts those that Redis does not have.
	accepted   []*submit
	unrecorded int
	one        [1]*submit
	// failed means that a submit was not accepted.
	failed bool
}

func jobOf(m *scheduler.Message) *job { return m.Tag.(*job) }

// sender drives one route's scheduler on one worker, as internal/sender does.
type sender struct {
	world     *world
	worker    *worker
	route     *route
	cfg       scheduler.Config
	scheduler *scheduler.Scheduler
	binds     []*bind
	observed  []scheduler.Bind
	readers   []reader // by lane

	// batch is on its way to Redis, unless that is stalled, and waiting is to follow it.
	batch, waiting []scheduler.Command
	stalled        bool
	// credit is the segments that the rate has allowed, and wakeAt when it will have allowed more.
	credit int
	wakeAt time.Duration

	// suspectUntil is how long it assumes that there are retry queues, which a partition's last owner may have started.
	suspectUntil time.Duration

	wantsWork, rebinding bool
	published            scheduler.Condition
	bound                time.Duration // when its condition was last other than Unbound

	// The rest is the checks'.
	jobs       []*job // some may be gone
	unrecorded int    // accepted submits
	mostBinds  int
	mostWindow int
	rejected   []*recipient  // since a submit was last accepted
	rejectedAt time.Duration // when the last of them was
	idleTicks  int           // in which it could have sent more, since the flow has been measured
	busy       bool          // records waited for it at the last tick
}

func newSender(k *worker, r *route) *sender {
	w := k.world
	s := &sender{world: w, worker: k, route: r, cfg: r.cfg, readers: make([]reader, w.lanes)}
	s.scheduler = scheduler.New(s.cfg, s, w.random.Uint64())
	s.reload()
	return s
}

func (s *sender) String() string { return fmt.Sprintf("w%d/r%d", s.worker.number, s.route.number) }

// reload takes the route's settings. A new window or number of binds replaces the binds.
func (s *sender) reload() {
	r := s.route
	if r.cfg.Window != s.cfg.Window || r.binds != len(s.binds) {
		s.rebinding = len(s.binds) > 0
		for len(s.binds) < r.binds {
			s.binds = append(s.binds, &bind{sender: s, number: len(s.binds), since: -time.Hour})
		}
		for _, b := range s.binds {
			b.drain()
		}
	}
	s.cfg = r.cfg
	s.mostBinds, s.mostWindow = len(s.binds), max(s.mostWindow, s.cfg.Window)
	s.scheduler.Configure(s.cfg)
}

// UpElsewhere is for the scheduler.
func (s *sender) UpElsewhere() bool {
	for _, k := range s.world.workers {
		if k != s.worker && !k.lapsed && k.senders[s.route.number].published == scheduler.Working {
			return true
		}
	}
	return false
}

// up reports whether messages should be given to the route.
func (s *sender) up() bool {
	c := s.scheduler.Condition()
	return c == scheduler.Working || (c == scheduler.NoSlots || c == scheduler.Unbound) && s.UpElsewhere()
}

// HasBackup is for the scheduler.
func (s *sender) HasBackup() bool { return s.worker.tier(s.route.prefix, s.route) != nil }

// Backup is for the scheduler.
func (s *sender) Backup(m *scheduler.Message) string {
	if r := s.worker.tier(s.route.prefix, s.route); r != nil && jobOf(m).record.message.route == nil {
		return strconv.Itoa(r.number)
	}
	return ""
}

func (s *sender) tick() {
	for _, b := range s.binds {
		b.tick()
	}
	s.observe()
	s.scheduler.Tick(s.world.time)
	if k := s.worker; k.ticks%publishTicks == 1 && !k.cutOff {
		if c := s.scheduler.Condition(); c != s.published {
			s.world.log("%v is %s", s, conditions[c])
			s.published = c
		}
	}
	if s.worker.ticks%commitTicks == 0 {
		s.commit()
		s.checkMemory()
	}
	s.checkMembership()
	s.step()
}

func (s *sender) observe() {
	w := s.world
	env := scheduler.Env{Term: s.worker.currentTerm(), Rate: float64(s.route.limiter.rate(w.now)), Slots: true, Rebinding: s.rebinding}
	env.RetryQueues = w.now < s.suspectUntil
	for lane := range s.route.queues {
		env.RetryQueues = env.RetryQueues || !s.route.queues[lane].empty()
	}
	for _, f := range w.faults {
		if f.kind == receiptFlood {
			env.Deliveries = f.rate
		}
	}
	s.observed = s.observed[:0]
	for _, b := range s.binds {
		if state, listed := b.state(); listed {
			s.observed = append(s.observed, state)
		}
	}
	s.scheduler.Observe(w.time, env, s.observed)
}

// step does what has become possible.
func (s *sender) step() {
	w := s.world
	s.observe()
	for lane := range s.readers {
		s.readTopic(&s.readers[lane])
		s.readQueues(lane)
	}
	for p := s.scheduler.Next(w.time); p != nil; p = s.scheduler.Next(w.time) {
		b := s.binds[p.Bind()]
		if !b.paceAllows() {
			s.scheduler.Skip(p)
			continue
		}
		if !s.rateAllows(p.Message.Cost) {
			break
		}
		b.write(p)
		s.scheduler.Wrote(w.time, p)
	}
	for _, c := range s.scheduler.Commands() {
		s.checkCommand(&c)
		s.waiting = append(s.waiting, c)
	}
	if len(s.batch) == 0 && len(s.waiting) > 0 {
		s.batch, s.waiting = s.waiting, s.batch
		w.after(w.roundTrip(s.worker), s.worker, s.finishBatch)
	}
}

func (s *sender) finishBatch() {
	if s.stalled = s.worker.cutOff; s.stalled {
		return
	}
	w := s.world
	for i := range s.batch {
		s.execute(&s.batch[i])
	}
	s.observe()
	for i := range s.batch {
		c := &s.batch[i]
		j := jobOf(c.Message)
		w.digest(j.record.message.id, int(c.Kind), int(c.Result))
		if w.trace != nil {
			w.log("%v %s %v%s", s, kinds[c.Kind], j, outcomeOf(c))
		}
		s.scheduler.Done(w.time, c)
		if c.Result == scheduler.Gone {
			s.letGo(j, c.Kind != scheduler.Abandon && (c.Kind != scheduler.SetAside || !j.FromQueue))
		}
	}
	s.batch = s.batch[:0]
	s.step()
}

func (s *sender) newJob(rec *record) *job {
	m := rec.message
	j := &job{record: rec, sender: s, Message: scheduler.Message{
		To: m.to.name, Lane: rec.lane, Count: len(m.parts), Cost: m.cost, Size: 200 * len(m.parts),
		Due: epoch.Add(m.produced), Deadline: epoch.Add(m.deadline), Pinned: rec.pinned,
	}}
	if j.Tag, j.accepted = j, j.one[:]; j.Count > 1 {
		j.accepted = make([]*submit, j.Count)
	}
	return j
}

func (s *sender) add(j *job) {
	s.jobs = append(s.jobs, j)
	s.scheduler.Add(s.world.time, &j.Message)
}

func (s *sender) letGo(j *job, acked bool) {
	s.checkLetGo(j)
	j.gone, j.acked = true, acked
	if j.cursor != nil {
		j.cursor.inHand--
		s.readers[j.Lane].fromTopic--
		return
	}
	s.readers[j.Lane].fromQueues--
	if j.read.left--; j.read.left == 0 {
		s.finishRead(j.read, j.Lane)
	}
}

func (s *sender) revoke(chosen func(*job) bool) {
	for _, j := range s.jobs {
		j.revoked = j.revoked || chosen(j)
	}
	s.scheduler.Revoke(s.world.time, func(m *scheduler.Message) bool { return chosen(jobOf(m)) })
}

// cancel ends a share of the messages that wait for their claim.
func (s *sender) cancel(percent int) {
	for m := range s.scheduler.Unclaimed() {
		if s.world.chance(percent) {
			jobOf(m).record.message.cancelled = true
			s.scheduler.Cancel(s.world.time, m)
		}
	}
}

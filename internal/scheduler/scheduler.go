package scheduler

import (
	"iter"
	"math/rand/v2"
	"time"
)

// TickEvery is how often Tick is to be called.
const TickEvery = 100 * time.Millisecond

// Config is a route's settings. All but the number of lanes may change.
type Config struct {
	Window int
	// BindRate is the segments a second that one bind may send, or zero for any number.
	BindRate float64
	Paused   bool
	// LanePaused has an entry for each lane, the most urgent first.
	LanePaused []bool

	// Attempts is how many tries a part has. LostAnswers of them may be followed by another without
	// having been answered, and only if Resend is set.
	Attempts, LostAnswers int
	Resend                bool
	Backoff, MaxBackoff   time.Duration

	// Prefetch and PrefetchBytes are how much the reader of one lane may have in the scheduler.
	Prefetch, PrefetchBytes int
	// SetAsideAfter is the longest that a blocked recipient's messages stay in memory.
	SetAsideAfter time.Duration
}

// Env is what the scheduler has to know of the world beyond its route.
type Env struct {
	// Term changes whenever the worker's lease may have lapsed, and is zero while it may not hold.
	Term uint64
	// Rate is the segments a second that the account may send now, or zero for any number.
	Rate float64
	// Slots means that the route may have binds, and Rebinding that it is replacing them on purpose.
	Slots, Rebinding bool
	// Deliveries is how many receipts and inbound messages wait to be handled.
	Deliveries int
	// RetryQueues means that some recipient may have a retry queue.
	RetryQueues bool
}

// Routes is the scheduler's view of the other routes and workers.
type Routes interface {
	// UpElsewhere reports whether another worker has this route up.
	UpElsewhere() bool
	// HasBackup reports whether another route that is up serves any of this one's prefixes.
	HasBackup() bool
	// Backup returns another route that is up and may take m, or "".
	Backup(m *Message) string
}

// Scheduler is not safe for concurrent use.
type Scheduler struct {
	cfg    Config
	env    Env
	routes Routes
	random *rand.Rand

	messages list // all but those that are leaving, oldest first
	count    int  // those, and the ones that are leaving
	seq      uint64
	lanes    []lane
	binds    []*bind // by number
	// nowhere has the queues for messages that no bind can take.
	nowhere *bind
	// latency is the recent mean time to an answer, and observed when the binds were last looked at.
	latency  time.Duration
	observed time.Time
	// At the last tick some bind had become sound, and some bind lagged.
	recovered, lagging bool

	// ordering counts the Lookup, Copy and SetAside commands that are not done.
	ordering int
	writer   writer
	health   health
	throttle throttle

	commands []Command
	scratch  []*Message
	spare    []*recipient
}

// New returns a scheduler with no binds. The seed decides the jitter of its back-offs.
func New(cfg Config, routes Routes, seed uint64) *Scheduler {
	lanes := make([]lane, len(cfg.LanePaused))
	for i := range lanes {
		lanes[i] = lane{recipients: map[string]*recipient{}, requeued: map[string]*recipient{}}
	}
	return &Scheduler{
		cfg: cfg, routes: routes, random: rand.New(rand.NewPCG(seed, 0)),
		messages: list{by: inScheduler}, lanes: lanes, nowhere: newBind(-1, len(lanes)),
	}
}

// Configure replaces the settings.
func (s *Scheduler) Configure(cfg Config) { s.cfg = cfg }

// Add takes a message. The scheduler has it until a command about it is done with the result Gone.
func (s *Scheduler) Add(now time.Time, m *Message) {
	s.count++
	m.prepare()
	s.enter(now, m)
}

// enter puts a message behind all others.
func (s *Scheduler) enter(now time.Time, m *Message) {
	s.seq++
	m.seq, m.state = s.seq, lookingUp
	s.messages.push(m)
	// While any command about a retry queue is out, messages line up behind it, and so none passes
	// an earlier one of its recipient that is on its way to a queue.
	if !m.FromQueue && (s.env.RetryQueues || s.ordering > 0) {
		s.ordering++
		s.emit(Command{Kind: Lookup, Message: m})
	} else {
		s.arrive(now, m, false)
	}
}

// Tick does what only the passing of time calls for.
func (s *Scheduler) Tick(now time.Time) {
	s.checkHealth(now)
	s.checkBinds()
	s.checkLanes(now)
	s.writer.probes = probesPerTick
	s.sweep(now)
}

// sweep looks at every message for what has changed around it.
func (s *Scheduler) sweep(now time.Time) {
	for m := range s.each {
		switch r := m.recipient; {
		case m.abandonable():
			s.dismiss(now, m, Command{Kind: Abandon})
		case m.state == repeated:
			s.messages.remove(m)
			s.enter(now, m)
		case r == nil:
		case m.unsent() && now.After(m.Deadline):
			s.expire(now, m)
		case m.unsent() && s.failOver(now, m):
		case m.unsent() && s.holdsUpFailover(m):
			s.block(now, r, downBackoff)
		case m.state == claimed && m.unsent() && s.paused(m.Lane), m.unsent() && s.misplaced(m):
			s.block(now, r, 0)
		case m == r.messages.first:
			s.review(now, r)
		}
	}
}

// each yields the messages that are not leaving. The caller may change any of them meanwhile.
func (s *Scheduler) each(yield func(*Message) bool) {
	s.scratch = s.messages.appendTo(s.scratch[:0])
	defer clear(s.scratch)
	for _, m := range s.scratch {
		if m.state != leaving && !yield(m) {
			return
		}
	}
}

// Unclaimed yields the messages that wait for their claim, oldest first. The caller may Cancel them.
func (s *Scheduler) Unclaimed() iter.Seq[*Message] {
	return func(yield func(*Message) bool) {
		for m := range s.each {
			if (m.state == waiting || m.state == queued) && !yield(m) {
				return
			}
		}
	}
}

// Cancel ends a message that Unclaimed has just yielded.
func (s *Scheduler) Cancel(now time.Time, m *Message) { s.end(now, m, Ending{Reason: Cancelled}) }

// Revoke lets go of the chosen messages as soon as that is safe. It spares a long message that has
// begun, so that a handset is not left with half of it.
func (s *Scheduler) Revoke(now time.Time, chosen func(*Message) bool) {
	// All are marked first, or letting go of one might set the next aside, ahead of it.
	for m := range s.each {
		m.revoked = m.revoked || chosen(m)
	}
	for m := range s.each {
		if m.abandonable() {
			s.dismiss(now, m, Command{Kind: Abandon})
		}
	}
}

func (s *Scheduler) paused(lane int) bool { return s.cfg.Paused || s.cfg.LanePaused[lane] }

// Len returns the number of messages that the scheduler has.
func (s *Scheduler) Len() int { return s.count }

// Open returns the number of unanswered submits.
func (s *Scheduler) Open() (n int) {
	for _, b := range s.binds {
		n += b.open
	}
	return n
}

// Sending returns the recipients of the messages that have a claim, and so may have a submit open.
func (s *Scheduler) Sending() (recipients []string) {
	for m := range s.messages.all {
		if m.state == claimed {
			recipients = append(recipients, m.To)
		}
	}
	return recipients
}

// Waiting returns how many of a lane's messages wait to be sent, and the earliest Due among them.
func (s *Scheduler) Waiting(lane int) (n int, oldest time.Time) {
	for m := s.messages.first; m != nil; m = s.messages.next(m) {
		if m.Lane == lane && m.unsent() {
			if n++; n == 1 || m.Due.Before(oldest) {
				oldest = m.Due
			}
		}
	}
	return n, oldest
}

// Empty reports whether the scheduler has no message, and nothing is left of those that it had.
func (s *Scheduler) Empty() bool {
	n := s.count | s.messages.len | s.ordering | s.nowhere.backlog()
	for _, l := range s.lanes {
		n |= l.blocked | l.bytes | len(l.recipients) | len(l.requeued)
	}
	for _, b := range s.binds {
		n |= b.claims | b.open | b.unrecorded | b.backlog()
	}
	return n == 0
}

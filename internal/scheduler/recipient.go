package scheduler

import (
	"time"

	"github.com/smsdispatch/smsdispatch/internal/shard"
)

// key names the messages that must not overtake each other. Those from a recipient's retry queue
// are apart from the newer ones, which are on their way to its end.
type key struct {
	to        string
	lane      int
	fromQueue bool
}

// recipient is the messages of one key. It exists while there are any.
type recipient struct {
	key
	hash     uint64
	messages list
	bytes    int
	// bind has all its messages that are not waiting, and active counts those with a claim.
	bind   *bind
	active int

	blocked      bool
	since, until time.Time
	// probation means that its messages go one at a time, as retries, until the SMSC takes one. It
	// stays blocked meanwhile, and trying is set while the first is on its way.
	probation, trying bool
	// aside means that its messages belong in its retry queue. storing counts the commands that are
	// taking them there, and keeps the recipient known until a Lookup would find the queue.
	aside   bool
	storing int
}

// arrive gives a message its place among its recipient's.
func (s *Scheduler) arrive(now time.Time, m *Message, behind bool) {
	m.state = waiting
	switch {
	case m.revoked:
		s.dismiss(now, m, Command{Kind: Abandon})
		return
	case now.After(m.Deadline):
		s.expire(now, m)
		return
	case s.failOver(now, m):
		return
	}
	r := s.recipientOf(m)
	s.attach(r, m)
	switch {
	case behind || r.aside:
		s.stop(now, r, 0)
		s.setAside(r)
	case s.holdsUpFailover(m):
		s.block(now, r, downBackoff)
	case r.blocked:
		s.review(now, r)
	case m.Retry && r.messages.len == 1:
		r.probation = true
		s.block(now, r, 0)
	default:
		if r.messages.len == 1 {
			r.bind = s.place(r)
		}
		r.bind.enqueue(m, firstTry)
	}
}

// peers returns the recipients whose keys differ from k only by number. Go's maps are quickest with
// a plain string for a key.
func (s *Scheduler) peers(k key) map[string]*recipient {
	if k.fromQueue {
		return s.lanes[k.lane].requeued
	}
	return s.lanes[k.lane].recipients
}

func (s *Scheduler) recipientOf(m *Message) *recipient {
	k := key{m.To, m.Lane, m.FromQueue}
	r := s.peers(k)[k.to]
	if r != nil {
		return r
	}
	if n := len(s.spare); n > 0 {
		r, s.spare = s.spare[n-1], s.spare[:n-1]
	} else {
		r = new(recipient)
	}
	*r = recipient{key: k, hash: shard.Key(m.To), messages: list{by: inRecipient}}
	s.peers(k)[k.to] = r
	return r
}

func (s *Scheduler) attach(r *recipient, m *Message) {
	m.recipient = r
	r.messages.push(m)
	r.bytes += m.Size
	s.countBlocked(r, 1, m.Size)
}

func (s *Scheduler) detach(m *Message) {
	r := m.recipient
	if m == r.messages.first {
		r.trying = false
	}
	m.recipient = nil
	r.messages.remove(m)
	r.bytes -= m.Size
	s.countBlocked(r, -1, -m.Size)
}

// block stops a recipient's messages for at least delay.
func (s *Scheduler) block(now time.Time, r *recipient, delay time.Duration) {
	s.stop(now, r, delay)
	s.review(now, r)
}

// stop is block, and leaves the review to the caller.
func (s *Scheduler) stop(now time.Time, r *recipient, delay time.Duration) {
	if until := now.Add(delay); !r.blocked || until.After(r.until) {
		r.until = until
	}
	switch {
	case !r.blocked:
		r.blocked, r.since = true, now
		s.countBlocked(r, r.messages.len, r.bytes)
		for m := range r.messages.all {
			s.recall(m)
		}
	case r.trying:
		r.trying = false
		s.recall(r.messages.first)
	}
}

// recall takes a message off its bind, unless a claim or an answer is still to come.
func (s *Scheduler) recall(m *Message) {
	if m.state != queued && m.state != claimed {
		return
	}
	m.bind.withdraw(m)
	if m.open == 0 {
		s.release(m)
	}
}

// review moves a recipient on after any change to it. A blocked one starts again only once none of
// its messages has a claim, so that no retry, on this bind or another, can be overtaken.
func (s *Scheduler) review(now time.Time, r *recipient) {
	switch {
	case r.messages.len == 0:
		if r.storing == 0 {
			delete(s.peers(r.key), r.to)
			s.spare = append(s.spare, r)
		}
	case !r.blocked:
	case s.overstays(now, r):
		s.stop(now, r, 0)
		s.setAside(r)
	case r.active > 0 || r.trying || now.Before(r.until):
	case r.probation || r.messages.first.Setbacks > 0:
		r.bind, r.trying = s.place(r), true
		r.bind.enqueue(r.messages.first, retry)
	default:
		s.countBlocked(r, -r.messages.len, -r.bytes)
		r.bind, r.blocked = s.place(r), false
		for m := range r.messages.all {
			r.bind.enqueue(m, firstTry)
		}
	}
}

// overstays reports whether a blocked recipient's messages should leave memory.
func (s *Scheduler) overstays(now time.Time, r *recipient) bool {
	if r.active > 0 && now.Sub(r.since) < grace {
		return false // answers that come soon spare their messages a copy
	}
	switch {
	case r.aside:
		return true
	case r.fromQueue:
		return !r.trying && (r.active > 0 || now.Before(r.until))
	case r.messages.len == 1 && (r.trying && r.active > 0 || s.throttle.awaits(r.messages.first) && now.Sub(r.since) < s.cfg.SetAsideAfter):
		return false
	}
	return max(r.until.Sub(r.since), now.Sub(r.since)) > s.cfg.SetAsideAfter || s.overflows(now, r.lane)
}

// setAside moves a stopped recipient's messages to its retry queue. Any that still has a claim is
// copied there, since those behind it must not pass it if it fails.
func (s *Scheduler) setAside(r *recipient) {
	r.aside = true
	for m := range r.messages.all {
		c := Command{Kind: SetAside, Message: m, Due: r.until, Pinned: m.Pinned, recipient: r}
		if m.Deadline.Before(c.Due) {
			c.Due = m.Deadline
		}
		switch {
		case m.revoked:
			continue // an earlier one may have been abandoned, and will be read again
		case m.state == waiting:
			s.leave(m, c)
		case m.state == claiming:
			return // it may turn out to be gone, and then there is nothing to copy
		case m.copied:
			continue
		default:
			c.Kind, m.copied = Copy, true
			s.emit(c)
		}
		s.ordering++
		r.storing++
	}
}

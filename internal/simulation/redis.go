package simulation

import (
	"slices"
	"strconv"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// stored is what Redis has about a message.
type stored struct {
	final    bool
	holder   *job   // of its claim, or nil
	route    *route // that has accepted a part, or nil
	setbacks int
}

type storedPart struct {
	accepted      bool
	refused, lost int
}

// snapshot is a message as Redis's replica has it.
type snapshot struct {
	message *message
	stored  stored
	parts   []part
}

// roundTrip returns how long a worker's next batch of commands takes.
func (w *world) roundTrip(k *worker) time.Duration {
	latency := w.redisLatency
	for _, f := range w.faults {
		if f.kind == slowRedis && (f.worker < 0 || f.worker == k.number) {
			latency = max(latency, f.delay)
		}
	}
	return w.about(latency)
}

// execute makes a command take effect, and sets its result.
func (s *sender) execute(c *scheduler.Command) {
	w, j := s.world, jobOf(c.Message)
	m := j.record.message
	if w.unreplicated != nil && c.Kind != scheduler.Lookup {
		w.unreplicated = append(w.unreplicated, snapshot{m, m.stored, slices.Clone(m.parts)})
	}
	if c.Kind >= scheduler.Finish {
		c.Result = scheduler.Gone
	}
	switch c.Kind {
	case scheduler.Lookup:
		if j.record.line.queue != nil {
			c.Result = scheduler.Behind
		}
	case scheduler.Claim:
		c.Result = w.claim(j)
	case scheduler.Accept:
		m.parts[c.Part.N-1].stored.accepted, m.stored.route, m.stored.setbacks = true, s.route, 0
		w.link(j, c.Part.N-1)
		if !slices.ContainsFunc(m.parts, func(p part) bool { return !p.stored.accepted }) {
			w.end(j, scheduler.Ending{})
		}
	case scheduler.Lose:
	case scheduler.Postpone:
		if j.claimed = false; m.stored.holder == j {
			m.stored.holder, m.stored.setbacks = nil, j.Setbacks
			for i, p := range j.Parts {
				m.parts[i].stored.refused, m.parts[i].stored.lost = p.Refused, p.Lost
			}
		}
	case scheduler.Finish:
		if j.claimed = false; m.stored.holder == j {
			m.stored.holder = nil
			w.end(j, c.Ending)
		} else if !m.stored.final {
			c.Result = scheduler.Busy
		}
	case scheduler.Refuse:
		if c.Result = contest(j); c.Result == scheduler.None {
			c.Result = scheduler.Gone
			w.end(j, c.Ending)
		}
	case scheduler.Forward:
		number, _ := strconv.Atoi(c.Route)
		w.forward(j, w.routes[number], false)
	case scheduler.Copy, scheduler.SetAside:
		if due := c.Due.Sub(epoch); !j.FromQueue {
			w.enqueue(j, due)
		} else if c.Kind == scheduler.SetAside && !j.read.setAside {
			j.read.setAside, j.read.due = true, due
		}
	case scheduler.Abandon:
	}
}

// contest returns why a job may not have its message, or None.
func contest(j *job) scheduler.Result {
	m := j.record.message
	switch h := m.stored.holder; {
	case m.stored.final:
		return scheduler.Gone
	case h == nil || h == j || !h.claimed || h.sender.worker.lapsed:
		return scheduler.None
	case h.record.origin == j.record.origin:
		return scheduler.Busy
	}
	return scheduler.Repeated
}

func (w *world) claim(j *job) scheduler.Result {
	if result := contest(j); result != scheduler.None {
		return result
	}
	m := j.record.message
	if r := m.stored.route; r != nil && r != j.sender.route {
		w.forward(j, r, true)
		return scheduler.Gone
	}
	if h := m.stored.holder; h != nil {
		m.stored.holder = nil
		if inDoubt := w.takeOver(m); inDoubt && !h.sender.cfg.Resend {
			w.end(j, scheduler.Ending{Reason: scheduler.NotResent})
			return scheduler.Gone
		}
	}
	m.stored.holder, j.claimed, j.Setbacks = j, true, m.stored.setbacks
	for i := range j.Parts {
		p, stored := &j.Parts[i], m.parts[i].stored
		p.Accepted, p.Refused, p.Lost = stored.accepted, stored.refused, stored.lost
	}
	return scheduler.Taken
}

// takeOver counts an answer as lost for each part that the last holder may have written.
func (w *world) takeOver(m *message) (inDoubt bool) {
	for i := range m.parts {
		if p := &m.parts[i]; !p.stored.accepted {
			p.stored.lost++
			p.failures++
			inDoubt, m.to.troubled = true, true
			if p.last != nil {
				p.last.lose()
			}
		}
	}
	return inDoubt
}

func (w *world) end(j *job, e scheduler.Ending) {
	m := j.record.message
	if m.stored.final {
		return
	}
	w.checkEnding(j, e)
	if m.stored.final = true; !m.ended {
		m.ended = true
		w.unended--
		w.figures.ended[e.Reason]++
	}
}

// failOver replaces Redis with its replica, which lacks the latest changes to messages.
func (w *world) failOver() {
	for _, old := range slices.Backward(w.unreplicated) {
		m := old.message
		m.stored, m.forgotten, m.to.troubled = old.stored, true, true
		for i := range m.parts {
			m.parts[i].stored = old.parts[i].stored
		}
	}
	w.unreplicated = nil
}

// link records a part's SMSC id, and applies the receipt if that came first.
func (w *world) link(j *job, n int) {
	sub := j.accepted[n]
	if sub == nil || sub.linked != nil {
		w.fail("wrong receipt", "part %d of message %d is recorded with no new answer", n+1, j.record.message.id)
	}
	sub.linked = &j.record.message.parts[n]
	j.unrecorded--
	j.sender.unrecorded--
	if sub.receipted {
		w.figures.earlyReceipts++
		w.receipt(sub)
	}
}

// receipt applies a receipt to the part that has its SMSC id, or leaves it to wait for one.
func (w *world) receipt(sub *submit) {
	if sub.receipted = true; sub.linked != nil {
		sub.linked.delivered = true
	}
}

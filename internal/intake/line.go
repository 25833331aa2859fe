package intake

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/schema"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// roomInLine is how many of a topic's jobs may wait before they count against its prefetch, and so
// stop it. Their bytes always count.
const roomInLine = 8192

// line is the jobs of an outbound topic that wait for a schema, or behind one that does.
type line struct {
	// mu is held while jobs are handed on, so that none overtakes those that have just left the line.
	mu       sync.Mutex
	waiters  []waiter
	barriers map[barrier]bool
}

type waiter struct {
	*job.Job
	local   Route
	arrived time.Time
}

// barrier names the later records of a partition that must wait: those with this recipient or key, or
// if that is empty, all.
type barrier struct {
	partition int32
	whose     string
}

// takeProduced sorts the jobs of an outbound topic, except those that must join its line.
func (in *Intake) takeProduced(batch []*job.Job, local Route) {
	l := in.lineOf(batch[0].Record.Topic)
	l.mu.Lock()
	defer l.mu.Unlock()
	cfg, now, idle := in.cfg.Routes().Config, time.Now(), len(l.waiters) == 0
	batch = slices.DeleteFunc(batch, func(j *job.Job) bool { return !in.passes(l, cfg, waiter{j, local, now}) })
	if idle && len(l.waiters) > 0 {
		go in.serve(l)
	}
	in.sort(batch, job.Produced, local)
}

func (in *Intake) lineOf(topic string) *line {
	l, ok := in.lines.Load(topic)
	if !ok {
		l, _ = in.lines.LoadOrStore(topic, &line{barriers: map[barrier]bool{}})
	}
	return l.(*line)
}

// passes reports whether a job may go on. If not, it has joined the line or been given back.
func (in *Intake) passes(l *line, cfg *config.Config, w waiter) bool {
	if w.Acker.Revoked() {
		// It may be behind one that has left the line this way.
		w.Finish().Nack()
		return false
	}
	if w.NeedsSchema {
		if json, refusal, decided := in.cfg.Registry.Decode(w.Record, w.arrived); decided {
			w.Decoded(cfg, json, refusal)
		}
	}
	if !w.NeedsSchema && !l.holdsBack(w.Job) {
		return true
	}
	l.join(w, cfg.Numbers())
	return false
}

func (l *line) holdsBack(j *job.Job) bool {
	p := j.Record.Partition
	return len(l.barriers) > 0 && j.Message.To != "" &&
		(l.barriers[barrier{p, ""}] || l.barriers[barrier{p, j.Message.To}] || l.barriers[barrier{p, string(j.Record.Key)}])
}

// join keeps a job's place. One that cannot be read yet could be for any recipient, unless its key is
// a phone number, as producers who want order are told to make it.
func (l *line) join(w waiter, numbers address.Reader) {
	p, key := w.Record.Partition, string(w.Record.Key)
	switch {
	case !w.NeedsSchema:
		l.barriers[barrier{p, w.Message.To}] = true
	case l.barriers[barrier{p, ""}], l.barriers[barrier{p, key}]:
	default:
		if to, err := numbers.Recipient(key); err == nil && strings.HasPrefix(to, "+") {
			l.barriers[barrier{p, to}], l.barriers[barrier{p, key}] = true, true
		} else {
			l.barriers[barrier{p, ""}] = true
		}
	}
	l.waiters = append(l.waiters, w)
	w.Exempt(len(l.waiters) <= roomInLine)
}

// serve runs while the line has jobs. It looks often, so that a drain or a hand-over finds them
// given back at once.
func (in *Intake) serve(l *line) {
	for life := in.cfg.Store.Life; life.Err() == nil; {
		answered := in.cfg.Registry.Answered()
		if !in.advance(l) {
			return
		}
		wait.Pause(life, answered, schema.PollEvery)
	}
}

// advance hands on the jobs that need wait no longer, and reports whether any are left.
func (in *Intake) advance(l *line) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	cfg, waiters := in.cfg.Routes().Config, l.waiters
	l.waiters, l.barriers = nil, map[barrier]bool{}
	var batch []*job.Job
	for i, w := range waiters {
		if in.passes(l, cfg, w) {
			w.Exempt(false)
			batch = append(batch, w.Job)
		}
		if last := i == len(waiters)-1; len(batch) > 0 && (last || len(batch) == job.MaxBatch || waiters[i+1].local != w.local) {
			in.sort(batch, job.Produced, w.local)
			batch = nil
		}
	}
	return len(l.waiters) > 0
}

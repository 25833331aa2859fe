package sender

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

const (
	// A bind is judged by its last sampleSize messages. Those with no receipt are taken for handsets
	// that are off, until they outnumber the others by leastLead.
	sampleSize = 16
	leastLead  = 3

	// With this many deliveries still to store, it may be the worker that has stopped reading.
	backlog = 128

	droughtCheckEvery = 200 * time.Millisecond
	// renewalGrace is how long a route whose only bind is being replaced does not count as down.
	renewalGrace = 2 * time.Second
)

// A drought is a bind on which the SMSC takes submits and has stopped sending receipts. Some SMSCs
// keep those for the next bind. Silence alone proves nothing, since the receipts may be going to
// another bind or worker. So once a bind has had none for a while, Redis is asked what became of
// the messages that it sent before then.

// droughts watches a route's binds. It has a lock of its own, to keep out of the sender's.
type droughts struct {
	mu      sync.Mutex
	watches map[int]*watch // by the bind's number
}

// watch decides when to suspect one bind. It does no I/O.
type watch struct {
	latest [sampleSize]string // ids of accepted messages that asked for a receipt, as a ring
	count  int                // of all that have been put there
	judged int                // the count at the last verdict

	sample    []string // latest, oldest first, as of sampled, when the count was sampledTo
	sampled   time.Time
	sampledTo int

	// renewed is when a new bind was tried. No other is until receipts have come again.
	renewed time.Time
}

func (w *watch) accepted(id string) {
	w.latest[w.count%sampleSize] = id
	w.count++
}

// suspects returns messages that have had all of limit for their receipts, while the bind's receiver
// has been up and has had none. Most of the time there are no such messages.
func (w *watch) suspects(now, bound, lastReceipt time.Time, limit time.Duration) []string {
	if lastReceipt.After(w.renewed) && bound.After(w.renewed) {
		w.renewed = time.Time{}
	}
	switch {
	case bound.IsZero() || w.count < leastLead || w.count == w.judged:
		w.sample = w.sample[:0]
	case len(w.sample) == 0 || bound.After(w.sampled) || lastReceipt.After(w.sampled):
		w.sample, w.sampled, w.sampledTo = w.sample[:0], now, w.count
		for i := max(w.count-sampleSize, 0); i < w.count; i++ {
			w.sample = append(w.sample, w.latest[i%sampleSize])
		}
	case now.Sub(w.sampled) >= limit:
		return w.sample
	}
	return nil
}

// judge is told, oldest first, whether each suspect has had a receipt. It reports whether to try a
// new bind. Receipts from before they stopped count for nothing.
func (w *watch) judge(now time.Time, reported []bool) (renew bool) {
	lead := 0
	for _, has := range reported {
		if has {
			lead = max(lead-1, 0)
		} else {
			lead++
		}
	}
	dry := lead >= leastLead
	w.sample, w.judged = w.sample[:0], w.sampledTo
	if !dry && slices.Contains(reported, true) {
		w.renewed = time.Time{}
	}
	if renew = dry && w.renewed.IsZero(); renew {
		*w = watch{renewed: now}
	}
	return renew
}

// of must be called with d.mu held.
func (d *droughts) of(b *smppconn.Bind) *watch {
	w := d.watches[b.Number()]
	if w == nil {
		w = new(watch)
		d.watches[b.Number()] = w
	}
	return w
}

// note takes one connection's results, before the scheduler lets go of their messages.
func (d *droughts) note(results []smppconn.Result) {
	d.mu.Lock()
	defer d.mu.Unlock()
	w := d.of(results[0].Tag.(*submit).bind)
	for i := range results {
		r := &results[i]
		if part := r.Tag.(*submit).part; r.Outcome == smppconn.Answered && r.Status == codec.StatusOK && part.N == 1 {
			if j := taskOf(part.Message).job; j.Plan.Receipt == outbound.ReceiptAll || j.Plan.Receipt == outbound.ReceiptSuccess {
				w.accepted(j.Message.ID)
			}
		}
	}
}

func (d *droughts) suspects(b *smppconn.Bind, limit time.Duration) []string {
	bound, lastReceipt := b.Receiving()
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.of(b).suspects(time.Now(), bound, lastReceipt, limit)
}

func (d *droughts) judge(b *smppconn.Bind, messages []*correlation.Message) (waiting int, renew bool) {
	var reported []bool
	for _, m := range messages {
		if slices.ContainsFunc(m.Parts, func(p correlation.Part) bool { return p.Report != nil }) {
			reported = append(reported, true)
		} else if m.Known() {
			reported, waiting = append(reported, false), waiting+1
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return waiting, d.of(b).judge(time.Now(), reported)
}

// watchReceipts replaces the binds that are in a drought. It pauses after each, which keeps the
// others sending, and may bring their receipts too.
func (s *Sender) watchReceipts(ctx context.Context) {
	for pause := droughtCheckEvery; wait.Sleep(ctx, pause); {
		pause = droughtCheckEvery
		limit := s.Config().MaxReceiptSilence
		if limit > 0 && slices.ContainsFunc(s.pool().Binds(), func(b *smppconn.Bind) bool { return s.renewIfDry(ctx, b, limit) }) {
			pause = min(limit/4, 10*time.Second)
		}
	}
}

func (s *Sender) renewIfDry(ctx context.Context, b *smppconn.Bind, limit time.Duration) bool {
	ids := s.droughts.suspects(b, limit)
	if len(ids) == 0 || s.cfg.Undelivered() >= backlog {
		return false
	}
	messages, err := s.cfg.Store.Messages.Load(ctx, ids...)
	if !s.cfg.Store.Try(ctx, "looking for a bind's receipts", err) {
		return false
	}
	waiting, renew := s.droughts.judge(b, messages)
	if !renew {
		return false
	}
	s.log.Warn("receipts have stopped on a bind that takes submits: binding again, once, in case the SMSC is keeping them for a new bind",
		"bind", b.Number()+1, "none_for", limit.String(), "last_messages", len(ids), "without_receipt", waiting)
	now := s.lock()
	defer s.unlock(now)
	s.binds.renewing = now.Add(renewalGrace)
	b.RenewReceiver()
	return true
}

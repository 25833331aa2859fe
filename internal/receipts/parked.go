package receipts

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/internal/wire"
)

const (
	// parkedBatch is the most receipts in one entry of the agenda.
	parkedBatch = 128
	// maxParked bounds the entries. Past it, a receipt that no answer in flight can explain goes to
	// the unmatched topic without waiting out unmatched_after.
	maxParked = 4096
	// firstRetry is about how long another worker needs to record an answer.
	firstRetry = 25 * time.Millisecond
)

// parked keeps in Redis the receipts that fit no open part, and tries them again, less and less
// often, until their route's unmatched_after is over.
type parked struct {
	*Matcher
	agenda   *agenda.Agenda
	full     atomic.Bool
	added    wait.Signal
	matching *correlation.Batch // sweep's
}

// retryAfter is how long a receipt waits for its next try. It takes few values, so that receipts
// can share entries. Once one is settled, only what later receipts teach, or an answer from a
// worker that was frozen, can change its verdict.
func retryAfter(age, patience time.Duration, settled bool, verdict correlation.Verdict) time.Duration {
	left := patience - age
	switch {
	case age < 4*firstRetry:
		return firstRetry
	case !settled && age < 3*time.Second, left < time.Second && left > 0:
		return store.PollEvery
	case !settled, left < 5*time.Second, verdict == correlation.Ambiguous && age < 10*time.Second:
		return time.Second
	case verdict == correlation.Repeat && left > 30*time.Second:
		return 30 * time.Second
	}
	return 5 * time.Second
}

// keep makes durable the receipts that were not Found: in Redis if they may yet be, and otherwise
// through out. It is false only if the worker stops first.
func (p *parked) keep(rs *receipts, matches []correlation.Match, out *publish.Batch) bool {
	now := time.Now()
	var entries []agenda.Entry
	waiting := map[time.Duration]*receipts{}
	seal := func(delay time.Duration) {
		// Entries fall due together, so that a part's receipts are tried in the order of their arrival.
		entries = append(entries, agenda.Entry{Due: now.Add(delay).Truncate(delay), Value: waiting[delay].encode()})
		delete(waiting, delay)
	}
	for i, m := range matches {
		key, n := &rs.keys[i], &rs.notes[i]
		age := now.Sub(n.at)
		over := key.Settled && key.Retried && !rs.taught && (age >= rs.patience || p.full.Load())
		switch {
		case m.Verdict == correlation.Found:
		case m.Verdict == correlation.Late && key.Settled:
			p.unmatched(out, rs.route, "late", key, n, m.Message.ID)
		case over && m.Verdict == correlation.Repeat:
			p.cfg.Metrics.Route(rs.route).Repeats.Inc()
		case over && m.Verdict == correlation.Ambiguous:
			p.unmatched(out, rs.route, "ambiguous", key, n, "")
		case over:
			p.unmatched(out, rs.route, "unknown_id", key, n, "")
		default:
			delay := retryAfter(age, rs.patience, key.Settled && key.Retried, m.Verdict)
			if rs.taught {
				delay = firstRetry
			}
			if waiting[delay] == nil {
				waiting[delay] = &receipts{route: rs.route, account: rs.account, patience: rs.patience}
			}
			if waiting[delay].add(key, n); len(waiting[delay].keys) == parkedBatch {
				seal(delay)
			}
		}
	}
	for delay := range waiting {
		seal(delay)
	}
	if len(entries) > 0 {
		if !p.cfg.Store.Persist("parking receipts", func(ctx context.Context) error { return p.agenda.Add(ctx, entries...) }) {
			return false
		}
		p.added.Notify()
	}
	return out.SendAndWait()
}

func (p *parked) sweep(ctx context.Context) {
	var counted time.Time
	for ctx.Err() == nil {
		added := p.added.Next()
		if time.Since(counted) > time.Second {
			if n, err := p.agenda.Len(ctx); err == nil {
				p.full.Store(n > maxParked)
				p.cfg.Metrics.Parked.Set(float64(n))
			}
			counted = time.Now()
		}
		values, err := p.agenda.Take(ctx, store.Lease, 64)
		if p.cfg.Store.Try(ctx, "taking parked receipts", err) && len(values) > 0 {
			p.retry(values)
			if len(values) > 8 {
				continue
			}
		}
		wait.Pause(ctx, added, store.PollEvery)
		wait.Sleep(ctx, firstRetry+time.Millisecond)
	}
}

// retry tries entries again. Those of one route are tried together.
func (p *parked) retry(values []string) {
	type group struct {
		route    string
		account  correlation.Account
		patience time.Duration
	}
	groups := map[group]*receipts{}
	var read []string
	for _, value := range values {
		rs, err := decodeReceipts(value)
		if !p.cfg.Store.Try(p.cfg.Store.Life, "reading parked receipts", err) {
			continue
		}
		read = append(read, value)
		if g := (group{rs.route, rs.account, rs.patience}); groups[g] == nil {
			groups[g] = rs
		} else {
			groups[g].keys, groups[g].notes = append(groups[g].keys, rs.keys...), append(groups[g].notes, rs.notes...)
		}
	}
	for _, rs := range groups {
		rs.sortByArrival()
		if matches, ok := p.apply(p.matching, rs); !ok || !p.keep(rs, matches, p.cfg.Publisher.NewBatch()) {
			return
		}
	}
	p.cfg.Store.Persist("removing parked receipts", func(ctx context.Context) error { return p.agenda.Remove(ctx, read...) })
}

func (rs *receipts) encode() string {
	w := wire.NewValue().Hash(rand.Uint64()).String(rs.route).String(rs.account.Name).Uint(uint64(rs.account.Format)).
		Bool(rs.account.IgnoreRecipient).Int(rs.patience.Milliseconds()).Uint(uint64(len(rs.keys)))
	var one wire.Writer
	for i := range rs.keys {
		k, n := &rs.keys[i], &rs.notes[i]
		r := &n.report
		// Arrived is an upper bound, and is rounded up to stay one.
		one = one[:0].String(k.TLVID).String(k.TextID).String(k.Source).String(k.Destination).
			Time(k.Arrived.Add(time.Millisecond - 1)).Bool(k.Counted).Time(n.at).String(string(n.text)).String(string(n.pdu)).
			Uint(uint64(r.State)).Bool(r.Final).Bool(r.HasErr).String(r.Err).Time(r.SubmitDate).Time(r.DoneDate).
			Int(int64(r.Submitted)).Int(int64(r.Delivered)).String(r.NetworkError).String(r.MCCMNC).String(r.Code).String(r.Reason)
		w = w.String(string(one))
	}
	return string(w)
}

func decodeReceipts(value string) (*receipts, error) {
	v, err := wire.OpenValue(value)
	if err != nil {
		return nil, err
	}
	v.Hash()
	rs := &receipts{
		route:    v.Text(),
		account:  correlation.Account{Name: v.Text(), Format: correlation.IDFormat(v.Uint()), IgnoreRecipient: v.Bool()},
		patience: time.Duration(v.Int()) * time.Millisecond,
	}
	for count := v.Count(); count > 0 && len(v) > 0; count-- {
		r := wire.Reader(v.Text())
		key := correlation.Receipt{
			TLVID: r.Text(), TextID: r.Text(), Source: r.Text(), Destination: r.Text(), Arrived: r.Time(), Counted: r.Bool(), Retried: true,
		}
		n := note{at: r.Time(), text: []byte(r.Text()), pdu: []byte(r.Text()), report: correlation.Report{
			State: codec.State(r.Uint()), Final: r.Bool(), HasErr: r.Bool(), Err: r.Text(), SubmitDate: r.Time(), DoneDate: r.Time(),
			Submitted: int(r.Int()), Delivered: int(r.Int()), NetworkError: r.Text(), MCCMNC: r.Text(), Code: r.Text(), Reason: r.Text(),
		}}
		key.Final, key.DoneDate = n.report.Final, n.report.DoneDate
		rs.add(&key, &n)
	}
	return rs, nil
}

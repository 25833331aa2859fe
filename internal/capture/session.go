package capture

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/wait"
)

const (
	// A batch of batchBytes every shipEvery is all that a capture may cost a worker, Redis and the
	// command. The queue takes the bursts.
	shipEvery  = 100 * time.Millisecond
	batchBytes = 64 << 10
	// flushWithin is how long a session that has ended tries to ship what is left.
	flushWithin = 5 * time.Second
)

// session is one worker's part in one capture.
type session struct {
	taps    *Taps
	request Request
	list    list
	log     *slog.Logger
	queue   queue
	ended   chan struct{}
	end     func()

	// These belong to run.
	told    batch  // the latest
	pending []byte // the same, until Redis has it
}

func newSession(t *Taps, id string, request Request) *session {
	s := &session{
		taps: t, request: request, list: listOf(t.cfg.Store.Client, t.cfg.Store.Prefix, id), log: t.cfg.Log.With("capture", id),
		queue: queue{began: time.Now()}, ended: make(chan struct{}), told: batch{worker: t.cfg.Worker, host: t.host, session: rand.Uint64()},
	}
	if request.To != "" {
		s.queue.filter = newFilter(request.To)
	}
	s.end = sync.OnceFunc(func() {
		s.queue.close()
		close(s.ended)
	})
	s.pending = s.told.encode() // which tells the command that this worker has begun
	return s
}

// run ships batches until the session ends, and then what is left.
func (s *session) run(ctx context.Context) {
	s.log.Info("a capture begins", "route", s.request.Route, "one_recipient", s.request.To != "", "redact", s.request.Redact, "for", s.request.For)
	// While Redis is away, no heartbeat says that the notice has gone.
	defer time.AfterFunc(min(s.request.For, MaxDuration), s.end).Stop()
	for !s.hasEnded() {
		s.ship(ctx, false)
		wait.Pause(ctx, s.ended, shipEvery)
	}

	ctx, cancel := context.WithTimeout(ctx, flushWithin)
	defer cancel()
	for result := listFull; result != listGone && ctx.Err() == nil && (s.pending != nil || !s.told.last); {
		if result = s.ship(ctx, true); result == listFull {
			wait.Sleep(ctx, shipEvery)
		}
	}
	left, dropped := s.queue.peek()
	s.queue.remove(len(left))
	s.log.Info("a capture ends", "pdus", s.told.before+len(s.told.pdus), "dropped", dropped+len(left))
}

func (s *session) hasEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}

// ship sends the batch that is pending, or else the next if there is any news.
func (s *session) ship(ctx context.Context, ending bool) putResult {
	if s.pending == nil {
		if s.pending = s.nextBatch(ctx, ending); s.pending == nil {
			return listFull
		}
	}
	result, err := s.list.put(ctx, s.pending)
	if errors.Is(err, redis.ErrClosed) { // the worker has run out of time to drain
		return listGone
	}
	if !s.taps.cfg.Store.Try(ctx, "passing on captured PDUs", err) {
		return listFull
	}
	if result == batchAdded {
		s.pending = nil
	}
	return result
}

// nextBatch moves PDUs out of the queue. It stops at one that is still in doubt, to keep their order.
func (s *session) nextBatch(ctx context.Context, ending bool) []byte {
	entries, dropped := s.queue.peek()
	if s.queue.filter != nil {
		now := time.Since(s.queue.began)
		if ending { // so each has its last try
			now += doubtLasts
		}
		st := s.taps.cfg.Store
		st.Try(ctx, "looking up captured receipts", s.queue.filter.recipient.settle(ctx, st.Messages, entries, now))
	}

	var pdus []PDU
	n := 0
	for size := 0; n < len(entries) && size < batchBytes; n++ {
		e := &entries[n]
		if e.doubt != nil && !e.doubt.settled {
			break
		}
		if e.doubt == nil || e.doubt.wanted {
			p := PDU{Time: s.queue.began.Add(e.at), Connection: e.conn.Connection, Sent: e.sent}
			p.Bytes, p.Content = masker{route: e.conn.route(), earlier: e.conn.boundAs, redact: s.request.Redact}.mask(e.data)
			pdus, size = append(pdus, p), size+len(p.Bytes)
		}
	}
	s.queue.remove(n)

	b, last := &s.told, ending && n == len(entries)
	if len(pdus) == 0 && dropped == b.dropped && !last {
		return nil
	}
	b.before, b.dropped, b.last, b.pdus = b.before+len(b.pdus), dropped, last, pdus
	return b.encode()
}

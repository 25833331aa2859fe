package capture

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

const (
	// renewEvery is under a heartbeat, as a notice is kept for only one of the workers' leases.
	renewEvery = 200 * time.Millisecond
	// batchesAtOnce bounds what one call takes from Redis.
	batchesAtOnce = 16
)

// ErrTooMany is the refusal of a capture beyond MaxAtOnce.
var ErrTooMany = fmt.Errorf("%d captures are running, which is the most at one time; end one, or wait for it", MaxAtOnce)

// Worker is one that takes part in a capture.
type Worker struct{ Name, Host string }

// News is what the workers have told.
type News struct {
	// PDUs are in order for each worker.
	PDUs         []PDU
	Begun, Ended []Worker
	// More says that there is more to take at once.
	More bool
}

// Watch is a command's side of a capture. It is not safe for concurrent use.
type Watch struct {
	rdb          redis.UniversalClient
	prefix       string
	notice, text string
	list         list
	renewing     *wait.Group
	ends         time.Time
	ended        atomic.Bool
	tallies      map[uint64]*tally
}

// tally is what has been heard from one session.
type tally struct {
	worker        Worker
	next          int // PDUs that have come or been lost on the way
	lost, dropped int
	ended         bool
}

// Begin asks the workers for PDUs, until End or for as long as the request says. The caller must Close the watch.
func Begin(ctx context.Context, rdb redis.UniversalClient, prefix string, request Request) (*Watch, error) {
	notices, err := fleet.Notices(ctx, rdb, prefix)
	if err != nil {
		return nil, err
	}
	running := 0
	for name := range notices {
		if strings.HasPrefix(name, noticeMark) {
			running++
		}
	}
	if running >= MaxAtOnce {
		return nil, ErrTooMany
	}
	text, err := json.Marshal(request)
	if err != nil {
		return nil, fmt.Errorf("encoding the request: %w", err)
	}

	id := strings.ToLower(rand.Text()[:12])
	w := &Watch{
		rdb: rdb, prefix: prefix, notice: noticeMark + id, text: string(text), list: listOf(rdb, prefix, id),
		renewing: wait.NewGroup(context.WithoutCancel(ctx)), ends: time.Now().Add(request.For), tallies: map[uint64]*tally{},
	}
	if err := w.renew(ctx); err != nil {
		w.renewing.Stop()
		return nil, err
	}
	// This goes on while the caller waits for whoever reads its output.
	w.renewing.Go(func(ctx context.Context) {
		for wait.Sleep(ctx, renewEvery) {
			_ = w.renew(ctx) // Take meets the same trouble, and returns it
		}
	})
	return w, nil
}

// renew keeps the list even when the capture is over, since a pager may have yet to read the rest.
func (w *Watch) renew(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if _, err := w.list.take(ctx, 0); err != nil {
		return err
	}
	if w.Over() {
		return fleet.Retract(ctx, w.rdb, w.prefix, w.notice)
	}
	return fleet.Post(ctx, w.rdb, w.prefix, w.notice, w.text)
}

// End has the workers stop. Their last PDUs are still to be taken.
func (w *Watch) End() { w.ended.Store(true) }

// Over reports whether End has been called, or the time is up.
func (w *Watch) Over() bool { return w.ended.Load() || time.Now().After(w.ends) }

// Take returns what has come since the last call, without waiting for more.
func (w *Watch) Take(ctx context.Context) (News, error) {
	values, err := w.list.take(ctx, batchesAtOnce)
	news := News{More: len(values) == batchesAtOnce}
	for _, value := range values {
		b, unreadable := decodeBatch(value)
		if unreadable != nil {
			err = unreadable
			continue
		}
		t := w.tallies[b.session]
		if t == nil {
			t = &tally{worker: Worker{b.worker, b.host}}
			w.tallies[b.session], news.Begun = t, append(news.Begun, t.worker)
		}
		if b.before >= t.next { // else it is a repeat
			t.lost += b.before - t.next
			t.next, news.PDUs = b.before+len(b.pdus), append(news.PDUs, b.pdus...)
		}
		if t.dropped = max(t.dropped, b.dropped); b.last && !t.ended {
			t.ended, news.Ended = true, append(news.Ended, t.worker)
		}
	}
	return news, err
}

// Dropped returns how many PDUs are known to be missing.
func (w *Watch) Dropped() (n int) {
	for _, t := range w.tallies {
		n += t.lost + t.dropped
	}
	return n
}

// Capturing returns the workers that have begun, and have not said that they have ended.
func (w *Watch) Capturing() (workers []Worker) {
	for _, t := range w.tallies {
		if !t.ended {
			workers = append(workers, t.worker)
		}
	}
	return workers
}

// Close ends the capture, and removes what is left of it in Redis. If that fails, it soon expires.
func (w *Watch) Close(ctx context.Context) error {
	w.End()
	w.renewing.Stop()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	return cmp.Or(fleet.Retract(ctx, w.rdb, w.prefix, w.notice), w.list.remove(ctx))
}

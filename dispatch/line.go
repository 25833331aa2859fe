package dispatch

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/hold"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// Past these bounds, stuck messages stay in memory and pin their offsets.
const (
	maxLines      = 100_000
	maxLineLength = 10_000
	// turnLength is how many of a line's messages are tried in one turn.
	turnLength = 128
	// routeShare is how much of the lines' allowance a slow route can take, give or take a turn.
	routeShare = job.RouterPrefetch / 8
)

// lines holds in Redis the messages of recipients who are stuck for long, each recipient's in
// order. One worker at a time has a turn at a line, and feeds its front to the route.
type lines struct {
	*hold.Leases
	w        *Worker
	store    *agenda.Lines
	prefetch *job.Prefetch
	count    atomic.Int64
	// Claims look for a line only if there has been reason to since Redis last had none.
	suspected, cleared atomic.Int64

	mu    sync.Mutex
	ended []*turn
}

func newLines(w *Worker, prefix string) *lines {
	store := agenda.NewLines(w.redis, prefix+"l:{lines}")
	l := &lines{w: w, Leases: hold.NewLeases(w.holding(), store.Agenda), store: store, prefetch: job.NewPrefetch(job.RouterPrefetch)}
	l.suspect()
	return l
}

// lineName is the route, and a hash that keeps the recipient out of keys and logs.
func lineName(route, lane, recipient string) string {
	return route + " " + strconv.FormatUint(xxhash.Sum64String(lane+" "+recipient), 36)
}

func (r *route) lineOf(j *task) string { return lineName(r.name, j.lane.topic, j.Message.To) }

func (l *lines) suspect()       { l.suspected.Add(1) }
func (l *lines) mayExist() bool { return l.suspected.Load() != l.cleared.Load() }
func (l *lines) hasRoom() bool  { return l.count.Load() < maxLines }

func (l *lines) serve(ctx context.Context) {
	counter := wait.NewGroup(ctx)
	defer counter.Stop()
	counter.Go(func(ctx context.Context) { wait.Every(ctx, 2*store.PollEvery, func() { l.recount(ctx) }) })
	l.Serve(ctx, l.feed, l.giveBack)
}

func (l *lines) recount(ctx context.Context) {
	suspected := l.suspected.Load()
	n, err := l.store.Len(ctx)
	if !l.w.redisHealth.Try(ctx, "counting lines", err) {
		return
	}
	l.count.Store(int64(n))
	l.w.metrics.Stuck.Set(float64(n))
	if n == 0 {
		l.cleared.Store(suspected)
	} else {
		l.suspect()
	}
}

func (l *lines) feed(ctx context.Context) {
	var names []string
	if room := l.prefetch.Wait(ctx); room > 0 && l.mayExist() && !l.w.standby.Load() {
		names = l.Take(ctx, max(1, room/turnLength))
	}
	if len(names) == 0 {
		wait.Sleep(ctx, store.PollEvery/2)
	}
	for _, name := range names {
		l.begin(ctx, name)
	}
}

// begin starts a turn at a line.
func (l *lines) begin(ctx context.Context, name string) {
	w, setup := l.w, l.w.setup.Load()
	routeName, _, _ := strings.Cut(name, " ")
	local, from := setup.routes[routeName], job.Routed
	if local == nil {
		local, from = setup.only, job.Unrouted
	}
	t := &turn{lines: l, line: name, route: local}
	t.lend(1)
	l.Unacked.Add(1)
	defer t.back("")

	if local != nil && (!local.isServing() || local.config().Paused || local.lined.Load() > routeShare) {
		t.restUntil(time.Now().Add(rand.N(2 * time.Second))) // another worker may be able to send
		return
	}
	values, err := l.store.Front(ctx, name, turnLength)
	w.redisHealth.Try(ctx, "reading a line", err)
	var batch []*job.Job
	for _, value := range values {
		record, err := job.DecodeRecord(value)
		if !w.redisHealth.Try(ctx, "reading a line", err) || slices.ContainsFunc(setup.Kafka.Topics.Outbound, func(l config.Lane) bool { return l.Topic == record.Topic && l.Paused }) {
			t.restUntil(time.Now().Add(w.lineRest()))
			break
		}
		j := job.New(setup.Config, record, &lineTicket{t, value}, l.prefetch)
		batch = append(batch, j)
	}
	t.lend(len(batch))
	w.take(batch, from, local)
}

func (l *lines) giveBack() {
	l.mu.Lock()
	ended := l.ended
	l.ended = nil
	l.mu.Unlock()
	life := l.w.life
	for _, t := range ended {
		l.Forget(t.line)
		l.w.redisHealth.Persist(life, "ending a turn at a line", func() error {
			return l.store.Yield(life, t.line, t.served, time.Now().Add(max(0, time.Until(t.next))))
		})
	}
}

// turn is one worker's go at the front of a line. Its fields are guarded by the lines' mutex once
// its jobs have entered the intake.
type turn struct {
	lines  *lines
	line   string
	route  *route // nil if the jobs are to be routed afresh
	open   int
	served []string
	next   time.Time
}

func (t *turn) lend(jobs int) {
	t.open += jobs
	if t.route != nil {
		t.route.lined.Add(int64(jobs))
	}
}

func (t *turn) restUntil(next time.Time) {
	t.lines.mu.Lock()
	defer t.lines.mu.Unlock()
	t.next = next
}

// back ends one job's part in the turn. A value that is not empty leaves the line.
func (t *turn) back(served string) {
	t.lines.mu.Lock()
	defer t.lines.mu.Unlock()
	if served != "" {
		t.served = append(t.served, served)
	}
	if t.lend(-1); t.open == 0 {
		t.lines.ended = append(t.lines.ended, t)
		t.lines.Unacked.Done()
	}
}

type lineTicket struct {
	turn  *turn
	value string
}

func (t *lineTicket) Ack()          { t.turn.back(t.value) }
func (t *lineTicket) Nack()         { t.turn.back("") }
func (t *lineTicket) Revoked() bool { return t.turn.lines.Unacked.Revoked() }

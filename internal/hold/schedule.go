package hold

import (
	"context"
	"strconv"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// Schedule holds records until their send_at, and then hands them on no faster than they leave.
// Each lane has its own agenda, so that a campaign delays no urgent message.
type Schedule struct {
	cfg   Config
	lanes []*scheduledLane
}

// NewSchedule has every possible lane, since an earlier config may have had more.
func NewSchedule(cfg Config) *Schedule {
	s := &Schedule{cfg: cfg}
	for i := range config.MaxLanes {
		a := cfg.Store.Agenda("a:scheduled:"+strconv.Itoa(i), 1)
		s.lanes = append(s.lanes, &scheduledLane{leases: newLeases(cfg, a), index: i, prefetch: job.NewPrefetch(job.RouterPrefetch)})
	}
	return s
}

// Add stores the jobs' records. It gives up only if the worker stops.
func (s *Schedule) Add(jobs []*job.Job) {
	entries := map[int][]agenda.Entry{}
	for _, j := range jobs {
		entries[j.Lane] = append(entries[j.Lane], agenda.Entry{Due: j.Message.SendAt, Value: job.EncodeRecord(j.Record)})
	}
	for lane, entries := range entries {
		s.cfg.Store.Persist("holding scheduled messages", func(ctx context.Context) error { return s.lanes[lane].agenda.Add(ctx, entries...) })
	}
}

// Run passes due records to handle until ctx ends, and then waits for their jobs. prefetch returns
// how many jobs each lane may have unfinished, or zero if this worker is not to send any.
func (s *Schedule) Run(ctx context.Context, prefetch func() int, handle func([]*job.Job)) {
	var lanes sync.WaitGroup
	defer lanes.Wait()
	for _, l := range s.lanes {
		lanes.Go(func() { l.serve(ctx, func(ctx context.Context) { l.feed(ctx, prefetch, handle) }, l.giveBack) })
	}
	for wait.Sleep(ctx, 5*time.Second) {
		total := 0
		for _, l := range s.lanes {
			n, _ := l.agenda.Len(ctx) // Redis's health is reported elsewhere
			total += n
		}
		s.cfg.Metrics.Scheduled.Set(float64(total))
	}
}

type scheduledLane struct {
	*leases
	index    int
	prefetch *job.Prefetch

	mu            sync.Mutex
	acked, nacked []string
}

func (s *scheduledLane) feed(ctx context.Context, prefetch func() int, handle func([]*job.Job)) {
	cfg, rest := s.cfg.Settings(), store.PollEvery
	if s.index >= len(cfg.Kafka.Topics.Outbound) {
		rest = store.Lease
	}
	var values []string
	if limit := prefetch(); limit > 0 {
		s.prefetch.SetLimit(limit)
		if room := s.prefetch.Wait(ctx); room > 0 && prefetch() > 0 {
			values = s.take(ctx, min(room, job.MaxBatch))
		}
	}
	if len(values) == 0 {
		wait.Sleep(ctx, rest)
		return
	}
	var batch []*job.Job
	for _, value := range values {
		record, err := job.DecodeRecord(value)
		if !s.cfg.Store.Try(ctx, "reading a scheduled message", err) {
			s.forget(value)
			continue
		}
		s.unacked.Add(1)
		batch = append(batch, job.New(cfg, record, &scheduled{s, value}, s.prefetch))
	}
	handle(batch)
}

func (s *scheduledLane) giveBack() {
	s.mu.Lock()
	acked, nacked := s.acked, s.nacked
	s.acked, s.nacked = nil, nil
	s.mu.Unlock()
	if len(acked)+len(nacked) == 0 {
		return
	}
	life := s.cfg.Store.Life
	s.cfg.Store.Health.Persist(life, "removing scheduled messages", func() error { return s.agenda.Remove(life, acked...) })
	s.forget(append(acked, nacked...)...)
	s.cfg.Store.Health.Try(life, "returning scheduled messages", s.agenda.Move(life, time.Now(), nacked...))
}

type scheduled struct {
	lane  *scheduledLane
	value string
}

func (t *scheduled) Ack()          { t.back(&t.lane.acked) }
func (t *scheduled) Nack()         { t.back(&t.lane.nacked) }
func (t *scheduled) Revoked() bool { return t.lane.unacked.Revoked() }

func (t *scheduled) back(list *[]string) {
	t.lane.mu.Lock()
	*list = append(*list, t.value)
	t.lane.mu.Unlock()
	t.lane.unacked.Done()
}

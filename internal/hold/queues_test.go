package hold

import (
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/dependency"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

const lane = "sms.outbound"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newQueues(t *testing.T) *Queues {
	t.Helper()
	cfg, err := config.Parse("test.yaml", []byte(`
kafka: {brokers: ["localhost:9092"]}
redis: {url: "redis://localhost"}
routes: [{name: main, address: "localhost:2775", system_id: test, password: secret}]`))
	must(t, err)
	metrics := telemetry.New(nil)
	health := dependency.New(telemetry.Redis, slog.New(slog.NewTextHandler(t.Output(), nil)), metrics)
	return NewQueues(Config{
		Store:    &store.Store{Client: testenv.RedisClient(t), Prefix: "sms:", Health: health, Life: t.Context()},
		Settings: func() *config.Config { return cfg }, Revoked: func() {}, Patience: t.Context(), Metrics: metrics,
	})
}

func record(id string) *kgo.Record {
	return &kgo.Record{Topic: lane, Timestamp: time.Now(), Value: fmt.Appendf(nil, `{"id":%q,"to":"+447700900123","text":"x"}`, id)}
}

func (q *Queues) jobs(ids ...string) (jobs []*job.Job) {
	for _, id := range ids {
		jobs = append(jobs, job.New(q.cfg.Settings(), record(id), nil, job.NewPrefetch(1)))
	}
	return jobs
}

// read runs the queues until the test ends, and returns their batches.
func (q *Queues) read(t *testing.T) <-chan []*job.Job {
	batches := make(chan []*job.Job)
	var running sync.WaitGroup
	running.Go(func() {
		q.Run(t.Context(), func(string) Demand { return Demand{Prefetch: 512} }, func(_ string, batch []*job.Job) {
			if len(batch) > 0 {
				batches <- batch
			}
		})
	})
	t.Cleanup(running.Wait)
	return batches
}

// answer acknowledges a batch but for the given ids, and returns all its ids.
func answer(batch []*job.Job, but ...string) (ids []string) {
	for _, j := range batch {
		ids = append(ids, j.Message.ID)
		if slices.Contains(but, j.Message.ID) {
			j.Finish().Nack()
		} else {
			j.Finish().Ack()
		}
	}
	return ids
}

func TestAQueueKeepsWhatIsNotAcknowledgedInOrderAndIsReadFasterOnceItFlows(t *testing.T) {
	q := newQueues(t)
	var ids []string
	for i := range 30 {
		ids = append(ids, strconv.Itoa(i))
	}
	q.Append("main", q.jobs(ids...), make([]time.Time, len(ids)))
	batches := q.read(t)
	for i, want := range []struct {
		first     bool
		ids, nack []string
	}{
		{true, ids[:8], []string{"0", "5"}},
		{true, slices.Concat([]string{"0", "5"}, ids[8:14]), []string{"9"}},
		{false, slices.Concat([]string{"9"}, ids[14:]), nil},
	} {
		batch := <-batches
		queued := batch[0].Acker.(*Queued)
		first := queued.First()
		if i == 0 {
			queued.Postpone(time.Now())
		}
		if got := answer(batch, want.nack...); first != want.first || !slices.Equal(got, want.ids) {
			t.Fatalf("read %d has %v, and First is %t", i+1, got, first)
		}
	}
	for q.MayExist() {
		wait.Sleep(t.Context(), 10*time.Millisecond) // the census gives no signal
	}
	if keys := q.cfg.Store.Client.Keys(t.Context(), "*").Val(); len(keys) > 0 {
		t.Errorf("%q are left", keys)
	}
}

func TestAJobThatCannotChangeRouteStillCannotAfterItsQueue(t *testing.T) {
	q := newQueues(t)
	jobs := q.jobs("half-sent", "unsent")
	jobs[0].Pinned = true
	q.Append("main", jobs, make([]time.Time, len(jobs)))
	batch := <-q.read(t)
	if !batch[0].Pinned || batch[1].Pinned {
		t.Errorf("pinned: %t and %t", batch[0].Pinned, batch[1].Pinned)
	}
	answer(batch)
}

func TestReadsShrinkWhenTheyAreSlow(t *testing.T) {
	now := time.Now()
	for _, c := range []struct {
		size, found int
		took        time.Duration
		want        int
	}{{8, 8, 0, 64}, {4096, 4096, 0, 4096}, {64, 10, 0, 64}, {512, 512, goodTime, 256}, {8, 8, time.Minute, 8}} {
		rd := read{size: c.size, done: make([]byte, c.found), began: now.Add(-c.took)}
		if got := rd.nextSize(now); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestTwoWorkersThatReadOneFrontRemoveItOnlyOnce(t *testing.T) {
	q, ctx := newQueues(t), t.Context()
	x := q.index(indexName("main", lane))
	must(t, x.append(ctx, []entry{{queue: "q", record: "a"}, {queue: "q", record: "b"}, {queue: "q", record: "b"}}))
	r := &read{queue: "q", size: 2, done: []byte("01")}
	fronts, err := x.peek(ctx, []*read{r})
	must(t, err)
	r.lastNonce = fronts[0][1][:nonceSize]
	must(t, x.trim(ctx, []*read{r}))
	must(t, x.trim(ctx, []*read{r}))
	if left := x.rdb.LRange(ctx, x.keyOf("q"), 0, -1).Val(); len(left) != 2 || left[0] != fronts[0][0] || left[1][nonceSize+1:] != "b" {
		t.Errorf("%q are left", left)
	}
	for _, key := range []string{x.registry, x.key(), x.keyOf("q")} {
		if x.rdb.TTL(ctx, key).Val() <= 0 {
			t.Errorf("%s never expires", key)
		}
	}
}

func TestQueuesOfFormatVersion1AreTakenOverWhole(t *testing.T) {
	q, ctx := newQueues(t), t.Context()
	const name = "main 2qbk2r2ugsl6z" // as that version named +447700900123's, on the default lane
	rdb := q.cfg.Store.Client
	var want []string
	for i := range scriptEntries + 5 {
		want = append(want, strconv.Itoa(i))
		must(t, rdb.ZAdd(ctx, "sms:l:{lines}:"+name, redis.Z{Score: float64(i + 1), Member: job.EncodeRecord(record(want[i]))}).Err())
	}
	must(t, rdb.ZAdd(ctx, "sms:l:{lines}", redis.Z{Score: float64(time.Now().UnixMilli()), Member: name}).Err())

	must(t, q.Migrate(ctx))
	if behind, _ := q.Lookup("main", q.jobs("newer")); !behind[0] {
		t.Error("a newer message would pass the queue")
	}
	var got []string
	for batches := q.read(t); len(got) < len(want); {
		got = append(got, answer(<-batches)...)
	}
	if left := rdb.Keys(ctx, "sms:l:*").Val(); !slices.Equal(got, want) || len(left) > 0 {
		t.Errorf("read %v, and %q are left", got, left)
	}
}

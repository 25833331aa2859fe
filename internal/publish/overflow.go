package publish

import (
	"context"
	_ "embed" // for the scripts
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/store"
)

var (
	//go:embed add.lua
	addScript string
	//go:embed take.lua
	takeScript string
	//go:embed giveback.lua
	giveBackScript string
)

const (
	// overflowKeep is how long records outlive the last worker that tried to publish them.
	overflowKeep = 30 * 24 * time.Hour
	// overflowLease outlasts one try.
	overflowLease = 2 * produceTimeout
	// takeBytes bounds one take, give or take the last few records.
	takeBytes = 512 << 10
)

// overflow is the part of the retry queues that is in Redis: a stream for each destination, and an
// index of those, scored by the end of their leases.
//
// A record is removed only once Kafka has it, and every worker starts from the first. So two that
// work on one stream repeat records, but neither lose nor reorder them, and a lease only saves work.
type overflow struct {
	rdb   redis.UniversalClient
	index string
}

// newOverflow gives all the keys one hash tag, since a script uses two of them.
func newOverflow(s *store.Store) overflow { return overflow{s.Client, s.Prefix + "{overflow}"} }

func (o overflow) stream(d destination) string { return o.index + ":" + d.name() }

func (o overflow) eval(ctx context.Context, rdb redis.Scripter, script string, d destination, args ...any) *redis.Cmd {
	return rdb.Eval(ctx, script, []string{o.index, o.stream(d)}, append([]any{d.name(), overflowKeep.Milliseconds()}, args...)...)
}

// add puts records behind those that are there.
func (o overflow) add(ctx context.Context, records map[destination][]*kgo.Record) error {
	p := o.rdb.Pipeline()
	for d := range records {
		for some := range slices.Chunk(records[d], maxRetried) {
			values := make([]any, len(some))
			for i, r := range some {
				values[i] = job.EncodeRecord(r)
			}
			o.eval(ctx, p, addScript, d, values...)
		}
	}
	_, err := p.Exec(ctx)
	return err
}

// list returns the destinations that have records, and how many they have together.
func (o overflow) list(ctx context.Context) (destinations []destination, records int64, err error) {
	names, err := o.rdb.ZRange(ctx, o.index, 0, -1).Result()
	if err != nil || len(names) == 0 {
		return nil, 0, err
	}
	p := o.rdb.Pipeline()
	var lengths []*redis.IntCmd
	for _, name := range names {
		if d, ok := parseDestination(name); ok {
			destinations, lengths = append(destinations, d), append(lengths, p.XLen(ctx, o.stream(d)))
		}
	}
	_, err = p.Exec(ctx)
	for _, n := range lengths {
		records += n.Val()
	}
	return destinations, records, err
}

// head is the start of a stream.
type head struct {
	total int
	first string // the id of the first record
	// records and their ids are empty if another worker has the lease.
	records []*kgo.Record
	ids     []string
}

// take leases a stream, and returns up to limit of its records. If it returns any, call giveBack.
func (o overflow) take(ctx context.Context, d destination, limit int) (h head, err error) {
	now := time.Now()
	reply, err := o.eval(ctx, o.rdb, takeScript, d, now.UnixMilli(), now.Add(overflowLease).UnixMilli(), limit, takeBytes).StringSlice()
	if err != nil || len(reply) == 0 {
		return h, err
	}
	if h.total, err = strconv.Atoi(reply[0]); err != nil {
		return h, fmt.Errorf("counting the records for %s: %w", d, err)
	}
	h.first = reply[1]
	for pair := range slices.Chunk(reply[2:], 2) {
		r, err := job.DecodeRecord(pair[1])
		if err != nil {
			return h, err
		}
		h.ids, h.records = append(h.ids, pair[0]), append(h.records, r)
	}
	return h, nil
}

// giveBack removes the records that Kafka has taken, and ends the lease.
func (o overflow) giveBack(ctx context.Context, d destination, ids []string) error {
	args := make([]any, len(ids))
	for i, id := range ids {
		args[i] = id
	}
	return o.eval(ctx, o.rdb, giveBackScript, d, args...).Err()
}

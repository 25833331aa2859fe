package hold

import (
	"context"
	_ "embed" // for the script
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/job"
)

//go:embed migrate.lua
var migrateScript string

// Migrate moves the retry queues of format version 1 into today's. That version has one index for
// all routes and lanes, whose members are a route and a queue's name, and a sorted set for each
// queue. Entries are copied before they are removed, so it is safe to stop, or to run twice at once.
func (q *Queues) Migrate(ctx context.Context) error {
	rdb, key := q.cfg.Store.Client, q.cfg.Store.Prefix+"l:{lines}"
	for {
		listed, err := rdb.ZRangeWithScores(ctx, key, 0, scriptEntries-1).Result()
		if err != nil || len(listed) == 0 {
			return err
		}
		for _, z := range listed {
			name, _ := z.Member.(string)
			if err := q.migrateFront(ctx, key, name, time.UnixMilli(int64(z.Score))); err != nil {
				return err
			}
		}
	}
}

func (q *Queues) migrateFront(ctx context.Context, key, name string, due time.Time) error {
	rdb, queueKey := q.cfg.Store.Client, key+":"+name
	values, err := rdb.ZRange(ctx, queueKey, 0, scriptEntries-1).Result()
	if err != nil {
		return err
	}
	route, queue, _ := strings.Cut(name, " ")
	args, entries := []any{name}, make([]entry, len(values))
	for i, value := range values {
		args, entries[i] = append(args, value), entry{queue: queue, due: due, record: value}
	}
	if len(values) > 0 {
		first, err := job.DecodeRecord(values[0])
		if err != nil {
			return err
		}
		if !q.append(q.index(indexName(route, first.Topic)), entries) {
			return context.Canceled
		}
	}
	return rdb.Eval(ctx, migrateScript, []string{key, queueKey}, args...).Err()
}

package hold

import (
	"context"
	_ "embed" // for the scripts
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/redis/go-redis/v9"
)

var (
	//go:embed append.lua
	appendScript string
	//go:embed peek.lua
	peekScript string
	//go:embed trim.lua
	trimScript string
)

const (
	// queueLife outlasts the latest send_at and any likely validity.
	queueLife = 60 * 24 * time.Hour
	// nonceSize is the random bytes that start each entry, and tell it from a copy.
	nonceSize = 8
	// peekBytes bounds one peek, give or take its last few entries.
	peekBytes = 1 << 20
	// scriptEntries bounds how long one script keeps Redis from others.
	scriptEntries = 256
)

// index is the retry queues of one route and lane in Redis. A queue is a list of records. The index
// itself is an agenda of the queues' names, and the registry a set of the indexes' names.
type index struct {
	rdb      redis.UniversalClient
	registry string
	name     string
}

func indexName(route, lane string) string { return route + " " + lane }

// queueName is a hash, which keeps the recipient out of keys and logs.
func queueName(lane, recipient string) string {
	return strconv.FormatUint(xxhash.Sum64String(lane+" "+recipient), 36)
}

func (x index) key() string               { return x.registry + ":" + x.name }
func (x index) keyOf(queue string) string { return x.key() + " " + queue }

func (x index) routeAndLane() (route, lane string) {
	route, lane, _ = strings.Cut(x.name, " ")
	return route, lane
}

// has reports of each queue whether it exists.
func (x index) has(ctx context.Context, queues []string) ([]bool, error) {
	due, err := x.rdb.ZMScore(ctx, x.key(), queues...).Result()
	found := make([]bool, len(due))
	for i := range due {
		found[i] = due[i] > 0
	}
	return found, err
}

// entry is a record for the end of a queue. due counts only if it starts the queue.
type entry struct {
	queue  string
	due    time.Time
	record string
	pinned bool
}

// value returns a new nonce, a byte that says whether the job is pinned, and the record.
func (e entry) value() []byte {
	v := append(binary.BigEndian.AppendUint64(nil, rand.Uint64()), 0)
	if e.pinned {
		v[nonceSize] = 1
	}
	return append(v, e.record...)
}

func splitEntry(value string) (nonce string, pinned bool, record string) {
	if len(value) <= nonceSize {
		return value, false, ""
	}
	return value[:nonceSize], value[nonceSize]&1 == 1, value[nonceSize+1:]
}

// append adds entries in order. A repeat adds them again, and the claims then drop the copies.
func (x index) append(ctx context.Context, entries []entry) error {
	for chunk := range slices.Chunk(entries, scriptEntries) {
		keys, args := []string{x.registry, x.key()}, []any{x.name, queueLife.Milliseconds()}
		for _, e := range chunk {
			keys = append(keys, x.keyOf(e.queue))
			args = append(args, e.queue, score(e.due), e.value())
		}
		if err := x.rdb.Eval(ctx, appendScript, keys, args...).Err(); err != nil {
			return fmt.Errorf("adding to the retry queues of %s: %w", x.name, err)
		}
	}
	return nil
}

// score is never zero, which is what has takes for absent.
func score(due time.Time) int64 { return max(1, due.UnixMilli()) }

// peek returns the first entries of each read's queue.
func (x index) peek(ctx context.Context, reads []*read) ([][]string, error) {
	keys, args := make([]string, len(reads)), []any{peekBytes}
	for i, r := range reads {
		keys[i], args = x.keyOf(r.queue), append(args, r.size)
	}
	reply, err := x.rdb.Eval(ctx, peekScript, keys, args...).Slice()
	if err != nil {
		return nil, fmt.Errorf("reading the retry queues of %s: %w", x.name, err)
	}
	fronts := make([][]string, len(reads))
	for i := range reply {
		values, _ := reply[i].([]any)
		for _, v := range values {
			value, _ := v.(string)
			fronts[i] = append(fronts[i], value)
		}
	}
	return fronts, nil
}

// trim ends reads. It is safe to repeat, and for two workers that have read the same entries.
func (x index) trim(ctx context.Context, reads []*read) error {
	for chunk := range slices.Chunk(reads, scriptEntries) {
		keys, args := []string{x.registry, x.key()}, []any{x.name, queueLife.Milliseconds()}
		for _, r := range chunk {
			keys, args = append(keys, x.keyOf(r.queue)), append(args, r.queue, score(r.due), string(r.done), r.lastNonce)
		}
		if err := x.rdb.Eval(ctx, trimScript, keys, args...).Err(); err != nil {
			return fmt.Errorf("trimming the retry queues of %s: %w", x.name, err)
		}
	}
	return nil
}

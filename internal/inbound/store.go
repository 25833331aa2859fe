package inbound

import (
	"context"
	"crypto/sha256"
	_ "embed" // for the script
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/codec"
)

// The keys, after the prefix. The 1 is the format's version, and the hash tag keeps a slot on the
// same Cluster node as its indexes.
//
//	in:1:{shard}:<slot id>  a slot, as JSON
//	in:1:{shard}:due        slot ids, by when they next need a worker
//	in:1:{shard}:open       ids of slots with a half-joined message, by its age
const (
	shards    = "0123456789abcdef" // a slot's shard is the first digit of its id
	dueIndex  = "due"
	openIndex = "open"

	// outage is how long past its due time a message survives with no worker to publish it.
	outage = 7 * 24 * time.Hour
)

//go:embed swap.lua
var swapScript string

// slotID is a hash in hex, which keeps phone numbers out of key names.
type slotID string

func slotOf(account, from, to string, c codec.Concat) slotID {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %d %d", account, from, to, c.Reference, c.Total))
	return slotID(hex.EncodeToString(sum[:16]))
}

// slotStore keeps slots in Redis. It changes them optimistically, so that every decision is made in Go.
type slotStore struct {
	rdb    redis.UniversalClient
	prefix string
}

func (st slotStore) key(shard byte, name string) string {
	return st.prefix + "in:1:{" + string(shard) + "}:" + name
}

// update applies change to each of some distinct slots, and returns the messages that it then leased.
// That takes two round trips, and two more whenever another worker got to a slot first, so change
// may be called again for a slot.
func (st slotStore) update(ctx context.Context, ids []slotID, now time.Time, change func(slotID, *slot) []*group) ([]Message, error) {
	var messages []Message
	for len(ids) > 0 {
		values, err := st.read(ctx, ids)
		if err != nil {
			return nil, err
		}
		pipe := st.rdb.Pipeline()
		leased, swaps := make([][]*group, len(ids)), make([]*redis.Cmd, len(ids))
		for i, id := range ids {
			s := parseSlot(values[i])
			leased[i] = change(id, s)
			if swaps[i], err = st.swap(ctx, pipe, id, values[i], s, now); err != nil {
				return nil, err
			}
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return nil, err
		}
		var contested []slotID
		for i, id := range ids {
			if swaps[i].Val() != int64(1) {
				contested = append(contested, id)
				continue
			}
			for _, g := range leased[i] {
				messages = append(messages, g.message(id))
			}
		}
		ids = contested
	}
	return messages, nil
}

// inUse returns those of the pairs whose second slot exists and whose first does not. A handset's two
// spellings cannot simply share a slot, since older workers put a part in that of its own.
func (st slotStore) inUse(ctx context.Context, twins map[slotID]slotID) (map[slotID]slotID, error) {
	var ids []slotID
	for id, twin := range twins {
		ids = append(ids, id, twin)
	}
	values, err := st.read(ctx, ids)
	used := map[slotID]slotID{}
	for i := 0; i < len(values); i += 2 {
		if values[i] == "" && values[i+1] != "" {
			used[ids[i]] = ids[i+1]
		}
	}
	return used, err
}

// read returns each slot's value, or "" where there is none.
func (st slotStore) read(ctx context.Context, ids []slotID) ([]string, error) {
	pipe := st.rdb.Pipeline()
	gets := make([]*redis.StringCmd, len(ids))
	for i, id := range ids {
		gets[i] = pipe.Get(ctx, st.key(id[0], string(id)))
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return nil, err
	}
	values := make([]string, len(ids))
	for i, get := range gets {
		if err := get.Err(); err != nil && !errors.Is(err, redis.Nil) { // Exec reports only the first.
			return nil, err
		}
		values[i] = get.Val()
	}
	return values, nil
}

// parseSlot starts afresh from a value that no worker wrote. An error would be met again on every
// retry, and hold up all the messages behind it.
func parseSlot(value string) *slot {
	var s slot
	if json.Unmarshal([]byte(value), &s) != nil {
		return &slot{}
	}
	return &s
}

// swap queues the write of s over old. It sends the script itself, since a pipeline cannot recover
// from a Redis that has lost its script cache.
func (st slotStore) swap(ctx context.Context, pipe redis.Pipeliner, id slotID, old string, s *slot, now time.Time) (*redis.Cmd, error) {
	s.forget(now)
	var dueScore, openScore string
	end := now
	for _, part := range s.Seen {
		if part.Until.After(end) {
			end = part.Until
		}
	}
	if due := s.due(); !due.IsZero() {
		dueScore, end = score(due), end.Add(outage+max(due.Sub(now), 0))
	}
	if s.Open != nil {
		openScore = score(s.Open.Time)
	}
	var value []byte
	if end.After(now) {
		var err error
		if value, err = json.Marshal(s); err != nil {
			return nil, err
		}
	}
	keys := []string{st.key(id[0], string(id)), st.key(id[0], dueIndex), st.key(id[0], openIndex)}
	return pipe.Eval(ctx, swapScript, keys, old, value, end.Sub(now).Milliseconds()+1, string(id), dueScore, openScore), nil
}

func score(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

// list returns the slots in one range of every shard's index, in one round trip.
func (st slotStore) list(ctx context.Context, index string, within redis.ZRangeArgs) ([]slotID, error) {
	pipe := st.rdb.Pipeline()
	var ranges [len(shards)]*redis.StringSliceCmd
	for i := range ranges {
		within.Key = st.key(shards[i], index)
		ranges[i] = pipe.ZRangeArgs(ctx, within)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	var ids []slotID
	for _, r := range ranges {
		for _, id := range r.Val() {
			ids = append(ids, slotID(id))
		}
	}
	return ids, nil
}

package inbound

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

// MaxWaiting bounds the half-joined messages of the whole fleet. Each of 16 shards has an equal
// share, past which its oldest are published as partial without waiting for their time-out.
const MaxWaiting = 1 << 15

// duePerShard bounds the work of one call to Due.
const duePerShard = 128

// Joiner makes messages of inbound parts. It is safe for concurrent use.
type Joiner struct {
	store           slotStore
	now             func() time.Time
	waitingPerShard int
}

// NewJoiner returns a joiner that meets the other workers' under a key prefix.
func NewJoiner(rdb redis.UniversalClient, prefix string) *Joiner {
	return &Joiner{store: slotStore{rdb, prefix}, now: time.Now, waitingPerShard: MaxWaiting / len(shards)}
}

// Add takes parts that came by a route, and returns the messages that are now ready, in the order in
// which they became so. The caller publishes them and then calls [Joiner.Published]. All other parts
// are durable on return. One-part messages never touch Redis.
//
// After an error, call it again with the same parts. A message that the failed call completed
// unseen comes from [Joiner.Due] instead.
func (j *Joiner) Add(ctx context.Context, r *config.Route, region string, parts []*codec.ShortMessage) ([]Message, error) {
	now := j.now().UTC()
	var messages []Message
	arrivals := map[slotID][]group{}
	twins := map[slotID]slotID{} // a slot, and the same under the sender's other spelling
	position := map[string]int{} // among parts: of a one-part message, or of a slot's last arrival
	for i, m := range parts {
		concat, long := m.Concat()
		if !long {
			concat = codec.Concat{Total: 1, Number: 1}
		}
		arrival := group{
			ID:    rand.Text(),
			From:  address.Received(m.Source.Value, m.Source.TON, region),
			To:    address.Received(m.Destination.Value, m.Destination.TON, region),
			Route: r.Name, Time: now, Timeout: r.InboundTimeout,
			Total: int(concat.Total), Parts: []part{readPart(m, concat, r)},
		}
		if concat.Total == 1 {
			messages, position[arrival.ID] = append(messages, arrival.message("")), i
			continue
		}
		id := slotOf(r.Account, arrival.From, arrival.To, concat)
		if other := address.OtherSpelling(arrival.From); other != "" {
			if twin := slotOf(r.Account, other, arrival.To, concat); arrivals[twin] != nil {
				id = twin
			} else {
				twins[id] = twin
			}
		}
		arrivals[id], position[string(id)] = append(arrivals[id], arrival), i
	}
	if len(arrivals) == 0 {
		return messages, nil
	}

	var joined []Message
	moved, err := j.store.inUse(ctx, twins)
	if err == nil {
		for id, twin := range moved {
			arrivals[twin], position[string(twin)] = arrivals[id], position[string(id)]
			delete(arrivals, id)
		}
		joined, err = j.join(ctx, arrivals, now)
	}
	if err != nil {
		return nil, fmt.Errorf("storing the parts of inbound messages in Redis: %w", err)
	}
	messages = append(messages, joined...)
	slices.SortStableFunc(messages, func(a, b Message) int {
		return position[cmp.Or(string(a.slot), a.ID)] - position[cmp.Or(string(b.slot), b.ID)]
	})
	return messages, nil
}

func (j *Joiner) join(ctx context.Context, arrivals map[slotID][]group, now time.Time) ([]Message, error) {
	joined, err := j.store.update(ctx, slices.Collect(maps.Keys(arrivals)), now, func(id slotID, s *slot) []*group {
		for _, arrival := range arrivals[id] {
			s.add(arrival, now)
		}
		return s.take(now)
	})
	if err != nil {
		return nil, err
	}
	surplus, err := j.store.list(ctx, openIndex, redis.ZRangeArgs{Start: 0, Stop: -j.waitingPerShard - 1})
	if err != nil {
		return nil, err
	}
	early, err := j.store.update(ctx, surplus, now, func(_ slotID, s *slot) []*group {
		s.seal(now)
		return s.take(now)
	})
	return append(early, joined...), err
}

// Due leases the messages whose wait for parts has ended, and those that a worker was handed and did
// not confirm. The caller treats them as it does Add's. Every worker calls it about once a second.
func (j *Joiner) Due(ctx context.Context) ([]Message, error) {
	now := j.now().UTC()
	ids, err := j.store.list(ctx, dueIndex, redis.ZRangeArgs{ByScore: true, Start: "-inf", Stop: score(now), Count: duePerShard})
	if err != nil {
		return nil, fmt.Errorf("looking in Redis for inbound messages that are due: %w", err)
	}
	messages, err := j.store.update(ctx, ids, now, func(_ slotID, s *slot) []*group {
		s.timeOut(now)
		return s.take(now)
	})
	if err != nil {
		return nil, fmt.Errorf("taking inbound messages that are due from Redis: %w", err)
	}
	return messages, nil
}

// Published confirms that Kafka has messages from Add or Due, so that they are not handed out again.
func (j *Joiner) Published(ctx context.Context, messages []Message) error {
	published := map[slotID][]string{}
	for _, m := range messages {
		if m.slot != "" {
			published[m.slot] = append(published[m.slot], m.ID)
		}
	}
	_, err := j.store.update(ctx, slices.Collect(maps.Keys(published)), j.now().UTC(), func(id slotID, s *slot) []*group {
		for _, messageID := range published[id] {
			s.confirm(messageID)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("marking inbound messages as published in Redis: %w", err)
	}
	return nil
}

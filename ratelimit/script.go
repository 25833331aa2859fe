package ratelimit

import (
	"context"
	"crypto/rand"
	_ "embed"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

// callTimeout bounds one call to Redis, if the client has ContextTimeoutEnabled.
const callTimeout = 2 * time.Second

var (
	//go:embed rate.lua
	rateSource string
	rateScript = redis.NewScript(rateSource)

	//go:embed slots.lua
	slotsSource string
	slotsScript = redis.NewScript(slotsSource)
)

// A hash is one worker's way to a key that the fleet shares.
type hash struct {
	rdb    redis.Scripter
	key    string
	worker string
}

func newHash(rdb redis.Scripter, key string) hash {
	return hash{rdb: rdb, key: key, worker: rand.Text()[:16]}
}

// rateRequest and rateReply are the arguments and results of rate.lua.
type rateRequest struct {
	order
	pace               pace
	booked, unused     moment
	accepted           int
	latest             moment
	census             bool
	oldBrake, newBrake string
}

type rateReply struct {
	now, first, booked moment
	accepted           int
	latest             moment
	brake              string
}

func (h hash) exchange(ctx context.Context, r rateRequest) (rateReply, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	values, err := rateScript.Run(ctx, h.rdb, []string{h.key}, h.worker, r.tokens, r.pace.interval.Nanoseconds(),
		r.booked.micros(), r.unused.micros(), r.accepted, r.latest.micros(), r.census, r.oldBrake, r.newBrake,
		r.whole, r.pace.most).Slice()
	var rep rateReply
	if err == nil {
		rep, err = parseRateReply(values)
	}
	if err != nil {
		return rateReply{}, fmt.Errorf("sharing the rate in Redis key %q: %w", h.key, err)
	}
	return rep, nil
}

func parseRateReply(values []any) (rateReply, error) {
	var (
		now, first, booked, accepted, latest int64
		brake                                string
	)
	if len(values) == 6 && as(values[0], &now) && as(values[1], &first) && as(values[2], &booked) &&
		as(values[3], &accepted) && as(values[4], &latest) && as(values[5], &brake) {
		return rateReply{fromMicros(now), fromMicros(first), fromMicros(booked), int(accepted), fromMicros(latest), brake}, nil
	}
	return rateReply{}, fmt.Errorf("unexpected reply %v", values)
}

func as[T any](value any, dst *T) (ok bool) {
	*dst, ok = value.(T)
	return ok
}

// slotRequest and slotReply are the arguments and results of slots.lua.
type slotRequest struct {
	quota
	held, open              int
	born, takeBy            time.Duration
	waits, unbound, useless bool
	passedAt                time.Duration
}

type slotReply struct {
	now, born    time.Duration
	held         int
	passed, soon bool
}

func (h hash) renew(ctx context.Context, r slotRequest) (slotReply, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	values, err := slotsScript.Run(ctx, h.rdb, []string{h.key}, h.worker, r.max, r.want, r.min, r.held, r.open,
		leaseTerm.Milliseconds(), r.born.Milliseconds(), r.takeBy.Milliseconds(),
		r.waits, r.unbound, r.useless, r.passedAt.Milliseconds()).Int64Slice()
	if err == nil && len(values) != 5 {
		err = fmt.Errorf("unexpected reply %v", values)
	}
	if err != nil {
		return slotReply{}, fmt.Errorf("leasing connection slots in Redis key %q: %w", h.key, err)
	}
	const ms = time.Millisecond
	return slotReply{
		now: time.Duration(values[0]) * ms, born: time.Duration(values[1]) * ms,
		held: int(values[2]), passed: values[3] == 1, soon: values[4] == 1,
	}, nil
}

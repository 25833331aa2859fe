package capture

import (
	"context"
	_ "embed" // for the scripts
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/fleet"
)

var (
	//go:embed put.lua
	putScript string
	//go:embed take.lua
	takeScript string
)

const (
	// maxBatches is how many may wait in Redis for one command.
	maxBatches = 64
	// callTimeout bounds each call to Redis, so that neither end hangs on one that is frozen.
	callTimeout = 2 * time.Second
)

// list carries one capture's batches. It has texts in it, and so lasts little longer than the command.
type list struct {
	rdb redis.UniversalClient
	key string
}

func listOf(rdb redis.UniversalClient, prefix, id string) list {
	return list{rdb, prefix + "capture:" + id}
}

// putResult is what put.lua returns.
type putResult int

const (
	listGone putResult = iota - 1
	listFull
	batchAdded
)

func (l list) put(ctx context.Context, batch []byte) (putResult, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	result, err := l.rdb.Eval(ctx, putScript, []string{l.key}, batch, maxBatches).Int()
	return putResult(result), err
}

// take removes up to n batches, and makes or renews the list.
func (l list) take(ctx context.Context, n int) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return l.rdb.Eval(ctx, takeScript, []string{l.key}, n, fleet.NoticeLasts.Milliseconds()).StringSlice()
}

func (l list) remove(ctx context.Context) error { return l.rdb.Del(ctx, l.key).Err() }

//go:build real

package capture

import (
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

func TestCapturesWorkOnACluster(t *testing.T) {
	t.Parallel()
	cluster, err := server.StartCluster(t.Context(), server.RedisConfig{})
	must(t, err)
	t.Cleanup(cluster.Close)
	rdb := redis.NewClusterClient(&redis.ClusterOptions{Addrs: cluster.Addrs})
	t.Cleanup(func() { rdb.Close() })
	checkCaptures(t, rdb)
}

func TestAFrozenRedisHoldsUpNoBind(t *testing.T) {
	t.Parallel()
	frozen, err := server.StartRedis(t.Context(), server.RedisConfig{})
	must(t, err)
	t.Cleanup(frozen.Close)
	rdb := frozen.Client()
	t.Cleanup(func() { rdb.Close() })
	c := connect(join(t, rdb), configWith(t, ""))
	begin(t, rdb, Request{}, 1)
	q := &(*c.taps.listening.Load())[0].queue

	frozen.Freeze()
	defer frozen.Thaw()
	for range 2 * queueBytes / entryBytes {
		c.Show(hello, true)
	}
	if entries, dropped := q.peek(); dropped == 0 || len(entries)*entries[0].size() > queueBytes {
		t.Errorf("%d PDUs wait, and %d were dropped", len(entries), dropped)
	}
}

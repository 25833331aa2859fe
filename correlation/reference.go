package correlation

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

// References returns a concatenation reference for a long message to each recipient. They count
// up for each handset across the fleet, so consecutive messages to it never share one. A count starts
// at random, since a handset may keep a stray part for longer than keep.
func (s *Store) References(ctx context.Context, recipients []string, keep time.Duration) ([]uint16, error) {
	p := s.rdb.Pipeline()
	cmds := make([]*redis.IntCmd, len(recipients))
	for i, to := range recipients {
		start := rand.IntN(1 << 16)
		count := func(number string) *redis.IntCmd {
			key := s.cfg.Prefix + "c:" + strconv.FormatUint(xxhash.Sum64String(number), 36)
			p.Do(ctx, "set", key, start, "nx", "ex", seconds(keep))
			cmd := p.Incr(ctx, key)
			p.Do(ctx, "expire", key, seconds(keep))
			return cmd
		}
		// Each spelling keeps the counter that older workers know it by, and the two go in step.
		if other := address.OtherSpelling(to); other != "" {
			count(other)
		}
		cmds[i] = count(to)
	}
	if err := exec(ctx, p); err != nil {
		return nil, fmt.Errorf("counting concatenation references in Redis: %w", err)
	}
	references := make([]uint16, len(cmds))
	for i, cmd := range cmds {
		references[i] = uint16(cmd.Val())
	}
	return references, nil
}

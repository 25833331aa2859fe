package correlation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// Config says where a Store keeps its keys, and for which worker it acts.
type Config struct {
	// Prefix starts every key.
	Prefix string
	// Worker names this process in its claims. It must not be zero, nor shared with a living worker.
	Worker uint32
	// Alive reports whether another worker may still act on its claims. If nil, all are alive.
	Alive func(ctx context.Context, worker uint32) (bool, error)
	// InHand returns what another worker's Store.InHand returned within the last few minutes, or nil.
	// Without it, a living worker is taken to have all its claims in hand.
	InHand func(worker uint32) []byte
}

// Store is the messages of a fleet. It needs Redis 7 or Valkey, and is safe for concurrent use.
type Store struct {
	rdb     redis.UniversalClient
	cfg     Config
	cluster bool
	hand    hand

	mu       sync.Mutex
	accounts map[string]learnt
}

// New returns the store that rdb holds.
func New(rdb redis.UniversalClient, cfg Config) *Store {
	_, cluster := rdb.(*redis.ClusterClient)
	return &Store{rdb: rdb, cfg: cfg, cluster: cluster, hand: hand{words: map[uint32]uint64{}}, accounts: map[string]learnt{}}
}

func (s *Store) appendKey(dst []byte, m *Message) []byte {
	return append(append(append(dst, s.cfg.Prefix...), "m:"...), m.ID...)
}

// Load reads messages, in the order of their ids. One that is not stored is not Known.
func (s *Store) Load(ctx context.Context, ids ...string) ([]*Message, error) {
	all := make([]Message, len(ids))
	messages := make([]*Message, len(ids))
	for i, id := range ids {
		all[i].ID, messages[i] = id, &all[i]
	}
	if err := s.refresh(ctx, messages); err != nil {
		return nil, err
	}
	return messages, nil
}

// refresh replaces what is known of the messages with what Redis holds.
func (s *Store) refresh(ctx context.Context, messages []*Message) error {
	logs, err := s.logs(ctx, messages)
	if err != nil {
		return err
	}
	for i, m := range messages {
		if err := m.adopt(logs[i]); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) logs(ctx context.Context, messages []*Message) ([]string, error) {
	logs, err := s.get(ctx, len(messages), func(dst []byte, i int) []byte { return s.appendKey(dst, messages[i]) })
	if err != nil {
		return nil, fmt.Errorf("reading messages from Redis: %w", err)
	}
	return logs, nil
}

// adopt folds a log that was read from Redis. Events that were not yet asked for stay unpublished.
func (m *Message) adopt(log string) error {
	var unpublished []int
	for i := range m.Events {
		if m.Events[i].fresh {
			unpublished = append(unpublished, m.Events[i].Seq)
		}
	}
	m.State, m.read, m.added = m.blank(), log, m.added[:0]
	m.fold(log, string(m.pending), everyAttempt)
	if m.version > formatVersion {
		return fmt.Errorf("a message in Redis has format %d, and this worker reads up to %d: upgrade it", m.version, formatVersion)
	}
	for i := range m.Events {
		if e := &m.Events[i]; slices.Contains(unpublished, e.Seq) {
			e.fresh = true
		}
	}
	return nil
}

// get returns the values of n keys in one round trip, with "" for those that do not exist.
func (s *Store) get(ctx context.Context, n int, appendKey func(dst []byte, i int) []byte) ([]string, error) {
	if n == 0 {
		return nil, nil
	}
	keys, buf := make([]argument, n), []byte(nil)
	for i := range keys {
		start := len(buf)
		if buf = appendKey(buf, i); i == 0 {
			buf = slices.Grow(buf, (n-1)*len(buf))
		}
		keys[i] = buf[start:]
	}
	if !s.cluster {
		args := append(make([]any, 0, n+1), "mget")
		for i := range keys {
			args = append(args, &keys[i])
		}
		cmd := redis.NewStringSliceCmd(ctx, args...)
		_ = s.rdb.Process(ctx, cmd) // the command has the error too
		return cmd.Result()
	}
	p := s.rdb.Pipeline()
	cmds := make([]*redis.StringCmd, n)
	for i := range cmds {
		cmds[i] = p.Get(ctx, string(keys[i]))
	}
	err := exec(ctx, p)
	values := make([]string, n)
	for i, cmd := range cmds {
		values[i] = cmd.Val()
	}
	return values, err
}

// exec runs a pipeline, and returns its first error other than a missing key.
func exec(ctx context.Context, p redis.Pipeliner) error {
	cmds, err := p.Exec(ctx)
	if !errors.Is(err, redis.Nil) {
		return err
	}
	for _, cmd := range cmds {
		if err := cmd.Err(); err != nil && !errors.Is(err, redis.Nil) {
			return err
		}
	}
	return nil
}

func seconds(d time.Duration) int64 { return max(1, int64((d+time.Second-1)/time.Second)) }

package smppconn

import "github.com/smsdispatch/smsdispatch/internal/shard"

// Shard returns the index of the bind that carries a recipient's messages, or
// -1 if there are no binds. It uses rendezvous hashing: when a bind leaves or
// joins, only that bind's recipients move.
func Shard(binds []*Bind, recipient string) int {
	key, best := shard.Key(recipient), -1
	for i, b := range binds {
		if best < 0 || shard.Score(key, b.number) > shard.Score(key, binds[best].number) {
			best = i
		}
	}
	return best
}

// Package shard spreads recipients over binds by rendezvous hashing: a recipient goes to the bind
// with the highest score, so when a bind leaves or joins, only its own recipients move.
package shard

// Key is a recipient's hash, by FNV-1a.
func Key(recipient string) uint64 {
	key := uint64(14695981039346656037)
	for i := range len(recipient) {
		key = (key ^ uint64(recipient[i])) * 1099511628211
	}
	return key
}

// Score is SplitMix64's finaliser over a key and a bind's number. Every bit of either affects
// every bit of the result.
func Score(key uint64, bind int) uint64 {
	x := key + uint64(bind)*0x9E3779B97F4A7C15
	x = (x ^ x>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return x ^ x>>31
}

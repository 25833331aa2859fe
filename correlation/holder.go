package correlation

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/smsdispatch/smsdispatch/internal/wire"
)

// A holder, in a log, is a worker's id and the number of one of its claims. A number is in hand from
// before it is written until the worker has finished with the message, and is not used again. So a
// log whose holder is not in hand has lost the facts that followed, and nobody is going to end it.

func workerOf(holder uint64) uint32 { return uint32(holder >> 32) }

const (
	wordBits = 64
	// maxWords bounds what InHand lists. It says nothing of the claims that follow those.
	maxWords = 128
	// unissued is how many numbers after the last are taken to be newer than a list. They wrap
	// around, so the rest are older. A worker takes over an hour to use so many.
	unissued = 1 << 28
)

// hand is the set of a worker's claim numbers that are in hand. They are mostly consecutive, so it
// is a sparse bitmap, and it is locked for a batch at a time.
type hand struct {
	mu    sync.Mutex
	next  uint32
	words map[uint32]uint64
}

// issue returns the first of n new numbers.
func (h *hand) issue(n int) uint32 {
	h.mu.Lock()
	defer h.mu.Unlock()
	first := h.next
	for left := uint32(n); left > 0; {
		bits := min(left, wordBits-h.next%wordBits)
		h.words[h.next/wordBits] |= (1<<bits - 1) << (h.next % wordBits)
		h.next, left = h.next+bits, left-bits
	}
	return first
}

func (h *hand) drop(numbers []uint32) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for len(numbers) > 0 {
		word := numbers[0] / wordBits
		bits := h.words[word]
		for ; len(numbers) > 0 && numbers[0]/wordBits == word; numbers = numbers[1:] {
			bits &^= 1 << (numbers[0] % wordBits)
		}
		if bits == 0 {
			delete(h.words, word)
		} else {
			h.words[word] = bits
		}
	}
}

func (h *hand) mayHave(number uint32) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return number-h.next < unissued || h.words[number/wordBits]>>(number%wordBits)&1 == 1
}

// InHand lists the claims that this worker may still act on, for other workers' Config.InHand.
// A list is at most 2 KiB, and is safe to use when it is out of date.
func (s *Store) InHand() []byte {
	h := &s.hand
	h.mu.Lock()
	defer h.mu.Unlock()
	oldestFirst := slices.SortedFunc(maps.Keys(h.words), func(a, b uint32) int {
		return cmp.Compare(h.next-b*wordBits, h.next-a*wordBits)
	})
	unlisted := h.next
	if len(oldestFirst) > maxWords {
		oldestFirst, unlisted = oldestFirst[:maxWords], oldestFirst[maxWords]*wordBits
	}
	w := wire.Writer(nil).Uint(uint64(unlisted)).Uint(uint64(h.next-unlisted) + unissued).Uint(uint64(len(oldestFirst)))
	for _, word := range oldestFirst {
		w = w.Uint(uint64(word)).Hash(h.words[word])
	}
	return w
}

// mayHave reports whether the worker that made a list may have a claim in hand.
func mayHave(list []byte, number uint32) bool {
	r := wire.Reader(list)
	if unlisted, count := uint32(r.Uint()), r.Uint(); len(list) == 0 || uint64(number-unlisted) < count {
		return true
	}
	for n := r.Count(); n > 0 && len(r) > 0; n-- {
		if word, bits := uint32(r.Uint()), r.Hash(); word == number/wordBits {
			return bits>>(number%wordBits)&1 == 1
		}
	}
	return false
}

// numberClaims gives a holder to each claim whose message is not in hand.
func (b *Batch) numberClaims() {
	n := 0
	for _, c := range b.claims {
		if c.Message.holder == 0 {
			n++
		}
	}
	if n == 0 {
		return
	}
	number := b.store.hand.issue(n)
	for _, c := range b.claims {
		if m := c.Message; m.holder == 0 {
			m.holder = uint64(b.store.cfg.Worker)<<32 | uint64(number)
			number++
		}
	}
}

// letGo takes a message out of hand, once the batch has been written.
func (b *Batch) letGo(m *Message) {
	if m.holder != 0 {
		b.finished, m.holder = append(b.finished, uint32(m.holder)), 0
	}
}

// mayAct reports whether a holder may still act on its claim. Alive can cost a round trip, so its
// answers are kept in alive.
func (s *Store) mayAct(ctx context.Context, holder uint64, alive map[uint32]bool) (bool, error) {
	worker := workerOf(holder)
	switch {
	case worker == s.cfg.Worker:
		return s.hand.mayHave(uint32(holder)), nil
	case s.cfg.InHand != nil && !mayHave(s.cfg.InHand(worker), uint32(holder)):
		return false, nil
	case s.cfg.Alive == nil:
		return true, nil
	}
	if _, asked := alive[worker]; !asked {
		is, err := s.cfg.Alive(ctx, worker)
		if err != nil {
			return false, err
		}
		alive[worker] = is
	}
	return alive[worker], nil
}

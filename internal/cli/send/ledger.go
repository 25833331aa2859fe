package send

import (
	"cmp"
	"context"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
	"github.com/smsdispatch/smsdispatch/internal/cli/spool"
)

const (
	// keysPerPass bounds the keys that are in memory at once.
	keysPerPass = 200_000

	useSize   = 5 * 8
	blockSize = 1024 * useSize
)

// use is a message's use of a key.
type use struct {
	key, fingerprint uint64
	n                int // the message's index in its batch
	place            sheet.Place
}

// ledger finds the keys that are used twice, among any number. It reads them many times over, so it
// keeps them in blocks of fixed-size records, which cost next to nothing to decode.
type ledger struct {
	blocks spool.Spool[[]byte]
	last   []byte
	count  int
}

func (l *ledger) add(u use) error {
	for _, word := range [...]uint64{u.key, u.fingerprint, uint64(u.n), uint64(u.place.Row), uint64(u.place.Line)} {
		l.last = binary.LittleEndian.AppendUint64(l.last, word)
	}
	if l.count++; len(l.last) < blockSize {
		return nil
	}
	full := l.last
	l.last = l.last[:0]
	return l.blocks.Add(&full)
}

func readUse(record []byte) use {
	word := func(i int) uint64 { return binary.LittleEndian.Uint64(record[8*i:]) }
	return use{word(0), word(1), int(word(2)), sheet.Place{Row: int(word(3)), Line: int(word(4))}}
}

func (l *ledger) allBlocks() iter.Seq2[*[]byte, error] {
	return func(yield func(*[]byte, error) bool) {
		for block, err := range l.blocks.All() {
			if !yield(block, err) {
				return
			}
		}
		yield(&l.last, nil)
	}
}

// repeats calls found for each use of a key after its first. Messages that are void count as
// neither. Each pass looks at a share of the keys, and starts with a call of progress.
func (l *ledger) repeats(ctx context.Context, perPass int, void func(n int) bool, progress func(done, total int), found func(first, later use)) error {
	passes := (l.count + perPass - 1) / perPass
	firsts := map[uint64]use{}
	for pass := range passes {
		progress(pass*perPass, l.count)
		clear(firsts)
		for block, err := range l.allBlocks() {
			if err := cmp.Or(ctx.Err(), err); err != nil {
				return err
			}
			for record := range slices.Chunk(*block, useSize) {
				if binary.LittleEndian.Uint64(record)%uint64(passes) != uint64(pass) {
					continue
				}
				u := readUse(record)
				switch first, seen := firsts[u.key]; {
				case void(u.n):
				case seen:
					found(first, u)
				default:
					firsts[u.key] = u
				}
			}
		}
	}
	return nil
}

// marks is a set of a batch's messages, at a bit for each.
type marks struct {
	bits  []uint64
	count int
}

func (m *marks) has(n int) bool { return n/64 < len(m.bits) && m.bits[n/64]&(1<<(n%64)) != 0 }

// add takes a message that is not in the set.
func (m *marks) add(n int) {
	for n/64 >= len(m.bits) {
		m.bits = append(m.bits, 0)
	}
	m.bits[n/64] |= 1 << (n % 64)
	m.count++
}

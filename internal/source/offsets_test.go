package source

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

func TestOffsetsCommitExactlyUpToTheFirstUnackedRecord(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		o := &offsets{}
		var all []*slot
		var offset, committed int64
		for range 200 {
			if random.IntN(4) == 0 {
				records := make([]*kgo.Record, 1+random.IntN(3))
				for i := range records {
					offset += 1 + random.Int64N(3) // compaction and transactions leave holes
					records[i] = &kgo.Record{Offset: offset}
				}
				run := o.track(records)
				for i := range run {
					all = append(all, &run[i])
				}
			} else if len(all) > 0 {
				if s := all[random.IntN(len(all))]; !s.acked.Load() {
					s.Ack()
				}
			}
			if next, moved := o.advance(); moved {
				committed = next.Offset
			}
			var want int64
			for _, s := range all {
				if !s.acked.Load() {
					break
				}
				want = s.next.Offset
			}
			if committed != want {
				t.Fatalf("seed %d: committed %d, want %d", seed, committed, want)
			}
		}
	}
}

func TestRecordsThatPassAStuckOneTakeNoMemory(t *testing.T) {
	o := &offsets{}
	stuck := o.track([]*kgo.Record{{Offset: 0}})
	for offset := range int64(1000) {
		o.track([]*kgo.Record{{Offset: offset + 1}})[0].Ack()
		o.advance()
	}
	kept := len(slices.Concat(o.runs...))
	stuck[0].Ack()
	if next, _ := o.advance(); kept != 2 || next.Offset != 1001 {
		t.Errorf("%d slots were kept, and the next offset is %d", kept, next.Offset)
	}
}

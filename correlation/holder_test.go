package correlation

import (
	"context"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// peer returns a worker that is told what list returns of any other.
func (w *world) peer(id uint32, list func() []byte) *Store {
	return New(w.rdb, Config{Prefix: "t:", Worker: id, InHand: func(uint32) []byte { return list() }})
}

// forget makes Redis lose what change writes to a message's log.
func (w *world) forget(s *Store, m *Message, change func(*Batch)) {
	w.t.Helper()
	before := m.log()
	w.do(s, change)
	w.must(w.rdb.Set(w.ctx, "t:m:"+m.ID, before, keep).Err())
}

func TestClaimWhoseEndRedisLostIsTakenOverThoughItsHolderLives(t *testing.T) {
	for name, finish := range map[string]func(*Batch, *Message){
		"submitted": func(b *Batch, m *Message) { b.Accept(m, answer(1, m.ID)) },
		"postponed": func(b *Batch, m *Message) { b.Postpone(m, 1, []Tries{{Refused: 1}}, keep) },
		"ended":     func(b *Batch, m *Message) { b.End(m, refused) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			holder := w.worker(1)
			for id, s := range map[string]*Store{"here": holder, "there": w.peer(2, holder.InHand)} {
				m := w.claim(holder, record(id, 1, alice, 1), Taken)
				w.claim(s, record(id, 1, alice, 1), Busy)
				w.claim(s, record(id, 2, alice, 1), Echo)
				w.forget(holder, m, func(b *Batch) { finish(b, m) })

				again := record(id, 2, alice, 1)
				if w.wantTries(w.claim(s, again, Taken), Tries{Lost: 1}); !again.Orphaned {
					t.Errorf("%s: the message was not found orphaned", id)
				}
			}
		})
	}
}

func TestCopyThatEndsAnOrphanAnswersForItsStatus(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	m := w.claim(s, record("a", 1, alice, 1), Taken)
	w.forget(s, m, func(b *Batch) { b.Accept(m, answer(1, "x")) })
	c := record("a", 2, alice, 1)
	c.Resend = nil
	if got := story(unpublished(w.claim(s, c, Done))); got != "1:unknown/uncertain" {
		t.Errorf("%q is to be published", got)
	}
	w.claim(s, record("a", 2, alice, 1), Done)
	w.claim(s, record("a", 3, alice, 1), Duplicate)
}

func TestClaimInHandIsNotTakenOnAnOldListOrNone(t *testing.T) {
	w := newWorld(t)
	holder, c := w.worker(1), record("a", 1, alice, 2)
	lists := [][]byte{nil, holder.InHand()}
	m := w.claim(holder, c, Taken)
	w.do(holder, func(b *Batch) { b.Postpone(m, 1, make([]Tries, 2), keep) })
	lists = append(lists, holder.InHand())
	w.claim(holder, c, Taken)
	w.do(holder, func(b *Batch) { b.Accept(m, answer(1, "x")) })
	for _, list := range append(lists, holder.InHand()) {
		w.claim(w.peer(2, func() []byte { return list }), record("a", 1, alice, 2), Busy)
	}
}

func TestHolderThatFinishesWhileItIsAskedAboutLeavesNoDoubt(t *testing.T) {
	w := newWorld(t)
	holder := w.worker(1)
	m := w.claim(holder, record("a", 1, alice, 1), Taken)
	other := New(w.rdb, Config{Prefix: "t:", Worker: 2, Alive: func(context.Context, uint32) (bool, error) {
		w.do(holder, func(b *Batch) { b.Accept(m, answer(1, "x")) })
		return false, nil
	}})
	c := record("a", 1, alice, 1)
	c.Resend = nil
	w.wantStory(w.claim(other, c, Done), "1:submitted")
}

func TestNothingStaysInHandOnceEveryClaimIsOver(t *testing.T) {
	w := newWorld(t)
	s, c := w.worker(1), record("a", 1, alice, 1)
	m := w.claim(s, c, Taken)
	w.claim(s, record("a", 2, alice, 1), Echo)
	w.do(s, func(b *Batch) {
		b.Postpone(m, 1, []Tries{{}}, keep)
		b.Claim(c)
	})
	if c.Outcome != Taken || m.Doubt {
		t.Fatalf("the outcome is %d, with doubt %v", c.Outcome, m.Doubt)
	}
	w.do(s, func(b *Batch) { b.Accept(m, answer(1, "x")) })
	w.claim(s, invalid("b", 3), Done)
	w.fail(s, "c")
	if len(s.hand.words) > 0 {
		t.Errorf("in hand: %b", s.hand.words)
	}
}

func TestListNeverOmitsAClaimInHandAndIsExactWhileItFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := New(nil, Config{Worker: 1})
		s.hand.next = rapid.SampledFrom([]uint32{0, 1000, math.MaxUint32 - 300}).Draw(t, "start")
		var kept, dropped []uint32
		for range rapid.SampledFrom([]int{1, 10, 3 * maxWords}).Draw(t, "batches") {
			n := rapid.IntRange(1, 150).Draw(t, "claims")
			first, stuck, before := s.hand.issue(n), rapid.IntRange(0, n).Draw(t, "stuck"), len(dropped)
			for i := range n {
				if i == stuck {
					kept = append(kept, first+uint32(i))
				} else {
					dropped = append(dropped, first+uint32(i))
				}
			}
			s.hand.drop(dropped[before:])
		}
		list := s.InHand()
		listed := func(number uint32) bool { return mayHave(list, number) }
		for _, number := range append(kept, s.hand.next, s.hand.next+1_000_000) {
			if !listed(number) || !s.hand.mayHave(number) {
				t.Fatalf("claim %d is taken to be over", number)
			}
		}
		if len(list) > 2048 || slices.ContainsFunc(dropped, s.hand.mayHave) ||
			len(s.hand.words) <= maxWords && slices.ContainsFunc(dropped, listed) {
			t.Fatalf("a claim that is over is in hand, or the list's %d bytes are too many", len(list))
		}
	})
}

package correlation

import (
	"fmt"
	"maps"
	"testing"
)

// invalid returns the claim of a record that fails without being sent.
func invalid(id string, origin uint64) *Claim {
	c := record(id, origin, alice, 1)
	c.Plan, c.Ending = nil, &Ending{Status: statusFailed, Code: "no_route"}
	return c
}

// flood claims the id "a" for n records at once, and counts their outcomes. The SMSC refuses those
// that are Taken, and each Echo claims again.
func (w *world) flood(s *Store, first, n int, claim func(origin uint64) *Claim) map[Outcome]int {
	w.t.Helper()
	var open []*Claim
	for i := range n {
		open = append(open, claim(uint64(first+i)))
	}
	outcomes := map[Outcome]int{}
	for len(open) > 0 {
		claims := open
		open = nil
		w.do(s, func(b *Batch) {
			for _, c := range claims {
				b.Claim(c)
			}
		})
		for _, c := range claims {
			if c.Outcome == Echo {
				open = append(open, c)
				continue
			}
			if outcomes[c.Outcome]++; c.Outcome == Taken {
				w.do(s, func(b *Batch) { b.End(c.Message, refused) })
			}
		}
	}
	return outcomes
}

func TestLogStopsGrowingHoweverManyRecordsShareItsID(t *testing.T) {
	const n = 150
	for name, c := range map[string]struct {
		claim func(origin uint64) *Claim
		want  map[Outcome]int
	}{
		"invalid": {func(origin uint64) *Claim { return invalid("a", origin) }, map[Outcome]int{Done: 65, Conflict: n - 65}},
		"refused": {func(origin uint64) *Claim { return record("a", origin, alice, 1) }, map[Outcome]int{Taken: 97, Conflict: n - 97}},
		"scheduled": {func(origin uint64) *Claim {
			c := record("a", origin, alice, 1)
			c.Plan = nil
			return c
		}, map[Outcome]int{Held: 1, Duplicate: n - 1}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			s := w.worker(1)
			if got := w.flood(s, 1, n, c.claim); !maps.Equal(got, c.want) {
				t.Errorf("the outcomes are %v, want %v", got, c.want)
			}
			size := w.load("a").length()
			w.flood(s, 1+n, n, c.claim)
			if after := w.load("a").length(); after != size || size > 12<<10 {
				t.Errorf("the log had %d bytes, and then %d", size, after)
			}
		})
	}
}

func TestGoodRecordReopensAnIDAfterAFloodOfBadOnes(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	w.flood(s, 1, 200, func(origin uint64) *Claim { return invalid("a", origin) })
	w.wantStory(w.claim(s, invalid("a", 3), Done), "3:failed/no_route")
	late := invalid("a", 201)
	if w.claim(s, late, Conflict); !late.Overused {
		t.Error("the conflict does not say that the id is overused")
	}
	m := w.claim(s, record("a", 202, alice, 1), Taken)
	w.do(s, func(b *Batch) { b.Accept(m, answer(1, "x")) })
	w.wantStory(m, "66:submitted")
}

func TestRecordsWithOneIDInOneBatchEachPublishTheirOwnFailureInOrder(t *testing.T) {
	w := newWorld(t)
	claims := []*Claim{invalid("a", 1), invalid("a", 2), invalid("a", 1), invalid("a", 3)}
	w.do(w.worker(1), func(b *Batch) {
		for _, c := range claims {
			b.Claim(c)
		}
	})
	for i, c := range claims {
		w.wantStory(c.Message, fmt.Sprintf("%d:failed/no_route", c.Origin))
		if reread := i == 2; (len(unpublished(c.Message)) == 0) != reread {
			t.Errorf("claim %d has the wrong events to publish", i)
		}
	}
}

func TestCopiesStopTakingOverAMessageThatIsPostponedForEver(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	for origin := range uint64(maxNoted + 1) {
		m := w.claim(s, record("a", 1+origin, alice, 1), Taken)
		w.do(s, func(b *Batch) { b.Postpone(m, 0, []Tries{{}}, keep) })
	}
	w.claim(s, record("a", 1000, alice, 1), Echo)
	w.claim(s, record("a", 1, alice, 1), Taken)
}

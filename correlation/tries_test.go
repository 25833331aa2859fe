package correlation

import (
	"slices"
	"testing"
)

func (w *world) wantTries(m *Message, want ...Tries) {
	w.t.Helper()
	var got []Tries
	for _, p := range m.Parts {
		got = append(got, p.Tries)
	}
	if !slices.Equal(got, want) {
		w.t.Errorf("the parts' tries are %v, want %v", got, want)
	}
}

func TestEachPartsBudgetPassesToTheNextWorker(t *testing.T) {
	w := newWorld(t)
	one, c := w.worker(1), record("a", 1, alice, 3)
	m := w.claim(one, c, Taken)
	w.do(one, func(b *Batch) { b.Postpone(m, 1, []Tries{{Refused: 1}, {}, {}}, keep) })
	w.claim(one, c, Taken)
	w.do(one, func(b *Batch) { b.Postpone(m, 7, []Tries{{Refused: 1}, {}, {Refused: 2, Lost: 1}}, keep) })

	m = w.claim(w.worker(2), record("a", 1, alice, 3), Taken)
	w.wantTries(m, Tries{Refused: 1}, Tries{}, Tries{Refused: 2, Lost: 1})
	if m.Setbacks != 7 || m.Refusals != 3 || !m.Doubt {
		t.Errorf("setbacks are %d, refusals %d and doubt %v", m.Setbacks, m.Refusals, m.Doubt)
	}
}

func TestCountsForAWholeMessageFallOnItsFirstUnacceptedPart(t *testing.T) {
	w := newWorld(t)
	one := w.worker(1)
	m := w.claim(one, record("a", 1, alice, 3), Taken)
	w.do(one, func(b *Batch) {
		b.Accept(m, answer(1, "x"))
		b.Release(m, 4, true, keep)
	})
	w.wantTries(w.claim(w.worker(2), record("a", 1, alice, 3), Taken), Tries{}, Tries{Refused: 3, Lost: 1}, Tries{})
}

func TestEachDeadHolderCostsEveryUnacceptedPartALostAnswer(t *testing.T) {
	w := newWorld(t)
	m := w.claim(w.worker(1), record("a", 1, alice, 3), Taken)
	w.do(w.worker(1), func(b *Batch) { b.Accept(m, answer(1, "x")) })
	for worker := uint32(2); worker <= 3; worker++ {
		w.dead[worker-1] = true
		m = w.claim(w.worker(worker), record("a", 1, alice, 3), Taken)
	}
	w.wantTries(m, Tries{}, Tries{Lost: 2}, Tries{Lost: 2})
}

func TestTriesSurviveAChangeOfRoute(t *testing.T) {
	for parts, want := range map[int][]Tries{
		2: {{Refused: 4}, {Lost: 1}},
		3: {{Refused: 3, Lost: 1}, {Refused: 3, Lost: 1}, {Refused: 3, Lost: 1}},
	} {
		t.Run("", func(t *testing.T) {
			w := newWorld(t)
			s := w.worker(1)
			m := w.claim(s, record("a", 1, alice, 2), Taken)
			w.do(s, func(b *Batch) { b.Postpone(m, 5, []Tries{{Refused: 4}, {Lost: 1}}, keep) })
			moved := record("a", 1, alice, parts)
			moved.Plan.Route = "spare"
			w.wantTries(w.claim(s, moved, Taken), want...)
		})
	}
}

func TestPostponementStoresOnlyTheBudgetsThatChanged(t *testing.T) {
	w := newWorld(t)
	s, c, tries := w.worker(1), record("a", 1, alice, 255), make([]Tries, 255)
	const retries = 300
	for i := range retries {
		m := w.claim(s, c, Taken)
		tries[i%len(tries)].Refused++
		w.do(s, func(b *Batch) { b.Postpone(m, i+1, tries, keep) })
	}
	m := w.load("a")
	w.wantTries(m, tries...)
	if each := m.length() / retries; each > 56 {
		t.Errorf("each retry added %d bytes to the log", each)
	}
}

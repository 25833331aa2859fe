package address

import (
	"encoding/binary"
	"regexp/syntax"
	"slices"
)

// A digitSet is the numbers that a numbering plan's pattern matches, as the smallest automaton that
// accepts them. It answers in a step for each digit, where the pattern takes microseconds, and it
// knows which lengths go with which first digits. State 0 accepts nothing, and the last is the start.
type digitSet []state

type state struct {
	next    [10]int32
	lengths uint32 // bit n: n more digits can complete a number
}

func (s digitSet) after(digits string) *state {
	at := &s[len(s)-1]
	for i := range len(digits) {
		at = &s[at.next[digits[i]-'0']]
	}
	return at
}

func (s digitSet) has(number string) bool { return s.hasLike(number, len(number)) }

// hasLike reports whether the set has a number of this one's length, with the same first n digits.
func (s digitSet) hasLike(number string, n int) bool {
	return s.after(number[:n]).lengths>>(len(number)-n)&1 != 0
}

// newDigitSet compiles a pattern of the library's, which its own tests have shown to be valid.
func newDigitSet(pattern string) digitSet {
	tree, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		panic(err)
	}
	program, _ := syntax.Compile(tree.Simplify()) // It has no errors to return.
	b := setBuilder{program: program.Inst, set: digitSet{{}}, built: map[string]int32{}, states: map[state]int32{{}: 0}}
	b.build(b.follow(nil, uint32(program.Start)), 0) //nolint:gosec // an index
	return b.set
}

type setBuilder struct {
	program []syntax.Inst
	set     digitSet
	built   map[string]int32 // by places in the program
	states  map[state]int32
}

// build returns the state for the places that the program can be in after so many digits.
func (b *setBuilder) build(places []uint32, depth int) int32 {
	if len(places) == 0 || depth > maxTyped {
		return 0
	}
	slices.Sort(places)
	places = slices.Compact(places)
	key, _ := binary.Append(nil, binary.LittleEndian, places)
	id, ok := b.built[string(key)]
	if ok {
		return id
	}
	var s state
	for digit := range s.next {
		var next []uint32
		for _, place := range places {
			if inst := &b.program[place]; inst.Op == syntax.InstMatch {
				s.lengths |= 1
			} else if inst.MatchRune('0' + rune(digit)) {
				next = b.follow(next, inst.Out)
			}
		}
		s.next[digit] = b.build(next, depth+1)
		s.lengths |= b.set[s.next[digit]].lengths << 1
	}
	if id, ok = b.states[s]; !ok {
		id, b.set = int32(len(b.set)), append(b.set, s) //nolint:gosec // thousands at most
		b.states[s] = id
	}
	b.built[string(key)] = id
	return id
}

// follow appends the places that read a digit, or end a number, and are reached from one without a digit.
func (b *setBuilder) follow(places []uint32, from uint32) []uint32 {
	switch inst := &b.program[from]; inst.Op {
	case syntax.InstAlt, syntax.InstAltMatch:
		return b.follow(b.follow(places, inst.Out), inst.Arg)
	case syntax.InstCapture, syntax.InstNop, syntax.InstEmptyWidth:
		return b.follow(places, inst.Out)
	case syntax.InstFail:
		return places
	default:
		return append(places, from)
	}
}

// Package routing chooses a message's route: by name, or else by the longest prefix, then the lowest
// tier that is up, then weight.
package routing

import (
	"cmp"
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// Table answers for one config. It does not change, and is safe for concurrent use.
type Table struct {
	named    map[string]*config.Route
	prefixes map[prefix]*group
	peers    map[string]map[*config.Route]bool // by route: the others that share a prefix with it
	lengths  uint16                            // bit n is set if some prefix has n digits
}

// prefix is a string of digits as a number, behind a 1 that keeps its length apparent.
type prefix uint64

const emptyPrefix prefix = 1

const maxDigits = 15 // of an E.164 number

func (p prefix) extend(digit byte) prefix { return p*10 + prefix(digit-'0') }

// group is the routes that serve one prefix, lowest tier first.
type group struct {
	candidates []candidate
}

// New builds the table of a config's routes.
func New(routes []*config.Route) *Table {
	t := &Table{named: make(map[string]*config.Route, len(routes)), prefixes: map[prefix]*group{}}
	// With names as the tie-break, the order of the file decides nothing.
	for _, r := range slices.SortedFunc(slices.Values(routes), func(a, b *config.Route) int {
		return cmp.Or(cmp.Compare(a.Tier, b.Tier), cmp.Compare(a.Name, b.Name))
	}) {
		t.named[r.Name] = r
		t.add(r)
	}
	t.findPeers()
	return t
}

// add appends r to the group of each of its prefixes. Prefixes with the same routes share a group,
// so a long table costs one map entry for each.
func (t *Table) add(r *config.Route) {
	prefixes := r.Prefixes
	if len(prefixes) == 0 {
		prefixes = []string{""}
	}
	grown := map[*group]*group{}
	for _, digits := range prefixes {
		p := emptyPrefix
		for i := range len(digits) {
			p = p.extend(digits[i])
		}
		old := t.prefixes[p]
		if grown[old] == nil {
			g := &group{}
			if old != nil {
				g.candidates = slices.Clone(old.candidates)
			}
			g.candidates = append(g.candidates, newCandidate(r))
			grown[old] = g
		}
		t.prefixes[p] = grown[old]
		t.lengths |= 1 << len(digits)
	}
}

func (t *Table) findPeers() {
	t.peers = map[string]map[*config.Route]bool{}
	for name := range t.named {
		t.peers[name] = map[*config.Route]bool{}
	}
	seen := map[*group]bool{}
	for _, g := range t.prefixes {
		if seen[g] {
			continue
		}
		seen[g] = true
		for _, a := range g.candidates {
			for _, b := range g.candidates {
				if a.route != b.route {
					t.peers[a.route.Name][b.route] = true
				}
			}
		}
	}
}

// Pick returns the route for a recipient, or the route called named if that is not empty. A named
// route never fails over, and nor does a prefix fall back to a shorter one: when none of the routes
// in question is up, Pick returns the one that it would choose if all were, and false.
//
// A paused route counts as up, so that its messages wait for it. With a nil up, every route is up.
func (t *Table) Pick(to, named string, up func(*config.Route) bool) (r *config.Route, isUp bool, err *fault.Error) {
	if named != "" {
		if r = t.named[named]; r == nil {
			return nil, false, fault.New(fault.NoRoute, "there is no route named %.80q; name one from the config, or leave route out", named)
		}
		return r, available(r, up), nil
	}
	digits := strings.TrimPrefix(to, "+")
	g := t.longest(digits)
	if g == nil {
		return nil, false, fault.New(fault.NoRoute, "no route's prefixes cover +%s; add its prefix to a route, or add a route with none", digits)
	}
	if r = choose(g.candidates, digits, up); r != nil {
		return r, true, nil
	}
	return choose(g.candidates, digits, nil), false, nil
}

func (t *Table) longest(digits string) *group {
	p, n := emptyPrefix, 0
	for ; n < min(len(digits), maxDigits) && t.lengths>>n > 1; n++ {
		p = p.extend(digits[n])
	}
	for ; n >= 0; p, n = p/10, n-1 {
		if t.lengths>>n&1 == 0 {
			continue
		}
		if g := t.prefixes[p]; g != nil {
			return g
		}
	}
	return nil
}

func available(r *config.Route, up func(*config.Route) bool) bool {
	return r.Paused || up == nil || up(r)
}

package config

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A value reads one piece of YAML into the field that it was made for. A whole file is a tree of
// them, declared in the keys methods; the JSON Schema is derived from the same tree.
type value interface {
	read(n node)
}

// key is a name that a block accepts.
type key struct {
	name  string
	value value
}

// block is a mapping with fixed keys.
type block struct {
	keys  []key
	field any    // what the block fills, for loader.where
	enter func() // runs before the keys are read
	short value  // reads a scalar that stands for the whole block, as in tls: true
	needs string // a key without which the block says nothing
}

func keys(ks ...key) block { return block{keys: ks} }

// switchable is a block that is on once it is written, and can be written as true or false alone.
func switchable(enabled *bool, ks ...key) block {
	return block{
		keys:  append([]key{{"enabled", boolean(enabled)}}, ks...),
		enter: func() { *enabled = true },
		short: boolean(enabled),
	}
}

func (b block) read(n node) {
	n.l.note(b.field, n.place)
	if b.short != nil && n.Kind == yaml.ScalarNode {
		b.short.read(n)
		return
	}
	if _, ok := n.lookup(b.needs); !ok && b.needs != "" {
		n.fail("needs %s", b.needs)
	}
	if b.enter != nil {
		b.enter()
	}
	for _, e := range n.entries() {
		i := slices.IndexFunc(b.keys, func(k key) bool { return k.name == e.name })
		switch {
		case i < 0:
			e.fail("%s", b.unknown(e.name))
		case !e.absent():
			b.keys[i].value.read(e.node)
		}
	}
}

func (b block) unknown(name string) string {
	if strings.HasSuffix(name, ":") {
		return "needs a space after the colon"
	}
	names := make([]string, 0, len(b.keys))
	for _, k := range b.keys {
		names = append(names, k.name)
		inner, _ := k.value.(block)
		if slices.ContainsFunc(inner.keys, func(k key) bool { return k.name == name }) {
			return "unknown key here; did you mean to indent it under " + k.name + "?"
		}
	}
	best, near := nearest(name, names)
	if near {
		return "unknown key; did you mean " + best + "?"
	}
	return "unknown key; the nearest known one is " + best
}

// list is a sequence, or one item on its own. It replaces the list that a profile gave.
type list struct {
	field any
	clear func()
	next  func() value // makes room for one more item
}

func listOf[T any](field *[]T, item func(*T) value) list {
	return list{
		field: field,
		clear: func() { *field = nil },
		next: func() value {
			*field = append(*field, *new(T))
			return item(&(*field)[len(*field)-1])
		},
	}
}

// commaList is a list of scalars, each of which may hold several items with commas between, so
// that one environment variable can supply them all.
func commaList(field *[]string, parse func(string) (string, error)) list {
	item := scalar{kind: kindText, set: func(text string) error {
		for part := range strings.SplitSeq(text, ",") {
			item, err := parse(strings.TrimSpace(part))
			if err != nil {
				return err
			}
			*field = append(*field, item)
		}
		return nil
	}}
	return list{field: field, clear: func() { *field = nil }, next: func() value { return item }}
}

func (v list) read(n node) {
	n.l.note(v.field, n.place)
	v.clear()
	for _, item := range n.items() {
		if item.absent() {
			item.fail("is empty")
			continue
		}
		v.next().read(item)
	}
}

// table is a mapping whose keys are the user's own. It adds to the table that a profile gave.
type table struct {
	field   any
	example string // a valid key
	entry   func(name string) (value, error)
}

func (t table) read(n node) {
	n.l.note(t.field, n.place)
	for _, e := range n.entries() {
		v, err := t.entry(e.name)
		switch {
		case err != nil:
			e.fail("the key %v, such as %s", err, t.example)
		case e.absent():
			e.fail("has no value")
		default:
			v.read(e.node)
		}
	}
}

// ignored stands for a key that something else reads.
type ignored struct{}

func (ignored) read(node) {}

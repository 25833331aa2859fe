package config

import (
	"errors"
	"strings"
)

// meanings is a table of a provider's error codes, in the order in which its entries were read.
type meanings[Class any] []*meaning[Class]

type meaning[Class any] struct {
	codes
	class       Class
	description string
	pending     bool   // only for a receipt's code
	file        string // the profile or config that has the entry
}

// codes is what an entry is about: the numbers from first to last, and a word, if it has one.
type codes struct {
	first, last int64
	word        string
}

func (c codes) has(number int64, word string) bool {
	return c.first <= number && number <= c.last || word != "" && word == c.word
}

var rangeMarks = strings.NewReplacer("..", "-", "–", "-")

// parseRange reads one number, or a range such as 300-399.
func parseRange(text string, number func(string) (int64, error)) (c codes, err error) {
	first, last, isRange := strings.Cut(rangeMarks.Replace(text), "-")
	if !isRange {
		last = first
	}
	if c.first, err = number(strings.TrimSpace(first)); err != nil {
		return c, err
	}
	if c.last, err = number(strings.TrimSpace(last)); err == nil && c.last < c.first {
		err = errFallingRange
	}
	return c, err
}

var errFallingRange = errors.New("must be a range from the lower code to the higher, or one code")

// add returns a new entry, and the block that reads it: its class alone, or its keys.
func (ms *meanings[Class]) add(c codes, classes map[string]Class) (*meaning[Class], block) {
	m := &meaning[Class]{codes: c}
	*ms = append(*ms, m)
	class := choice(&m.class, classes)
	return m, block{field: m, short: class, keys: []key{{"class", class}, {"description", text(&m.description)}}}
}

// check notes where each entry was written, and refuses one with no class.
func (ms meanings[Class]) check(l *loader) {
	for _, m := range ms {
		if here, set := l.where(m); set {
			m.file = here.file
			l.require(&m.class, here, "class", "")
		}
	}
}

// find returns the entry for a code, or nil. Of several, the last file's wins, and within a file the
// narrowest. It wins whole, since an earlier one's description would belong to another provider.
func (ms meanings[Class]) find(number int64, word string) (found *meaning[Class]) {
	for _, m := range ms {
		if m.has(number, word) && (found == nil || m.file != found.file || m.last-m.first <= found.last-found.first) {
			found = m
		}
	}
	return found
}

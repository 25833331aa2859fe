package send

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/runenames"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
)

// Cost is a number of messages, and of the SMS that they make.
type Cost struct{ Messages, Segments int }

func (c Cost) plus(m *Message) Cost { return Cost{c.Messages + 1, c.Segments + m.Segments} }

func (c Cost) String() string {
	return terminal.Count(c.Messages, "message") + " in " + terminal.Count(c.Segments, "segment")
}

// Tally sums up what a batch will send.
type Tally struct {
	Cost
	// OptedOut counts the messages that are not in the sums for that reason, if the list was consulted.
	OptedOut int

	countries  map[string]Cost
	characters map[rune]culprit
}

// culprit counts the messages that one character makes UCS-2.
type culprit struct {
	first              sheet.Place
	messages, mendable int
}

func newTally() *Tally { return &Tally{countries: map[string]Cost{}, characters: map[rune]culprit{}} }

func (t *Tally) add(m *Message) {
	t.Cost, t.countries[m.Country] = t.plus(m), t.countries[m.Country].plus(m)
	if m.UCS2 == nil {
		return
	}
	c, seen := t.characters[m.UCS2.Character]
	if !seen {
		c.first = m.Place
	}
	if c.messages++; m.UCS2.Mendable {
		c.mendable++
	}
	t.characters[m.UCS2.Character] = c
}

// Tally sums up the batch, without asking who has opted out.
func (b *Batch) Tally() (*Tally, error) {
	t := newTally()
	for m, err := range b.Messages() {
		if err != nil {
			return nil, err
		}
		if !b.merged.has(m.N) {
			t.add(m)
		}
	}
	return t, nil
}

// Countries returns a line for each country, the costliest first.
func (t *Tally) Countries() (lines []string) {
	for _, code := range slices.SortedFunc(maps.Keys(t.countries), func(a, b string) int {
		return cmp.Or(t.countries[b].Segments-t.countries[a].Segments, strings.Compare(a, b))
	}) {
		lines = append(lines, fmt.Sprintf("%s: %s", cmp.Or(code, "no country"), t.countries[code]))
	}
	return lines
}

// UCS2 returns how many messages a character has made UCS-2, and a line for each of the commonest
// such characters.
func (t *Tally) UCS2(most int) (messages int, lines []string) {
	characters := slices.SortedFunc(maps.Keys(t.characters), func(a, b rune) int {
		return cmp.Or(t.characters[b].messages-t.characters[a].messages, t.characters[a].first.Line-t.characters[b].first.Line)
	})
	for _, r := range characters {
		c := t.characters[r]
		if messages += c.messages; len(lines) < most {
			lines = append(lines, describe(r)+c.String())
		}
	}
	if more := len(characters) - most; more > 0 {
		lines = append(lines, "and "+terminal.Count(more, "other character"))
	}
	return messages, lines
}

func (c culprit) String() string {
	var where string
	switch {
	case c.messages > 1:
		where = fmt.Sprintf(" in %s, first in %s", terminal.Count(c.messages, "message"), c.first)
	case c.first != sheet.Place{}:
		where = " in " + c.first.String()
	}
	switch c.mendable {
	case 0:
		return where + "; transliterating would not help"
	case c.messages:
		return where + "; --transliterate would avoid that"
	}
	return where + "; --transliterate would avoid that for " + terminal.Number(c.mendable)
}

// describe names a character, and shows it too unless it would be invisible.
func describe(r rune) string {
	name := strings.TrimSpace(fmt.Sprintf("%U %s", r, runenames.Name(r)))
	if unicode.In(r, unicode.L, unicode.N, unicode.P, unicode.S) {
		return fmt.Sprintf("%s (%c)", name, r)
	}
	return name
}

package sheet

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Schema says which columns a table may have.
type Schema struct {
	// Fields maps each field to the other headings that it goes by.
	Fields map[string][]string
	// Translations has further headings, which give way to those.
	Translations map[string][]string
	// Phone is the field that also goes by any heading of a phone number.
	Phone string
	// Group, if set, is a prefix such as "metadata." under which any heading is a field.
	Group string
	// Needs lists sets of fields. The header has one of each.
	Needs [][]string
	// Digits lists the fields whose long numbers a spreadsheet must not have rounded.
	Digits []string
	// Quoted names columns that the caller reads, though they may be no fields.
	Quoted []string
}

// SenderHeadings are the usual headings of a column of senders.
var SenderHeadings = []string{"from", "sender", "sender id", "originator"}

// RecipientHeadings are those of recipients that do not say that they are phone numbers.
var RecipientHeadings = []string{"to", "recipient", "number", "destination"}

// rank says how well a heading fits a field.
type rank int

const (
	unrelated       rank = iota
	doubtful             // Assistant's Phone: offered, and never taken unasked
	translated           // Nachricht
	qualifiedPhone       // Billing Phone
	plainPhone           // Phone Number
	qualifiedMobile      // Work Mobile
	plainMobile          // Mobile Phone Number
	otherName            // Number, which says too little to beat any of those
	ownName
)

// choice is where a table has a field.
type choice struct {
	field   string
	columns []int
	how     basis
	// rivals are the other columns that could have it.
	rivals []int
}

// basis says how a choice was made, and so what several columns mean.
type basis int

const (
	byHeading basis = iota // several are a tie, which the user must settle
	byUser                 // the first that is filled counts
	byLabel                // each row's labels decide
)

// choose finds the fields among a table's headings, in the order of their columns.
func (s *Schema) choose(headings []string, chosen map[string]string) (choices []choice) {
	taken := make([]bool, len(headings))
	add := func(c choice) {
		for _, i := range c.columns {
			taken[i] = true
		}
		if len(c.columns) > 0 {
			choices = append(choices, c)
		}
	}
	for _, field := range slices.Sorted(maps.Keys(chosen)) {
		add(usersChoice(field, chosen[field], headings))
	}
	fields := slices.Collect(maps.Keys(s.Fields))
	for _, heading := range headings {
		if field := s.grouped(heading); field != "" && !slices.Contains(fields, field) {
			fields = append(fields, field)
		}
	}
	for _, field := range fields {
		if _, ok := chosen[field]; !ok {
			add(s.bestFit(field, headings, taken))
		}
	}
	slices.SortStableFunc(choices, func(a, b choice) int { return a.columns[0] - b.columns[0] })
	return choices
}

// usersChoice reads a heading, or several with bars between. It has no column unless it finds all.
func usersChoice(field, names string, headings []string) choice {
	c := choice{field: field, how: byUser}
	list := strings.Split(names, "|")
	if slices.Contains(headings, names) {
		list = []string{names}
	}
	for _, name := range list {
		switch found := Find(headings, name); len(found) {
		case 0:
			return choice{}
		case 1:
			c.columns = append(c.columns, found[0])
		default:
			return choice{field: field, columns: found}
		}
	}
	return c
}

func (s *Schema) bestFit(field string, headings []string, taken []bool) choice {
	ranks, best := make([]rank, len(headings)), unrelated
	for i, heading := range headings {
		if !taken[i] {
			ranks[i] = s.rank(field, heading)
			best = max(best, ranks[i])
		}
	}
	c := choice{field: field}
	for i, r := range ranks {
		switch {
		case r > doubtful && (r == best || best == otherName && r != translated):
			c.columns = append(c.columns, i)
		case r > unrelated:
			c.rivals = append(c.rivals, i)
		}
	}
	if field == s.Phone && len(c.columns) > 1 && !slices.ContainsFunc(c.columns, func(i int) bool { return labelOf(headings, i) < 0 }) {
		c.how = byLabel
	}
	return c
}

func (s *Schema) rank(field, heading string) rank {
	others, known := s.Fields[field]
	folded := fold(heading)
	same := func(name string) bool { return fold(name) == folded }
	switch {
	case s.grouped(heading) == field, known && same(field):
		return ownName
	case slices.ContainsFunc(others, same):
		return otherName
	case slices.ContainsFunc(s.Translations[field], same):
		return translated
	case field == s.Phone && s.grouped(heading) == "":
		return phoneRank(heading)
	}
	return unrelated
}

func (s *Schema) grouped(heading string) string {
	if n := len(s.Group); n > 0 && len(heading) > n && strings.EqualFold(heading[:n], s.Group) {
		return s.Group + heading[n:]
	}
	return ""
}

// Find returns which of the headings a name means: those that are spelt like it, or else those that
// differ only in case, spacing, accents or punctuation.
func Find(headings []string, name string) (found []int) {
	for _, form := range []func(string) string{trim, fold} {
		want := form(name)
		for i, heading := range headings {
			if want != "" && form(heading) == want {
				found = append(found, i)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

// fold makes "Send At", "send_at" and "sendAt" one heading, and "Téléphone" and "telephone".
func fold(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKD.String(heading))
}

package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	// maxTitle is how many rows may stand above the header, empty ones aside.
	maxTitle = 30
	// maxListed is how many headings a note or an error lists.
	maxListed = 20
)

// header is a table's layout.
type header struct {
	Table
	delimiter string
	choices   []choice
	// labels has for each column of phone numbers the column of their labels, or -1.
	labels map[int]int
	row    int
}

var (
	separatorLine = regexp.MustCompile(`(?i)^"?sep=(.)"?[,;\t ]*$`)
	delimiters    = []string{",", ";", "\t", "|"}
)

// findHeader looks for the first row that has the needed fields, with whichever delimiter finds
// most. It stops on the row after that, and returns its number, or 0 if the file ends there.
func findHeader(text *lines, schema *Schema, opts *Options) (found *header, next int, err error) {
	for _, field := range slices.Sorted(maps.Keys(opts.Columns)) {
		if _, ok := schema.Fields[field]; !ok && schema.grouped(field) == "" {
			return nil, 0, fmt.Errorf("--column names the field %q; the fields are %s", field, strings.Join(slices.Sorted(maps.Keys(schema.Fields)), ", "))
		}
	}
	candidates, seen, titles := delimiters, 0, 0
	var nearest *header
	for row := 0; next == 0 && (found != nil || seen <= maxTitle) && text.next(); {
		if match := separatorLine.FindStringSubmatch(text.line); match != nil && found == nil {
			candidates = match[1:] // a spreadsheet shows no row for this line
			continue
		}
		if row++; strings.Trim(strings.ReplaceAll(trim(text.line), `""`, ""), ",;|\t ") == "" {
			continue
		}
		h := schema.read(text.line, candidates, opts)
		// A row of data can have a heading's word in it, such as the label "Mobile" beside a number.
		isData := opts.Header == nil && slices.ContainsFunc(h.Headings, LooksLikePhone)
		fits := !isData && schema.lacks(h) == nil
		switch h.row = row; {
		case fits && opts.Header != nil:
			found, next = h, row
		case fits && (found == nil || len(found.Headings) == 1 && len(h.Headings) > 1): // as under the title "Phone numbers"
			found, titles = h, seen
		case found != nil:
			next = row
		case nearest == nil || !isData && h.score() > nearest.score():
			nearest = h
		}
		seen++
	}
	switch {
	case found != nil && titles > 0:
		opts.Note("The header is row %d. What is above it is ignored.", found.row)
		fallthrough
	case found != nil:
		return found, next, found.settle(schema, opts)
	case text.err != nil || nearest == nil:
		return nil, 0, cmp.Or(text.err, errors.New("it is empty"))
	}
	return nil, 0, schema.whyNot(nearest, opts)
}

// read returns the best reading of a line as the header.
func (s *Schema) read(line string, candidates []string, opts *Options) (best *header) {
	bestScore := -1
	// Of two that fit equally, the first in the line wins: the other is in a text, as in +44…;Hi, you.
	position := func(delimiter string) int { return strings.Index(line+strings.Join(candidates, ""), delimiter) }
	for _, delimiter := range slices.SortedFunc(slices.Values(candidates), func(a, b string) int { return position(a) - position(b) }) {
		cells, _ := split(line, delimiter, func() (string, bool) { return "", false })
		h := &header{delimiter: delimiter, Table: Table{Headings: cells}}
		if opts.Header != nil {
			h.Headings = opts.Header
		}
		h.choices = s.choose(h.Headings, opts.Columns)
		score := len(h.choices)*1000 + len(cells)
		if opts.Header != nil && len(cells) == len(opts.Header) {
			score += 1000
		}
		if score > bestScore {
			best, bestScore = h, score
		}
	}
	return best
}

// score is higher for the row that is more likely to be meant as the header.
func (h *header) score() int { return 2*len(h.choices) + min(len(h.Headings)-1, 1) }

func (h *header) has(field string) bool {
	return slices.ContainsFunc(h.choices, func(c choice) bool { return c.field == field })
}

// lacks returns the first of the needs that a header does not meet.
func (s *Schema) lacks(h *header) []string {
	for _, fields := range s.Needs {
		if !slices.ContainsFunc(fields, h.has) {
			return fields
		}
	}
	return nil
}

// whyNot explains why the most likely row is no header.
func (s *Schema) whyNot(h *header, opts *Options) error {
	const noHeader = "if there is no header row, give one with --header"
	lacking := s.lacks(h)
	if lacking == nil {
		return fmt.Errorf("row %d has a phone number, and so is no header; %s", h.row, noHeader)
	}
	if err := h.unfound(opts); err != nil {
		return err
	}
	field := lacking[0]
	if c := s.bestFit(field, h.Headings, make([]bool, len(h.Headings))); c.rivals != nil {
		return fmt.Errorf("no column is surely %q; if it is %s, name it with --column %[1]s=HEADING", field, h.list(c.rivals, "or"))
	}
	return fmt.Errorf("no column is headed %q, among %s; rename one, or name it with --column %[1]s=HEADING, or %[3]s", field, some(h.Headings), noHeader)
}

// unfound returns an error for a heading that the user names and the table lacks.
func (h *header) unfound(opts *Options) error {
	for _, field := range slices.Sorted(maps.Keys(opts.Columns)) {
		if names := opts.Columns[field]; names != "" && !h.has(field) {
			return fmt.Errorf("--column names %q, and the headings are %.30q", names, h.Headings)
		}
	}
	return nil
}

// settle refuses a header that leaves a choice open, and tells of those that were made, and of the
// columns that are passed over.
func (h *header) settle(schema *Schema, opts *Options) error {
	if err := h.unfound(opts); err != nil {
		return err
	}
	for _, c := range h.choices {
		if c.how == byHeading && len(c.columns) > 1 {
			return h.tie(c)
		}
	}
	h.Fields, h.labels = make([]string, len(h.Headings)), map[int]int{}
	used := map[int]bool{}
	for _, c := range h.choices {
		for _, i := range c.columns {
			h.Fields[i], used[i] = c.field, true
			if c.field == schema.Phone {
				h.labels[i] = labelOf(h.Headings, i)
				used[h.labels[i]] = true
			}
		}
		switch {
		case c.how == byLabel:
			opts.Note("%q is each row's mobile, or else its only number, in %s. To keep to one column, add --column %[1]s=HEADING.",
				c.field, h.list(c.columns, "or"))
		case c.rivals != nil:
			opts.Note("%q is the column %s, and not %s. For another, add --column %[1]s=HEADING.", c.field, h.list(c.columns, ""), h.list(c.rivals, "or"))
		case c.how == byHeading && schema.rank(c.field, h.Headings[c.columns[0]]) == qualifiedPhone:
			opts.Note("%q is the column %s.", c.field, h.list(c.columns, ""))
		}
	}
	for _, name := range schema.Quoted {
		for _, i := range Find(h.Headings, name) {
			used[i] = true
		}
	}
	var ignored []string
	for i, heading := range h.Headings {
		if !used[i] && heading != "" {
			ignored = append(ignored, heading)
		}
	}
	if ignored != nil {
		opts.Note("These columns are no fields, and are ignored: %s.", some(ignored))
	}
	return nil
}

func (h *header) tie(c choice) error {
	each, advice := "both", fmt.Sprintf("remove one, or choose with --column %s=HEADING", c.field)
	if len(c.columns) > 2 {
		each, advice = "each", fmt.Sprintf("choose with --column %s=HEADING", c.field)
	}
	if h.Headings[c.columns[0]] == h.Headings[c.columns[1]] {
		advice = "rename or remove one"
	}
	return fmt.Errorf("the columns %s could %s be %q; %s", h.list(c.columns, "and"), each, c.field, advice)
}

// list returns columns' headings as a sentence has them: "A", "B" or "C".
func (h *header) list(columns []int, conjunction string) string {
	var b strings.Builder
	for n, i := range columns {
		switch {
		case n == 0:
		case n == len(columns)-1:
			b.WriteString(" " + conjunction + " ")
		default:
			b.WriteString(", ")
		}
		fmt.Fprintf(&b, "%.60q", h.Headings[i])
	}
	return b.String()
}

// some lists the first of many headings.
func some(headings []string) string {
	list := fmt.Sprintf("%.30q", headings[:min(maxListed, len(headings))])
	if more := len(headings) - maxListed; more > 0 {
		list += " and " + strconv.Itoa(more) + " more"
	}
	return list
}

package send

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
)

// template is a text with places for a row's values. There is one more literal than there are names.
type template struct{ literals, names []string }

var (
	placeholder = regexp.MustCompile(`^\{\{([^{}]*[^{}\s][^{}]*)\}\}`)
	// lookalike matches the places of other programs' templates, and of this one's.
	lookalike = regexp.MustCompile(`\{\{?[^{}]+\}\}?|\[[^\[\]]+\]|<[^<>]+>|%[^%\s]+%|\*\|[^|]+\|\*`)
)

// parseTemplate reads {{name}} as a place for a value, and \{{ as two braces.
func parseTemplate(text string) (*template, error) {
	t := &template{literals: []string{""}}
	for {
		literal := &t.literals[len(t.literals)-1]
		before, after, found := strings.Cut(text, "{{")
		if !found {
			*literal += text
			return t, nil
		}
		if plain, escaped := strings.CutSuffix(before, `\`); escaped {
			*literal, text = *literal+plain+"{{", after
			continue
		}
		match := placeholder.FindStringSubmatch(text[len(before):])
		if match == nil {
			return nil, fmt.Errorf(`--text has %.20q, which does not name a column as {{name}} does; for the braces themselves, write \{{`, "{{"+after)
		}
		*literal += before
		t.literals, t.names = append(t.literals, ""), append(t.names, strings.TrimSpace(match[1]))
		text = text[len(before)+len(match[0]):]
	}
}

// bind returns, for each place, the index of its name among a row's.
func (t *template) bind(known []string) (columns []int, err error) {
	for _, name := range t.names {
		switch found := sheet.Find(known, name); len(found) {
		case 0:
			return nil, fmt.Errorf("--text has {{%.60s}}, and the row has nothing of that name%s", name, suggestion(name, known))
		case 1:
			columns = append(columns, found[0])
		default:
			return nil, fmt.Errorf("--text has {{%.60s}}, which could be %.60q or %.60q; rename one", name, known[found[0]], known[found[1]])
		}
	}
	return columns, nil
}

// suggestion names the first of the known names that has the wanted one in it, or else the nearest.
func suggestion(name string, known []string) string {
	name = strings.ToLower(name)
	best, least := "", -1
	for _, k := range known {
		lower, distance := strings.ToLower(fmt.Sprintf("%.60s", k)), 0
		if !strings.Contains(lower, name) {
			distance = levenshtein.ComputeDistance(name, lower)
		}
		if k != "" && (least < 0 || distance < least) {
			best, least = k, distance
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; the nearest is {{%.60s}}", best)
}

var errEmpty = errors.New("is empty in this row")

// fill puts each value in its place. It never looks at what it has put there.
func (t *template) fill(columns []int, value func(column int) (string, error)) (string, error) {
	var b strings.Builder
	for i, column := range columns {
		v, err := value(column)
		if err == nil && strings.TrimSpace(v) == "" {
			err = errEmpty
		}
		if err != nil {
			return "", fmt.Errorf("{{%.60s}} %w", t.names[i], err)
		}
		b.WriteString(t.literals[i])
		b.WriteString(v)
	}
	return b.String() + t.literals[len(columns)], nil
}

// lookalikes returns what in a text looks like a place for a value.
func lookalikes(text string) []string { return lookalike.FindAllString(text, maxWarnings) }

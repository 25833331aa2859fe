package sheet

import (
	"fmt"
	"slices"
	"strings"
)

// name returns those of a row's cells that have a field and a value.
func (h *header) name(cells []string, schema *Schema) (named []Cell, err error) {
	if len(cells) > len(h.Headings) {
		return nil, fmt.Errorf("there are %d cells under %d headings; put quotes around a cell that has %q in it", len(cells), len(h.Headings), h.delimiter)
	}
	// Damage in any column shows that the encoding is wrong for all.
	for _, cell := range cells {
		if err := Undamaged(cell); err != nil {
			return nil, err
		}
	}
	for _, c := range h.choices {
		var cell string
		if c.field != schema.Phone {
			cell = c.firstFilled(cells)
		} else if cell, err = h.phone(c, cells); err != nil {
			return nil, err
		}
		if cell == "" {
			continue
		}
		if err := intact(cell, slices.Contains(schema.Digits, c.field)); err != nil {
			return nil, fmt.Errorf("%q is %.40q, %w", c.field, cell, err)
		}
		named = append(named, Cell{c.field, cell})
	}
	return named, nil
}

// at returns a cell. A row may end before the header does.
func at(cells []string, column int) string {
	if column < 0 || column >= len(cells) {
		return ""
	}
	return cells[column]
}

func (c choice) firstFilled(cells []string) string {
	for _, i := range c.columns {
		if cell := at(cells, i); trim(cell) != "" {
			return cell
		}
	}
	return ""
}

// phone returns the one number of a row that is to be texted, or "" if it has none.
func (h *header) phone(c choice, cells []string) (string, error) {
	var numbers []labelled
	var best []string
	for _, i := range c.columns {
		numbers = append(numbers, numbersIn(at(cells, i), at(cells, h.labels[i]))...)
		if best = textable(numbers); best != nil && c.how != byLabel {
			break
		}
	}
	switch {
	case len(best) > 1:
		return "", fmt.Errorf("%q could be any of %.30q; keep one", c.field, best[:min(maxListed, len(best))])
	case best == nil && numbers != nil:
		return "", fmt.Errorf("%q is labelled %.30q, which takes no texts", c.field, numbers[0].label)
	case best != nil && (c.rivals == nil || digitsOf(best[0]) != ""):
		return best[0], nil
	}
	for _, i := range c.rivals {
		if LooksLikePhone(at(cells, i)) {
			taken, other := h.Headings[c.columns[0]], h.Headings[i]
			if best == nil {
				other = taken + "|" + other
			}
			return "", fmt.Errorf("%q is missing: %.60q has no number, though %.60q has; to use that, add --column %q", c.field, taken, h.Headings[i], c.field+"="+other)
		}
	}
	return strings.Join(best, ""), nil
}

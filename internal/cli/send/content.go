package send

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
)

func isContent(field string) bool {
	return strings.EqualFold(field, "text") || strings.EqualFold(field, "data")
}

// source is a row as the template sees it.
type source struct {
	names []string
	value func(i int) (string, error)
}

// recordFor returns a row's own fields, with the template filled in if it has no content.
func (b *Batch) recordFor(row *sheet.Row) (record, error) {
	switch {
	case row.Err != nil:
		return nil, row.Err
	case row.JSON != nil:
		return b.recordOfObject(row)
	case row.Table == nil: // the flags are all that there is
		return nil, nil
	}
	cells := slices.DeleteFunc(row.Cells, func(c sheet.Cell) bool { return slices.Contains(b.table.lent, c.Field) })
	r, err := recordOf(cells)
	if err == nil {
		err = b.table.checkContent(r)
	}
	if err != nil {
		return nil, err
	}
	return b.withText(r, row.Place, source{row.Table.Headings, func(column int) (string, error) {
		value, err := row.Value(column)
		if err != nil {
			err = fmt.Errorf("cannot be filled in: %w", err)
		}
		return value, err
	}})
}

var errNoText = errors.New("is a list or an object in this row, and not text")

func (b *Batch) recordOfObject(row *sheet.Row) (record, error) {
	r, ok := parseRecord(row.JSON)
	if !ok {
		problem := "the record is not valid JSON"
		if fault := outbound.Decode(new(outbound.Message), row.JSON, b.numbers); fault != nil {
			problem = fault.Message
		}
		return nil, errors.New(problem)
	}
	all := r
	if b.template.names != nil {
		all = r.flattened()
	}
	names := all.names()
	// What is only there to be filled in would be an unknown field to the worker.
	var lent []string
	for _, name := range b.template.names {
		for _, i := range sheet.Find(names, name) {
			top, _, _ := strings.Cut(names[i], ".")
			if isContent(top) || !slices.Contains(outbound.Fields(), strings.ToLower(top)) {
				lent = append(lent, names[i], top)
			}
		}
	}
	r = slices.DeleteFunc(r, func(m member) bool { return m.absent() || slices.Contains(lent, m.name) })
	return b.withText(r, row.Place, source{names, func(i int) (string, error) {
		switch value := all[i].value; value.Kind() {
		case '{', '[':
			return "", errNoText
		case '"', 'n':
			return unquote(value), nil
		default:
			return string(value), nil
		}
	}})
}

// withText gives the template's text to a record that has no content, and warns of what looks like a
// place for one of the row's values, and will be sent as it is.
func (b *Batch) withText(r record, place sheet.Place, from source) (_ record, err error) {
	if slices.ContainsFunc(r, func(m member) bool { return isContent(m.name) }) {
		if text := r.text("text"); strings.Contains(text, "{") {
			b.warnOfLookalikes(place, lookalikes(text), from.names, "the row's own text has %s, which is sent as it is; only --text is filled in")
		}
		return r, nil
	}
	b.warnOfLookalikes(place, b.lookalikes, from.names, "--text has %s, which is sent as it is; to fill it in, write it in double braces, as in {{name}}")
	if b.template.names == nil {
		return r, nil
	}
	columns := b.table.quoted
	if columns == nil {
		if columns, err = b.template.bind(from.names); err != nil {
			return nil, err
		}
	}
	text, err := b.template.fill(columns, from.value)
	return r.with("text", text), err
}

func (b *Batch) warnOfLookalikes(place sheet.Place, found, names []string, format string) {
	for _, s := range found {
		if warning := fmt.Sprintf(format, s); b.wouldWarn(warning) && sheet.Find(names, s) != nil {
			b.warn(place, warning)
		}
	}
}

package sheet

import (
	"errors"
	"slices"
	"strings"
)

var (
	errUnclosed = errors.New(`a cell starts with " and does not end with one; close it, and write a " inside it as ""`)
	errStray    = errors.New(`a quoted cell goes on after its closing "; quote the whole cell, and write a " inside it as ""`)
)

// split cuts a row into cells, and calls more for its next line while a quoted cell is open.
// Spaces around a cell are dropped, and those inside its quotes kept.
//
// encoding/csv either refuses the quote in 5" or, with LazyQuotes, lets an unclosed cell swallow
// the rows below it, and so send other people's numbers as a message's text.
func split(line, delimiter string, more func() (string, bool)) (cells []string, err error) {
	for found := true; found; {
		var cell string
		if quoted, ok := strings.CutPrefix(strings.TrimLeft(line, " \u00A0"), `"`); ok {
			if cell, line, err = unquote(quoted, more); err != nil {
				return nil, err
			}
			var after string
			if after, line, found = strings.Cut(line, delimiter); trim(after) != "" {
				return nil, errStray
			}
		} else {
			cell, line, found = strings.Cut(line, delimiter)
			cell = trim(cell)
		}
		cells = append(cells, cell)
	}
	for len(cells) > 0 && trim(cells[len(cells)-1]) == "" {
		cells = cells[:len(cells)-1]
	}
	return cells, nil
}

// unquote reads a cell from after its opening quote.
func unquote(line string, more func() (string, bool)) (cell, rest string, err error) {
	var b strings.Builder
	for b.Len() < maxRow {
		text, after, closed := strings.Cut(line, `"`)
		b.WriteString(text)
		switch {
		case strings.HasPrefix(after, `"`):
			b.WriteByte('"')
			line = after[1:]
		case closed:
			return b.String(), after, nil
		default:
			var ok bool
			if line, ok = more(); !ok {
				return "", "", errUnclosed
			}
			b.WriteByte('\n')
		}
	}
	return "", "", errUnclosed
}

func readTable(text *lines, schema *Schema, opts *Options, yield func(Row) bool) error {
	h, number, err := findHeader(text, schema, opts)
	if err != nil {
		return err
	}
	for waiting := number > 0; waiting; waiting, number = text.next(), number+1 {
		row := Row{Place: Place{Row: number, Line: text.number}, Table: &h.Table}
		row.values, row.Err = split(text.line, h.delimiter, func() (string, bool) {
			ok := text.next()
			row.Runaway = row.Runaway || ok
			return text.line, ok
		})
		if text.err != nil {
			break
		}
		if row.Err == nil {
			if len(row.values) == 0 || slices.Equal(row.values, h.Headings) || trim(text.line) == "```" {
				continue // files that were joined repeat their header, and one pasted from Markdown has a fence
			}
			row.Runaway = false
			row.Cells, row.Err = h.name(row.values, schema)
		}
		if !yield(row) {
			return nil
		}
	}
	return text.err
}

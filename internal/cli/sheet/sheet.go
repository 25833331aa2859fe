// Package sheet reads files of rows, in CSV or JSON Lines, as spreadsheets and Windows save them.
// What a file marks is detected. What it leaves open is asked for, never guessed.
package sheet

import (
	"cmp"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"regexp"
	"strings"
)

// The formats.
const (
	Auto = "auto"
	CSV  = "csv"
	JSON = "jsonl"
)

// Options has what the user says about a file.
type Options struct {
	// Name is the file's, whose extension may tell its format.
	Name   string
	Format string
	// Encoding names the code page of a file that has no byte-order mark. Empty is UTF-8.
	Encoding string
	// Columns maps fields to the headings that they have in this file: one, several with bars
	// between, of which a row's first that is filled counts, or none.
	Columns map[string]string
	// Header stands in for the header row of a file that has none.
	Header []string
	// Note is told what of the file is passed over.
	Note func(format string, args ...any)
}

// Place is where in a file a row starts. Row is as a spreadsheet counts, and 0 for JSON.
type Place struct{ Row, Line int }

// Number is the row, or for JSON the line.
func (p Place) Number() int { return cmp.Or(p.Row, p.Line) }

func (p Place) String() string {
	switch p.Row {
	case 0:
		return fmt.Sprintf("line %d", p.Line)
	case p.Line:
		return fmt.Sprintf("row %d", p.Row)
	}
	return fmt.Sprintf("row %d (line %d)", p.Row, p.Line)
}

// Row is a CSV row, a JSON object, or a problem.
type Row struct {
	Place Place
	// Cells are those of a CSV row that have a field and a value.
	Cells []Cell
	// JSON is an object as the file has it. Its syntax has not been checked.
	JSON []byte
	// Err says why the row cannot be read. The rows after it may be fine.
	Err error
	// Runaway says that the row is not closed, and may have swallowed the rows below it.
	Runaway bool
	// Table is that of a CSV row, and the same for all of them.
	Table *Table

	values []string
}

// Table describes a CSV file's columns.
type Table struct {
	Headings []string
	// Fields has each column's field, or "".
	Fields []string
}

// Value returns the cell in any column, without what Bare removes.
func (r *Row) Value(column int) (string, error) {
	cell := at(r.values, column)
	if err := intact(cell, true); err != nil {
		return "", fmt.Errorf("%.60q is %.40q, %w", r.Table.Headings[column], cell, err)
	}
	return Bare(cell), nil
}

// Cell is the value of one field.
type Cell struct{ Field, Value string }

// Rows yields a file's rows, apart from empty ones, in bounded memory. An error beside the row
// concerns the whole file, and is the last thing yielded.
func Rows(r io.Reader, schema *Schema, opts Options) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		text, err := decode(r, opts.Encoding)
		if err == nil {
			row := func(r Row) bool { return yield(r, nil) }
			if opts.format(text) == JSON {
				err = readObjects(text, row)
			} else {
				err = readTable(text, schema, &opts, row)
			}
		}
		if err != nil {
			yield(Row{}, err)
		}
	}
}

var startsAsJSON = regexp.MustCompile(`^[\s\x{FEFF}]*(\[\s*)?\{`)

func (o *Options) format(text *lines) string {
	if o.Format == CSV || o.Format == JSON {
		return o.Format
	}
	switch strings.ToLower(filepath.Ext(o.Name)) {
	case ".json", ".jsonl", ".ndjson":
		return JSON
	}
	if start, _ := text.in.Peek(512); startsAsJSON.Match(start) {
		return JSON
	}
	return CSV
}

// Lines yields the lines of a plain list, trimmed, apart from empty ones.
func Lines(r io.Reader) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		text, err := decode(r, "")
		if err != nil {
			yield("", err)
			return
		}
		for text.next() {
			if line := trim(text.line); line != "" && !yield(line, nil) {
				return
			}
		}
		if text.err != nil {
			yield("", text.err)
		}
	}
}

package sheet

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// readObjects cuts a file into JSON objects by their braces alone. It thereby takes an array, or
// objects spread over lines, as well as JSON Lines, and unlike a decoder carries on after a bad one.
func readObjects(text *lines, yield func(Row) bool) error {
	var o object
	emit := func() bool {
		row := Row{Place: Place{Line: o.line}, JSON: o.text, Err: Undamaged(string(o.text))}
		row.Runaway = o.depth > 0 && indented.Match(o.text)
		o = object{}
		return yield(row)
	}
	for text.next() {
		rest := text.line
		// A brace or a word in the margin starts a new row, unless it is the value that the last line awaits.
		if o.depth > 0 && newRow.MatchString(rest) && !o.awaitsValue() && !emit() {
			return nil
		}
		for {
			if o.depth == 0 {
				if rest = strings.TrimLeft(trim(rest), "[], \t"); rest == "" || aside.MatchString(rest) {
					break
				}
				if o.line = text.number; rest[0] != '{' {
					if !yield(Row{Place: Place{Line: o.line}, Err: errNoObject}) {
						return nil
					}
					break
				}
			}
			var ended bool
			if rest, ended = o.take(rest); !ended {
				break
			}
			if !emit() {
				return nil
			}
		}
		if len(o.text) > maxRow {
			return fmt.Errorf("the object that starts on line %d is not closed within 1 MiB", o.line)
		}
	}
	if o.depth > 0 && text.err == nil {
		emit()
	}
	return text.err
}

// newRow leaves out the letters with which true, false and null start.
var newRow = regexp.MustCompile(`^(\{|[^\PLtfn])`)

// indented matches a line that may be a row of its own, though it is not in the margin.
var indented = regexp.MustCompile(`\n[ \t,]+\{`)

// aside matches a comment, or the fence of a block that was pasted from Markdown.
var aside = regexp.MustCompile("^(//|#|```)")

var errNoObject = errors.New(`this is not a JSON object; write one a line, such as {"to": "+447700900123", "text": "Hello"}`)

// object is a JSON object that is being gathered.
type object struct {
	text        []byte
	line, depth int
}

// take adds a line up to the object's end, and returns the rest. A string that is open at the end
// of the line ends the object too, broken.
func (o *object) take(line string) (rest string, ended bool) {
	quoted := false
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '{':
			o.depth++
		case c == '}':
			if o.depth--; o.depth == 0 {
				o.text = append(o.text, line[:i+1]...)
				return line[i+1:], true
			}
		}
	}
	if o.text = append(o.text, line...); !quoted {
		o.text = append(o.text, '\n')
	}
	return "", quoted
}

func (o *object) awaitsValue() bool {
	text := trim(string(o.text[max(0, len(o.text)-64):]))
	return strings.HasSuffix(text, ":") || strings.HasSuffix(text, "[") || strings.HasSuffix(text, "},")
}

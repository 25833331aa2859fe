package send

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
)

// record is a JSON object that is being put together. Its values stay as they were written.
type record []member

type member struct {
	name  string
	value jsontext.Value
}

// parseRecord returns false for what is not one well-formed object.
func parseRecord(object []byte) (r record, ok bool) {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(object), jsontext.AllowDuplicateNames(true))
	if first, err := decoder.ReadToken(); err != nil || first.Kind() != '{' {
		return nil, false
	}
	for decoder.PeekKind() != '}' {
		token, err := decoder.ReadToken()
		if err != nil {
			return nil, false
		}
		name := token.String()
		value, err := decoder.ReadValue()
		if err != nil {
			return nil, false
		}
		r = append(r, member{name, value.Clone()})
	}
	_, err := decoder.ReadToken()
	return r, err == nil
}

// absent reports whether the worker takes a field as left out, so that a default may fill it.
func (m member) absent() bool { return m.value.Kind() == 'n' || string(m.value) == `""` }

func (r record) index(name string) int {
	return slices.IndexFunc(r, func(m member) bool { return strings.EqualFold(m.name, name) })
}

// with returns r with a field set to a string.
func (r record) with(name, text string) record {
	if i := r.index(name); i >= 0 {
		r[i].value = quote(text)
		return r
	}
	return append(r, member{name, quote(text)})
}

// text returns a field's value, if it is a string.
func (r record) text(name string) string {
	i := r.index(name)
	if i < 0 {
		return ""
	}
	return unquote(r[i].value)
}

func (r record) names() []string {
	names := make([]string, len(r))
	for i, m := range r {
		names[i] = m.name
	}
	return names
}

// flattened returns a copy of r that also has the members of its objects, named as in metadata.shop.
func (r record) flattened() record {
	all := slices.Clone(r)
	for _, m := range r {
		if m.value.Kind() == '{' {
			inner, _ := parseRecord(m.value) // it is part of one that has been parsed
			for _, i := range inner {
				all = append(all, member{m.name + "." + i.name, i.value})
			}
		}
	}
	return all
}

// withStandardTimes returns r with its times in RFC 3339. Those that state no zone are in zone, if
// that is not nil.
func (r record) withStandardTimes(zone *time.Location) (record, error) {
	for _, name := range []string{"send_at", "expires_at"} {
		if typed := r.text(name); typed != "" {
			t, err := parseTime(strings.TrimSpace(typed), zone)
			if err != nil {
				return nil, fmt.Errorf("%q is %.40q, %w", name, typed, err)
			}
			r = r.with(name, t.Format(time.RFC3339Nano))
		}
	}
	return r, nil
}

// over returns r with those of the defaults that it lacks, and in its metadata and TLVs the keys that it lacks.
func (r record) over(defaults record) record {
	for _, m := range defaults {
		switch i := r.index(m.name); {
		case i >= 0 && (m.name == "metadata" || m.name == "tlvs"):
			r[i].value = merged(r[i].value, m.value)
		case i < 0 && (m.name != "text" || r.index("data") < 0):
			r = append(r, m)
		}
	}
	return r
}

// merged returns an object with those members of more that it lacks. What is no object is left for
// the decoder to refuse.
func merged(object, more jsontext.Value) jsontext.Value {
	own, ok := parseRecord(object)
	if !ok {
		return object
	}
	extra, _ := parseRecord(more) // recordOf made it
	for _, m := range extra {
		if !slices.ContainsFunc(own, func(o member) bool { return o.name == m.name }) {
			own = append(own, m)
		}
	}
	return own.json()
}

func (r record) json() []byte {
	object := []byte{'{'}
	for i, m := range r {
		if i > 0 {
			object = append(object, ',')
		}
		object = append(append(append(object, quote(m.name)...), ':'), m.value...)
	}
	return append(object, '}')
}

func quote(text string) jsontext.Value {
	quoted, _ := jsontext.AppendQuote(nil, text) // the error is for invalid UTF-8, which has been refused
	return quoted
}

func unquote(value jsontext.Value) string {
	text, _ := jsontext.AppendUnquote(nil, value) // what is no string gives none
	return string(text)
}

// recordOf gives each cell its field's type.
func recordOf(cells []sheet.Cell) (record, error) {
	var r, metadata record
	for _, c := range cells {
		if key, ok := strings.CutPrefix(c.Field, metadataGroup); ok {
			metadata = append(metadata, member{key, quote(c.Value)})
			continue
		}
		value, err := valueOf(c)
		if err != nil {
			return nil, fmt.Errorf("%q is %.40q, %w", c.Field, c.Value, err)
		}
		r = append(r, member{c.Field, value})
	}
	if metadata != nil {
		r = append(r, member{"metadata", metadata.json()})
	}
	return r, nil
}

var (
	errNoBoolean = errors.New("which is neither true nor false")
	errNoObject  = errors.New(`which is not a JSON object such as {"key": "value"}`)

	// Spreadsheets write their booleans in the user's language.
	yes = []string{"true", "yes", "y", "t", "1", "on", "wahr", "vrai", "verdadero", "vero", "waar"}
	no  = []string{"false", "no", "n", "f", "0", "off", "falsch", "faux", "falso", "onwaar"}
)

// valueOf's errors complete a sentence that begins with the cell.
func valueOf(c sheet.Cell) (jsontext.Value, error) {
	if c.Field == "text" {
		return quote(c.Value), nil
	}
	value := sheet.Bare(c.Value)
	switch c.Field {
	case "flash", "transliterate", "ignore_opt_out":
		switch word := strings.ToLower(value); {
		case slices.Contains(yes, word):
			return jsontext.Value("true"), nil
		case slices.Contains(no, word):
			return jsontext.Value("false"), nil
		}
		return nil, errNoBoolean
	case "metadata", "tlvs":
		if object := jsontext.Value(value); object.Kind() == '{' && object.IsValid() {
			return object, nil
		}
		return nil, errNoObject
	}
	return quote(value), nil
}

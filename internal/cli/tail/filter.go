package tail

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

// Span is a length of time that includes its start and not its end. Either may be zero, for no limit.
type Span struct{ Since, Until time.Time }

// Has reports whether t is in the span.
func (s Span) Has(t time.Time) bool {
	return !t.Before(s.Since) && (s.Until.IsZero() || t.Before(s.Until))
}

// Filter chooses events. One must meet every condition that is set, by any of its values.
type Filter struct {
	IDs, To, From, Routes, Statuses, Codes []string
	Final                                  bool
	Span                                   Span
	// Metadata has the values that each key may have.
	Metadata map[string][]string
	// Numbers reads To and From.
	Numbers address.Reader
}

// Matcher returns the filter as a function.
func (f *Filter) Matcher() func(*Event) bool {
	to, from := Addresses(f.Numbers, f.To...), Senders(f.Numbers, f.From...)
	return func(e *Event) bool {
		return among(f.IDs, e.id) && to(e.to) && from(e.from) &&
			among(f.Routes, e.route) && among(f.Statuses, e.status) && among(f.Codes, e.code) && (e.final || !f.Final) &&
			f.Span.Has(e.time) && f.allows(e.metadata)
	}
}

// allows compares a string by its text, and any other value as it is written.
func (f *Filter) allows(metadata json.RawMessage) bool {
	if len(f.Metadata) == 0 {
		return true
	}
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(metadata, &fields) // what is not an object has no fields
	for key, values := range f.Metadata {
		field, has := fields[key]
		text := string(field)
		_ = json.Unmarshal(field, &text) // which leaves it alone unless it is a string
		if !has || !slices.Contains(values, text) {
			return false
		}
	}
	return true
}

func among(values []string, value string) bool {
	return len(values) == 0 || slices.Contains(values, value)
}

// Addresses returns a test for any of these, however they are spelt. With none, all addresses pass.
func Addresses(numbers address.Reader, typed ...string) func(string) bool {
	var folded []string
	for _, s := range typed {
		if number, fault := numbers.Recipient(s); fault == nil {
			folded = append(folded, handset(number))
		}
		if s != "" {
			folded = append(folded, handset(s))
		}
	}
	return func(s string) bool { return among(folded, handset(s)) }
}

// Senders is Addresses for senders, which are kept in national form where their country was not known.
func Senders(numbers address.Reader, typed ...string) func(string) bool {
	forms := slices.Clone(typed)
	for _, s := range typed {
		sender, _ := numbers.Sender(s) // one that is refused has no other forms
		forms = address.NationalForms(forms, sender.Value)
	}
	return Addresses(numbers, forms...)
}

func handset(s string) string { return address.Handset(address.Fold(s)) }

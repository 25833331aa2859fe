// Package tail turns the records of the worker's topics into events that can be filtered and shown.
package tail

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/cli/deadletter"
	"github.com/smsdispatch/smsdispatch/internal/cli/show"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Event is a record, with what it can be filtered by.
type Event struct {
	// Value is for programs, and Cells for people.
	Value any
	Cells []string

	id, to, from, route, status, code string
	final                             bool
	metadata                          json.RawMessage
	time                              time.Time // the record's
}

// View is a topic, and how to read it.
type View struct {
	Topic  string
	Header []string
	// Verbatim says that the last cell is someone's own text.
	Verbatim bool
	// read returns nil for a record that does not belong on the topic.
	read func(*kgo.Record) *Event
}

// ViewOf returns the view of a topic, given by its role or its name.
func ViewOf(cfg *config.Config, name string) (*View, error) {
	topics, numbers := &cfg.Kafka.Topics, cfg.Numbers()
	roles := []string{"status", "inbound", "dead-letter", "unmatched", "outbound"}
	views := []*View{
		{topics.Status, StatusHeader, false, decoded(FromStatus)},
		{topics.Inbound, []string{"TIME", "FROM", "TO", "ROUTE", "TEXT"}, true, decoded(fromInbound)},
		{topics.DeadLetter, []string{"TIME", "ID", "TO", "REASON"}, false, func(r *kgo.Record) *Event { return fromLetter(r, numbers) }},
		{topics.Unmatched, []string{"TIME", "ROUTE", "REASON", "SMSC ID", "STATE", "RECEIPT"}, true, decoded(fromUnmatched)},
	}
	for _, lane := range topics.Outbound {
		views = append(views, &View{lane.Topic, []string{"TIME", "ID", "TO", "RECORD"}, true, func(r *kgo.Record) *Event { return fromOutbound(r, numbers) }})
	}
	for i, view := range views {
		if view.Topic == name || i < len(roles) && roles[i] == strings.ReplaceAll(strings.ToLower(name), "_", "-") {
			return view, nil
		}
	}
	return nil, fmt.Errorf("--topic is %q; give one of %s, or a lane: %s", name, strings.Join(roles, ", "), strings.Join(topics.Lanes(), ", "))
}

// Events yields a reader's records as events, a batch at a time. It ends after an error.
func (v *View) Events(ctx context.Context, reader *topic.Reader, d *Decoder) iter.Seq2[[]*Event, error] {
	return func(yield func([]*Event, error) bool) {
		for records, err := range reader.Batches(ctx) {
			var events []*Event
			for _, r := range records {
				var plain *kgo.Record
				if plain, err = d.Plain(ctx, r); err != nil {
					break
				}
				// A dead letter has much to tell even if its value cannot be decoded.
				e := v.event(cmp.Or(plain, r))
				e.time, events = r.Timestamp, append(events, e)
			}
			if !yield(events, err) || err != nil {
				return
			}
		}
	}
}

// event shows a record that cannot be read as it is.
func (v *View) event(r *kgo.Record) *Event {
	if e := v.read(r); e != nil {
		return e
	}
	return &Event{
		Value: map[string]string{"unreadable": string(r.Value)},
		Cells: []string{show.Time(r.Timestamp), "unreadable: " + terminal.Cut(string(r.Value), 200)},
	}
}

// decoded reads a topic of JSON. Programs get the record itself, with any field that T lacks.
func decoded[T any](from func(*T) *Event) func(*kgo.Record) *Event {
	return func(r *kgo.Record) *Event {
		value := new(T)
		if json.Unmarshal(r.Value, value) != nil {
			return nil
		}
		e := from(value)
		e.Value = json.RawMessage(r.Value)
		return e
	}
}

// StatusHeader names the cells of a status.
var StatusHeader = []string{"TIME", "ID", "TO", "STATUS", "DETAIL"}

// FromStatus returns a status as an event.
func FromStatus(s *sms.Status) *Event {
	e := &Event{
		// The status is as wide as the longest, so that the column does not shift in mid-stream.
		Value: s, Cells: []string{show.Time(s.Time), s.ID, s.To, fmt.Sprintf("%-11s", s.Status), show.Brief(s)},
		id: s.ID, to: s.To, from: s.From, route: s.Route, status: string(s.Status), final: s.Final, metadata: s.Metadata,
	}
	if s.Error != nil {
		e.code = s.Error.Code
	}
	return e
}

func fromInbound(m *sms.Inbound) *Event {
	text := cmp.Or(m.Text, fmt.Sprintf("%X", m.Data))
	if m.Partial {
		text += fmt.Sprintf(" (without parts %v)", m.Missing)
	}
	if m.OptOut != "" {
		text += " (opt-out: " + m.OptOut + ")"
	}
	return &Event{Cells: []string{show.Time(m.Time), m.From, m.To, m.Route, text}, id: m.ID, to: m.To, from: m.From, route: m.Route}
}

func fromUnmatched(u *sms.Unmatched) *Event {
	return &Event{
		Cells: []string{show.Time(u.Time), u.Route, u.Reason, u.SMSCID, string(u.State), u.Raw},
		id:    u.ID, route: u.Route, status: string(u.State), code: u.Reason,
	}
}

func fromLetter(r *kgo.Record, numbers address.Reader) *Event {
	l := deadletter.Read(r, numbers)
	var m outbound.Message
	_ = outbound.Decode(&m, r.Value, numbers) // an invalid one may still have metadata
	return &Event{
		Value: l, Cells: []string{show.Time(l.Time), l.ID, l.To, l.Error.Code + ": " + l.Error.Message},
		id: l.ID, to: l.To, from: l.From, route: l.Route, code: l.Error.Code, status: string(sms.Failed), final: true, metadata: m.Metadata,
	}
}

func fromOutbound(r *kgo.Record, numbers address.Reader) *Event {
	if !utf8.Valid(r.Value) || !json.Valid(r.Value) {
		return nil
	}
	var m outbound.Message
	_ = outbound.Decode(&m, r.Value, numbers) // an invalid one is shown too
	m.ID = job.IDOf(r, &m)
	return &Event{
		Value: json.RawMessage(r.Value), Cells: []string{show.Time(r.Timestamp), m.ID, m.To, terminal.Cut(string(r.Value), 200)},
		id: m.ID, to: m.To, from: m.From, route: m.Route, metadata: m.Metadata,
	}
}

// Package send checks messages as the worker will, produces them, and follows them to their end.
package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
	"github.com/smsdispatch/smsdispatch/internal/cli/spool"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
	"github.com/smsdispatch/smsdispatch/internal/routing"
)

// maxWarnings bounds the different warnings that are passed on.
const maxWarnings = 20

// Options says how rows become messages.
type Options struct {
	Config *config.Config
	// Guessed says that the config's routes are not the worker's, so a route's name cannot be checked.
	Guessed bool
	Lane    config.Lane
	// Defaults fill the fields that a row lacks.
	Defaults []sheet.Cell
	// IDPrefix and a row's number are the id of a message that has none.
	IDPrefix string
	// Region, if set, replaces the config's default_region. Zone is that of times that state none.
	Region string
	Zone   *time.Location

	// Problem is told of each row that cannot be sent, and Warning of the first with each oddity.
	Problem  func(sheet.Place, error)
	Warning  func(sheet.Place, string)
	Progress *terminal.Progress
}

// Message is a row that has passed.
type Message struct {
	Place  sheet.Place
	ID, To string
	// Named says that the id is the row's own.
	Named       bool
	Fingerprint uint64
	Value       []byte
}

// Batch is messages on their way to one lane.
type Batch struct {
	Options
	// Problems counts the rows that were refused, and Unnamed the messages that were given an id.
	Problems, Unnamed int

	routes   *routing.Table
	defaults record
	messages spool.Spool[Message]
	ids      spool.Spool[use]
	warned   map[string]bool
}

// NewBatch returns an empty batch, which the caller must Close.
func NewBatch(opts Options) (*Batch, error) {
	for _, c := range opts.Defaults {
		if err := sheet.Undamaged(c.Value); err != nil {
			return nil, fmt.Errorf("%q: %w", c.Field, err)
		}
	}
	defaults, err := recordOf(opts.Defaults)
	if err == nil {
		defaults, err = defaults.withStandardTimes(opts.Zone)
	}
	if err != nil {
		return nil, err
	}
	return &Batch{Options: opts, routes: routing.New(opts.Config.Routes), defaults: defaults, warned: map[string]bool{}}, nil
}

// Load checks and keeps every row.
func (b *Batch) Load(ctx context.Context, rows iter.Seq2[sheet.Row, error]) error {
	for row, err := range rows {
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		b.Progress.Update("Checking", b.Len()+b.Problems, 0)
		m, err := b.check(&row)
		if err != nil {
			b.refuse(row.Place, err)
		} else if err := b.keep(m); err != nil {
			return err
		}
	}
	return b.findConflicts(ctx, idsPerPass)
}

func (b *Batch) refuse(place sheet.Place, err error) {
	b.Problems++
	b.Problem(place, err)
}

func (b *Batch) warn(place sheet.Place, warning string) {
	if !b.warned[warning] && len(b.warned) < maxWarnings {
		b.warned[warning] = true
		b.Warning(place, warning)
	}
}

func (b *Batch) keep(m *Message) error {
	if !m.Named {
		b.Unnamed++
	} else if err := b.ids.Add(&use{hashID(m.ID), m.Fingerprint, m.Place}); err != nil {
		return err
	}
	return b.messages.Add(m)
}

func (b *Batch) check(row *sheet.Row) (*Message, error) {
	r, err := recordIn(row)
	if err == nil {
		r, err = r.withStandardTimes(b.Zone)
	}
	if err != nil {
		return nil, err
	}
	r = r.over(b.defaults)
	named := r.index("id") >= 0
	if !named {
		id := b.IDPrefix
		if number := row.Place.Number(); number > 0 {
			id += "-" + strconv.Itoa(number)
		}
		r = r.with("id", id)
	}
	var m outbound.Message
	value := r.json()
	if fault := outbound.Decode(&m, value, b.Config.Numbers().In(b.Region)); fault != nil {
		return nil, errors.New(fault.Message)
	}
	if b.Region != "" {
		// The worker does not know this region, so it gets the numbers in full.
		if r = r.with("to", m.To); m.From != "" {
			r = r.with("from", m.From)
		}
		value = r.json()
	}
	if _, _, err := b.plan(&m); err != nil {
		return nil, err
	}
	for _, warning := range m.Warnings {
		b.warn(row.Place, warning)
	}
	if text := r.text("text"); strings.ContainsFunc(text, isStray) {
		b.warn(row.Place, `"text" has a control character, which is sent as it is; --dry-run shows it`)
	}
	return &Message{Place: row.Place, ID: m.ID, To: m.To, Named: named, Fingerprint: m.Fingerprint(), Value: value}, nil
}

func isStray(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }

func recordIn(row *sheet.Row) (record, error) {
	if row.Err != nil {
		return nil, row.Err
	}
	if row.JSON == nil {
		return recordOf(row.Cells)
	}
	r, ok := parseRecord(row.JSON)
	if !ok {
		problem := "the record is not valid JSON"
		if fault := outbound.Decode(new(outbound.Message), row.JSON, address.Reader{}); fault != nil {
			problem = fault.Message
		}
		return nil, errors.New(problem)
	}
	return slices.DeleteFunc(r, member.absent), nil
}

// plan fits a message to the route that it takes when all are up.
func (b *Batch) plan(m *outbound.Message) (plan outbound.Plan, route *config.Route, err error) {
	now := time.Now()
	if deadline, _ := m.Deadline(now, b.Config.MaxAge); deadline.Before(now) {
		return plan, nil, fmt.Errorf("its validity ended at %s, so it would never be sent", deadline.Format(time.RFC3339))
	}
	named := m.Route
	if b.Guessed {
		named = ""
	}
	route, _, fault := b.routes.Pick(m.To, named, nil)
	if fault == nil {
		fault = cmp.Or(m.CheckSendAt(now), outbound.Compose(&plan, m, route))
	}
	if fault != nil {
		return plan, nil, errors.New(fault.Message)
	}
	return plan, route, nil
}

// Len is the number of messages that have passed.
func (b *Batch) Len() int { return b.messages.Len() }

// Messages yields them in order.
func (b *Batch) Messages() iter.Seq2[*Message, error] { return b.messages.All() }

// Produce returns once Kafka has every message, keyed by its recipient.
func (b *Batch) Produce(writer *topic.Writer) error {
	for m, err := range b.Messages() {
		if err == nil {
			err = writer.Write(&kgo.Record{Topic: b.Lane.Topic, Key: []byte(m.To), Value: m.Value})
		}
		if err != nil {
			return err
		}
		b.Progress.Update("Producing", writer.Written(), b.Len())
	}
	return writer.Flush()
}

// Close discards the messages.
func (b *Batch) Close() {
	b.messages.Close()
	b.ids.Close()
}

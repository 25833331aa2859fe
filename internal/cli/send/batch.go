// Package send checks messages as the worker will, produces them, and follows them to their end.
package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
	"github.com/smsdispatch/smsdispatch/internal/cli/spool"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/routing"
)

const (
	// maxWarnings bounds the different warnings that are passed on.
	maxWarnings = 20
	// leftOut starts what is told of each row that the others go without.
	leftOut = "left out: "
)

// Options says how rows become messages.
type Options struct {
	Config *config.Config
	// Guessed says that the config's routes are not the worker's, so a route's name cannot be checked.
	Guessed bool
	Lane    config.Lane
	// Defaults fill the fields that a row lacks. With Template, their text may quote the row.
	Defaults []sheet.Cell
	Template bool
	// Chosen has the fields whose columns the user has named.
	Chosen map[string]string
	// IDPrefix and a row's number are the id of a message that has none.
	IDPrefix string
	// Region and NationalFirst, if set, replace the config's. Zone is that of times that state none.
	Region        string
	NationalFirst bool
	Zone          *time.Location

	SkipInvalid, DropDuplicates bool

	// Tell is told of each row that cannot be sent, and of the first with each oddity. Note is told of the file.
	Tell     func(place sheet.Place, what string)
	Note     func(format string, args ...any)
	Progress *terminal.Progress
}

// Message is a row that has passed.
type Message struct {
	// N is its index among those that have.
	N      int
	Place  sheet.Place
	ID, To string
	// Named says that the id is the row's own.
	Named       bool
	Fingerprint uint64
	Value       []byte

	Country  string
	Segments int
	// UCS2 is nil unless a character forces that encoding.
	UCS2 *Cause

	delivery uint64 // needed only until the message is kept
}

// Cause is the first character that makes a text UCS-2.
type Cause struct {
	Character rune
	// Mendable says that transliterating the text would avoid it.
	Mendable bool
}

// Batch is messages on their way to one lane.
type Batch struct {
	Options
	// Problems counts the rows that were refused, Duplicates those that repeat another's number and
	// text, and Unnamed the messages that were given an id.
	Problems, Duplicates, Unnamed int
	// Broken says that a problem reaches beyond its row, so that skipping the row is no remedy.
	Broken bool
	// Advice names a flag that would get some of the refused rows through.
	Advice string

	routes     *routing.Table
	numbers    address.Reader
	defaults   record
	template   *template
	lookalikes []string // in the template's literals
	table      table
	warned     map[string]bool

	messages        spool.Spool[Message]
	ids, deliveries ledger
	// withdrawn messages are not produced after all. merged ones are, but the worker knows their ids.
	withdrawn, merged marks
}

// NewBatch returns an empty batch, which the caller must Close.
func NewBatch(opts Options) (_ *Batch, err error) {
	for _, c := range opts.Defaults {
		if err := sheet.Undamaged(c.Value); err != nil {
			return nil, fmt.Errorf("%q: %w", c.Field, err)
		}
	}
	b := &Batch{
		Options: opts, routes: routing.New(opts.Config.Routes), numbers: opts.Config.Numbers().In(opts.Region),
		template: new(template), warned: map[string]bool{},
	}
	if b.numbers.NationalFirst = b.numbers.NationalFirst || opts.NationalFirst; opts.NationalFirst && b.numbers.Region == "" {
		return nil, errors.New("--national-first needs a country, as in --region CN, or default_region in the config")
	}
	if b.defaults, err = recordOf(opts.Defaults); err == nil {
		b.defaults, err = b.defaults.withStandardTimes(opts.Zone)
	}
	if err == nil {
		err = b.readTemplate()
	}
	return b, err
}

func (b *Batch) readTemplate() (err error) {
	text := b.defaults.text("text")
	if !b.Template || text == "" {
		if strings.Contains(text, "{{") {
			b.Note("With no file to fill it in from, the {{ in --text is sent as it is.")
		}
		return nil
	}
	if b.template, err = parseTemplate(text); err != nil {
		return err
	}
	for _, s := range lookalikes(strings.Join(b.template.literals, " ")) {
		if !strings.HasPrefix(s, "{{") { // which has been escaped, and so is meant
			b.lookalikes = append(b.lookalikes, s)
		}
	}
	if b.template.names == nil {
		b.defaults = b.defaults.with("text", b.template.literals[0])
	}
	return nil
}

// Load checks and keeps every row.
func (b *Batch) Load(ctx context.Context, rows iter.Seq2[sheet.Row, error]) error {
	for row, err := range rows {
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		if row.Table != nil && !b.table.known {
			if err := b.learn(row.Table); err != nil {
				b.Broken = true
				b.refuse(row.Place, err)
				return nil
			}
		}
		b.Progress.Update("Checking", b.Len()+b.Problems, 0)
		m, err := b.check(&row)
		if err != nil {
			b.Broken = b.Broken || row.Runaway
			b.refuse(row.Place, err)
		} else if err := b.keep(m); err != nil {
			return err
		}
	}
	if err := b.compareIDs(ctx); err != nil {
		return err
	}
	return b.findDuplicates(ctx)
}

func (b *Batch) refuse(place sheet.Place, err error) {
	if b.Problems++; b.SkipInvalid && !b.Broken {
		b.Tell(place, leftOut+err.Error())
	} else {
		b.Tell(place, err.Error())
	}
}

func (b *Batch) wouldWarn(warning string) bool {
	return !b.warned[warning] && len(b.warned) < maxWarnings
}

func (b *Batch) warn(place sheet.Place, warning string) {
	if b.wouldWarn(warning) {
		b.warned[warning] = true
		b.Tell(place, warning)
	}
}

func (b *Batch) keep(m *Message) error {
	m.N = b.messages.Len()
	if !m.Named {
		b.Unnamed++
	} else if err := b.ids.add(use{hashID(m.ID), m.Fingerprint, m.N, m.Place}); err != nil {
		return err
	}
	return cmp.Or(b.deliveries.add(use{key: m.delivery, n: m.N, place: m.Place}), b.messages.Add(m))
}

// Len is the number of messages that are to be produced.
func (b *Batch) Len() int { return b.messages.Len() - b.withdrawn.count }

// Messages yields them in order.
func (b *Batch) Messages() iter.Seq2[*Message, error] {
	return func(yield func(*Message, error) bool) {
		for m, err := range b.messages.All() {
			if (err != nil || !b.withdrawn.has(m.N)) && !yield(m, err) {
				return
			}
		}
	}
}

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
	b.ids.blocks.Close()
	b.deliveries.blocks.Close()
}

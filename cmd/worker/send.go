package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/cli/send"
	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

type sendCmd struct {
	File string `arg:"" optional:"" help:"A CSV or JSON Lines file. - is standard input."`

	Lane    string        `placeholder:"TOPIC" help:"The outbound topic (default: the most urgent for one message, the least for a file)."`
	DryRun  bool          `xor:"mode" help:"Show each message's encoding, segments and route, and send nothing."`
	Wait    bool          `xor:"mode" short:"w" help:"Follow the messages to their final statuses."`
	Timeout time.Duration `placeholder:"DURATION" help:"Stop waiting after this long (default: never)."`
	JSON    bool          `help:"Print a JSON object for each message, or with --wait each status."`

	To            string            `group:"Message" placeholder:"NUMBER" help:"The recipient."`
	Text          string            `group:"Message" help:"What to say. With a file, {{column}} is filled in from each row."`
	From          string            `group:"Message" placeholder:"SENDER" help:"A number, a short code or up to 11 characters (default: the route's)."`
	ID            string            `group:"Message" xor:"id" help:"The idempotency key (default: a new one)."`
	Route         string            `group:"Message" placeholder:"NAME" help:"A route, in place of routing by prefix."`
	SendAt        string            `group:"Message" placeholder:"TIME" help:"Hold it until this time, or for this long (10m, 2d)."`
	ValidFor      string            `group:"Message" placeholder:"DURATION" help:"Give up after this long."`
	ExpiresAt     string            `group:"Message" placeholder:"TIME" help:"Give up at this time."`
	Receipt       string            `group:"Message" placeholder:"WHICH" help:"all, failure, success or none."`
	Encoding      string            `group:"Message" placeholder:"ALPHABET" help:"auto, gsm7, latin1, latin9 or ucs2."`
	Flash         bool              `group:"Message" help:"Show it at once, and do not store it."`
	Transliterate bool              `group:"Message" help:"Replace curly quotes, dashes and odd spaces, if that avoids UCS-2."`
	Metadata      map[string]string `group:"Message" mapsep:"none" placeholder:"KEY=VALUE" help:"Comes back on every status. May be repeated."`
	IgnoreOptOut  bool              `group:"Message" help:"Send it even to someone who has opted out, as for the confirmation of a STOP."`
	ProtocolID    string            `group:"Message" placeholder:"0-255" help:"SMPP's protocol_id, for SIM and silent messages."`
	TLV           map[string]string `group:"Message" name:"tlv" mapsep:"none" placeholder:"TAG=HEX" help:"An optional parameter, such as 0x1400=01ff. May be repeated."`
	TLVText       map[string]string `group:"Message" name:"tlv-text" mapsep:"none" placeholder:"TAG=TEXT" help:"One whose value is text, such as a template's id."`
	Region        region            `group:"Message" placeholder:"COUNTRY" help:"How to read national numbers (default: default_region)."`
	NationalFirst bool              `group:"Message" help:"Take digits that are a mobile both abroad and in the region for the latter."`
	Timezone      string            `group:"Message" placeholder:"ZONE" help:"The zone of times that state none, such as Europe/London or Local."`

	IDPrefix       string `group:"File" xor:"id" placeholder:"PREFIX" help:"Rows with no id get PREFIX-ROW, so that a second run sends none twice (default: a new prefix)."`
	SkipInvalid    bool   `group:"File" help:"Send the valid rows, and list the others with their reasons."`
	DropDuplicates bool   `group:"File" help:"Leave out rows that have an earlier row's number and text."`
	fileFlags
	target
}

func (*sendCmd) Help() string {
	return `Every row is checked before any is sent. A CSV file's columns are the message's fields, under their own names or usual ones such as Phone and Message. With a file, the message flags fill in what a row lacks.

Examples:

  # One message, and what becomes of it
  worker send --to +447700900123 --from ACME --text "Hello" --wait

  # What would a file cost, and where would it go?
  worker send campaign.csv --dry-run

  # One text to a list of national numbers, in a way that can be run again
  worker send customers.csv --region GB --text "We open at 9" --id-prefix opening

  # A shop's export, in which some customers have no phone
  worker send customers.csv --text "Hi {{first name}}, we open at 9" --skip-invalid --drop-duplicates

  # From a program
  worker send - --lane sms.bulk --json < messages.jsonl`
}

func (c *sendCmd) Run(ctx context.Context, con *console) error {
	if c.File == "" && c.To == "" && !terminal.Is(con.in) && c.Text == "" {
		c.File = "-"
	}
	switch {
	case c.File == "" && (c.To == "" || c.Text == ""):
		return exitUsage.errorf("give --to and --text, or a file of messages (- for standard input)")
	case c.File != "" && (c.To != "" || c.ID != ""):
		return exitUsage.errorf("--to and --id are for one message, and %q is taken as a file of them; if it is part of the text, put that in quotes", c.File)
	case c.Timeout > 0 && !c.Wait:
		return exitUsage.errorf("--timeout goes with --wait")
	}
	progress := terminal.NewProgress(con.err)
	defer progress.Clear()
	batch, err := c.newBatch(con, progress)
	if err != nil {
		return err
	}
	defer batch.Close()

	rows := func(yield func(sheet.Row, error) bool) { yield(sheet.Row{}, nil) } // the flags are its defaults
	if c.File != "" {
		rows = c.rows(ctx, con, c.File, batch.Schema())
	}
	err = batch.Load(ctx, rows)
	progress.Clear()
	if err != nil {
		return err
	}
	if err := c.refusal(con, batch); err != nil {
		return err
	}
	switch {
	case c.DryRun:
		return c.preview(ctx, con, batch)
	case c.Wait:
		return c.produceAndWait(ctx, con, batch)
	}
	if err := c.produce(ctx, con, batch); err != nil {
		return err
	}
	return c.listProduced(con, batch)
}

func (c *sendCmd) newBatch(con *console, progress *terminal.Progress) (*send.Batch, error) {
	n := needsKafka
	if c.DryRun {
		n = 0
	} else if c.Wait {
		n |= needsRedis
	}
	cfg, guessed, err := c.load(con, n)
	if err != nil {
		return nil, err
	}
	tell := func(place sheet.Place, what string) {
		if progress.Clear(); c.File != "" {
			what = fmt.Sprintf("%s: %s: %s", fileName(c.File), place, what)
		}
		con.note("%s", what)
	}
	defaults, err := c.defaults()
	if err != nil {
		return nil, err
	}
	opts := send.Options{
		Config: cfg, Guessed: guessed, Defaults: defaults, Template: c.File != "", Chosen: c.Column,
		Region: string(c.Region), NationalFirst: c.NationalFirst,
		IDPrefix:    cmp.Or(c.IDPrefix, strings.ToLower(rand.Text()[:12])),
		SkipInvalid: c.SkipInvalid && c.File != "", DropDuplicates: c.DropDuplicates,
		Tell: tell, Note: con.note, Progress: progress,
	}
	// A file is more likely a campaign, and must not hold up login codes.
	lanes := cfg.Kafka.Topics.Lanes()
	if c.File != "" {
		slices.Reverse(lanes)
	}
	if opts.Lane, err = chooseLane(cfg, guessed, cmp.Or(c.Lane, lanes[0])); err != nil {
		return nil, err
	}
	if c.Timezone != "" {
		if opts.Zone, err = time.LoadLocation(c.Timezone); err != nil {
			return nil, exitUsage.errorf("--timezone is %q; give a name such as Europe/London, UTC or Local", c.Timezone)
		}
	}
	batch, err := send.NewBatch(opts)
	return batch, exitUsage.wrap(err)
}

// defaults returns the message flags that are set, as a row.
func (c *sendCmd) defaults() (cells []sheet.Cell, err error) {
	fields := map[string]string{
		"id": c.ID, "to": c.To, "from": c.From, "text": c.Text, "route": c.Route, "receipt": c.Receipt, "encoding": c.Encoding,
		"send_at": c.SendAt, "valid_for": c.ValidFor, "expires_at": c.ExpiresAt, "protocol_id": c.ProtocolID,
	}
	if fields["tlvs"], err = c.tlvs(); err != nil {
		return nil, err
	}
	if delay, err := config.ParseDuration(c.SendAt); err == nil {
		fields["send_at"] = time.Now().Add(delay).UTC().Round(time.Millisecond).Format(time.RFC3339Nano)
	}
	for field, set := range map[string]bool{"flash": c.Flash, "transliterate": c.Transliterate, "ignore_opt_out": c.IgnoreOptOut} {
		if set {
			fields[field] = "true"
		}
	}
	for key, value := range c.Metadata {
		fields["metadata."+key] = value
	}
	for _, field := range slices.Sorted(maps.Keys(fields)) {
		if fields[field] != "" {
			cells = append(cells, sheet.Cell{Field: field, Value: fields[field]})
		}
	}
	return cells, nil
}

// tlvs returns the flags' TLVs as a record has them, or "" for none.
func (c *sendCmd) tlvs() (string, error) {
	all := map[string]any{}
	for tag, digits := range c.TLV {
		all[tag] = digits
	}
	for tag, text := range c.TLVText {
		if _, twice := all[tag]; twice {
			return "", exitUsage.errorf("--tlv and --tlv-text both have %q; keep one", tag)
		}
		all[tag] = map[string]string{"text": text}
	}
	if len(all) == 0 {
		return "", nil
	}
	object, err := json.Marshal(all)
	return string(object), err
}

func (c *sendCmd) produce(ctx context.Context, con *console, batch *send.Batch) error {
	writer, err := topic.NewWriter(ctx, &batch.Config.Kafka, batch.Lane.Topic)
	if err != nil {
		return err
	}
	defer writer.Close()
	if err := c.announce(con, batch); err != nil {
		return err
	}
	// This comes first, since a run that is killed can be finished only with its prefix.
	if c.File != "" && batch.Unnamed > 0 {
		con.note("Rows with no id get %s-ROW.", batch.IDPrefix)
	}
	outliveReader()
	err = batch.Produce(writer)
	produced := writer.Written()
	batch.Progress.Clear()
	if err != nil {
		again := "run the same command again"
		if batch.Unnamed > 0 && c.IDPrefix == "" {
			again += " with --id-prefix " + batch.IDPrefix
		}
		con.note("Kafka has at least %s of %s. To send the rest, and none twice, %s.", terminal.Number(produced), terminal.Count(batch.Len(), "message"), again)
		return err
	}
	con.note("Produced %s to %s.", terminal.Count(produced, "message"), batch.Lane.Topic)
	return nil
}

// listProduced prints the id of one message, or for a program those of all.
func (c *sendCmd) listProduced(con *console, batch *send.Batch) error {
	if c.File != "" && !c.JSON {
		return nil
	}
	type produced struct {
		Row  int    `json:"row,omitempty"`
		ID   string `json:"id"`
		To   string `json:"to"`
		Lane string `json:"lane"`
	}
	out := terminal.NewOutput(con.out, c.JSON)
	for m, err := range batch.Messages() {
		if err != nil {
			return err
		}
		out.Add(produced{m.Place.Number(), m.ID, m.To, batch.Lane.Topic}, m.ID)
	}
	return out.Flush()
}

package main

import (
	"cmp"
	"context"
	"fmt"
	"iter"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/cli/optouts"
	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/cli/spool"
	"github.com/smsdispatch/smsdispatch/internal/cli/tail"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/optout"
)

type optoutCmd struct {
	List   optoutListCmd   `cmd:"" help:"Show the list."`
	Add    optoutAddCmd    `cmd:"" help:"Stop a sender's messages to recipients."`
	Remove optoutRemoveCmd `cmd:"" help:"Allow them again."`
	Import optoutImportCmd `cmd:"" help:"Add the entries in a CSV or JSON Lines file."`
	Export optoutExportCmd `cmd:"" help:"Print the list as CSV."`
}

func (*optoutCmd) Help() string {
	return `An entry stops one sender's messages to one recipient, on every worker, and never expires.

Examples:

  worker optout list --to +447700900123
  worker optout add --from ACME +447700900123 +447700900124
  worker optout remove --from ACME +447700900123
  worker optout import --from ACME unsubscribed.csv
  worker optout export > optouts.csv`
}

// optoutReader has the flags of the commands that read the list.
type optoutReader struct {
	To   string `placeholder:"NUMBER" help:"Only this recipient."`
	From string `placeholder:"SENDER" help:"Only this sender."`
	JSON bool   `help:"Print a JSON object for each entry."`
	target
}

func (c *optoutReader) entries(ctx context.Context, con *console) iter.Seq2[optout.Entry, error] {
	return func(yield func(optout.Entry, error) bool) {
		cfg, rdb, err := c.redis(ctx, con)
		if err != nil {
			yield(optout.Entry{}, err)
			return
		}
		defer rdb.Close()
		con.noteNational(cfg.DefaultRegion, c.To, c.From)
		to, from := tail.Addresses(cfg.Numbers(), c.To), tail.Senders(cfg.Numbers(), c.From)
		for e, err := range optout.NewList(rdb, cfg.Redis.KeyPrefix).All(ctx) {
			if (err != nil || to(e.Recipient) && from(e.Sender)) && !yield(e, reach.Failed("reading the opt-outs", err)) {
				return
			}
		}
	}
}

func (c *optoutReader) list(ctx context.Context, con *console) error {
	out, count := terminal.NewOutput(con.out, c.JSON, "RECIPIENT", "SENDER"), 0
	for e, err := range c.entries(ctx, con) {
		if err != nil {
			return err
		}
		out.Add(optouts.Line(e), e.Recipient, e.Sender)
		count++
	}
	defer con.note("%s.", terminal.Count(count, "opt-out"))
	return out.Flush()
}

type optoutListCmd struct{ optoutReader }

func (c *optoutListCmd) Run(ctx context.Context, con *console) error { return c.list(ctx, con) }

type optoutExportCmd struct{ optoutReader }

func (*optoutExportCmd) Help() string {
	return `A cell that a spreadsheet would evaluate, such as +447700900123, gets an apostrophe in front, which import removes. JSON has the plain values.`
}

func (c *optoutExportCmd) Run(ctx context.Context, con *console) error {
	if c.JSON {
		return c.list(ctx, con)
	}
	return optouts.WriteCSV(con.out, c.entries(ctx, con))
}

// optoutWriter has the flags of the commands that change the list.
type optoutWriter struct {
	From     string `placeholder:"SENDER" help:"The sender, as messages name it."`
	Region   region `placeholder:"COUNTRY" help:"How to read national numbers (default: default_region)."`
	Verbatim bool   `help:"Take addresses as they are, unchecked: for entries that came from an SMSC in a form of its own."`
	target
}

// optoutChange is adding or removing.
type optoutChange struct {
	apply func(*optout.List, context.Context, ...optout.Entry) error
	// listed says whether an entry is on the list afterwards.
	listed bool
	// report takes the numbers of entries that were changed, and that were not.
	report string
}

var (
	adding   = optoutChange{(*optout.List).Add, true, "Added %s; %s already on the list.\n"}
	removing = optoutChange{(*optout.List).Remove, false, "Removed %s; %s not on the list.\n"}
)

// change applies the entries that gather adds, unless it fails.
func (c *optoutWriter) change(ctx context.Context, con *console, how optoutChange, gather func(*optouts.Parser, *spool.Spool[optout.Entry]) error) error {
	cfg, rdb, err := c.redis(ctx, con)
	if err != nil {
		return err
	}
	defer rdb.Close()
	var entries spool.Spool[optout.Entry]
	defer entries.Close()
	if err := gather(&optouts.Parser{Sender: c.From, Numbers: cfg.Numbers().In(string(c.Region)), Verbatim: c.Verbatim}, &entries); err != nil {
		return err
	}
	list, progress := optout.NewList(rdb, cfg.Redis.KeyPrefix), terminal.NewProgress(con.err)
	seen, unchanged := 0, 0
	outliveReader()
	err = spool.InBatches(entries.All(), func(some []*optout.Entry) error {
		batch := make([]optout.Entry, len(some))
		for i, e := range some {
			batch[i] = *e
		}
		before, err := list.Contains(ctx, batch)
		met := map[optout.Entry]bool{}
		for i, was := range before {
			entry := optout.Entry{Sender: address.Fold(batch[i].Sender), Recipient: address.Handset(address.Fold(batch[i].Recipient))}
			if seen++; was == how.listed || met[entry] {
				unchanged++
			}
			met[entry] = true
		}
		if err == nil {
			err = how.apply(list, ctx, batch...)
		}
		progress.Update("Writing", seen, entries.Len())
		return reach.Failed("changing the opt-outs", err)
	})
	if progress.Clear(); err != nil {
		return err
	}
	if c.Config != "" && !cfg.OptOut.Enabled {
		con.note("The workers ignore the list until the config has opt_out.enabled: true.")
	}
	_, err = fmt.Fprintf(con.out, how.report, terminal.Count(seen-unchanged, "opt-out"), terminal.Number(unchanged))
	return err
}

// optoutNumbers is a change that the arguments spell out.
type optoutNumbers struct {
	Recipients []string `arg:"" name:"number" help:"The recipients."`
	optoutWriter
}

func (c *optoutNumbers) gather(parser *optouts.Parser, entries *spool.Spool[optout.Entry]) error {
	for _, recipient := range c.Recipients {
		entry, err := parser.Entry(recipient, "")
		if err != nil {
			return exitUsage.wrap(err)
		}
		if err := entries.Add(&entry); err != nil {
			return err
		}
	}
	return nil
}

type optoutAddCmd struct{ optoutNumbers }

func (c *optoutAddCmd) Run(ctx context.Context, con *console) error {
	return c.change(ctx, con, adding, c.gather)
}

type optoutRemoveCmd struct{ optoutNumbers }

func (c *optoutRemoveCmd) Run(ctx context.Context, con *console) error {
	return c.change(ctx, con, removing, c.gather)
}

type optoutImportCmd struct {
	File string `arg:"" help:"A file with the columns recipient and, unless --from is given, sender. - is standard input."`
	optoutWriter
	fileFlags
}

func (c *optoutImportCmd) Run(ctx context.Context, con *console) error {
	return c.change(ctx, con, adding, func(parser *optouts.Parser, entries *spool.Spool[optout.Entry]) error {
		problems := 0
		for row, err := range c.rows(ctx, con, c.File, optouts.Schema) {
			if err := cmp.Or(ctx.Err(), err); err != nil {
				return err
			}
			if entry, err := parser.Row(&row); err != nil {
				con.note("%s: %s: %v", fileName(c.File), row.Place, err)
				problems++
			} else if err := entries.Add(&entry); err != nil {
				return err
			}
		}
		switch {
		case problems > 0:
			return exitUsage.errorf("nothing was imported, because of %s", terminal.Count(problems, "bad row"))
		case entries.Len() == 0: // as an export that failed leaves it
			return exitUsage.errorf("%s has no opt-outs", fileName(c.File))
		}
		return nil
	})
}

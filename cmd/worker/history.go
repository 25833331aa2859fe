package main

import (
	"context"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/cli/history"
	"github.com/smsdispatch/smsdispatch/internal/cli/tail"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
)

type historyCmd struct {
	Number string `arg:"" help:"The recipient, in any spelling that a message may have."`
	Since  moment `placeholder:"TIME" help:"From this long ago (10m, 2d) or from this time (default: all that Kafka holds)."`
	Until  moment `placeholder:"TIME" help:"Up to then (default: now)."`
	Region region `placeholder:"COUNTRY" help:"How to read NUMBER if it is national (default: default_region)."`
	JSON   bool   `help:"Print a JSON object for each message, with its record and its statuses."`
	target
}

func (*historyCmd) Help() string {
	return `It lists the messages that were produced, scheduled, submitted or given up in the span, each with its outcome as of now. It reads the lanes, the statuses and the dead letters, and joins no consumer group.

Examples:

  worker history +447700900123 --since 2d

  # One day, for a program
  worker history "07700 900123" --region GB --since 2030-01-30 --until 2030-01-31 --json`
}

func (c *historyCmd) Run(ctx context.Context, con *console) error {
	span, err := spanOf(c.Since, c.Until)
	if err != nil {
		return err
	}
	cfg, _, err := c.load(con, needsKafka)
	if err != nil {
		return err
	}
	number, invalid := cfg.Numbers().In(string(c.Region)).Recipient(c.Number)
	if invalid != nil {
		return exitUsage.errorf("the number%s", strings.TrimPrefix(invalid.Message, `"to"`))
	}
	decoder := tail.NewDecoder(&cfg.Kafka)
	defer decoder.Close()
	search := history.Search{Config: cfg, Number: number, Span: span, Decoder: decoder, Progress: terminal.NewProgress(con.err)}
	messages, err := search.Run(ctx)
	if err != nil {
		return err
	}
	if err := c.print(con, messages); err != nil {
		return err
	}
	con.note("Found %s for %s.", terminal.Count(len(messages), "message"), number)
	con.noteUndecoded(decoder)
	return nil
}

func (c *historyCmd) print(con *console, messages []*history.Message) error {
	if !c.JSON {
		return history.Table(con.out, messages)
	}
	out := terminal.NewOutput(con.out, true)
	for _, m := range messages {
		out.Add(m)
	}
	return out.Flush()
}

package main

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/cli/tail"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

type tailCmd struct {
	Topic     string `short:"t" default:"status" help:"status, inbound, dead-letter, unmatched, outbound (the most urgent lane), or a lane's name."`
	Since     moment `xor:"start" placeholder:"TIME" help:"Start this long ago (10m, 2d) or at this time (default: now)."`
	Until     moment `placeholder:"TIME" help:"Stop this long ago, or at this time. If that has passed, it implies --no-follow."`
	FromStart bool   `xor:"start" help:"Start at the oldest record."`
	NoFollow  bool   `help:"Stop at the end of the topic. Alone, it starts at the oldest record."`
	Limit     uint   `short:"n" placeholder:"N" help:"Stop after this many events."`
	JSON      bool   `help:"Print each event as a line of JSON."`

	ID       []string `group:"Filters" sep:"none" help:"Only this message."`
	To       []string `group:"Filters" placeholder:"NUMBER" help:"Only to this recipient."`
	From     []string `group:"Filters" placeholder:"SENDER" help:"Only from this sender."`
	Route    []string `group:"Filters" placeholder:"NAME" help:"Only on this route."`
	Status   []string `group:"Filters" help:"Only with this status."`
	Code     []string `group:"Filters" help:"Only with this error code, or for unmatched receipts this reason."`
	Metadata []string `group:"Filters" sep:"none" placeholder:"KEY=VALUE" help:"Only with this metadata. Every key that is given must match."`
	Final    bool     `group:"Filters" help:"Only final statuses."`
	target
}

func (*tailCmd) Help() string {
	return `It joins no consumer group. Each filter may be repeated, and an event must pass them all. Events come in order within a partition, and not across partitions.

Examples:

  # Watch statuses as they come
  worker tail

  # What has gone wrong in the last hour
  worker tail --since 1h --no-follow --status failed,undelivered,expired

  # Everything about one number
  worker tail --from-start --to +447700900123

  # One campaign's outcomes on one day
  worker tail --since 2030-01-30 --until 2030-01-31 --final --metadata campaign=winter

  # Replies, for a program
  worker tail --topic inbound --json`
}

func (c *tailCmd) filter() (*tail.Filter, error) {
	f := &tail.Filter{
		IDs: c.ID, To: c.To, From: c.From, Routes: c.Route, Statuses: c.Status, Codes: c.Code, Final: c.Final, Metadata: map[string][]string{},
	}
	for _, pair := range c.Metadata {
		key, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, exitUsage.errorf("--metadata is %q; write KEY=VALUE", pair)
		}
		f.Metadata[key] = append(f.Metadata[key], value)
	}
	return f, cmp.Or(
		among("--status", c.Status, dispatch.Scheduled, dispatch.Submitted, dispatch.Enroute, dispatch.Accepted, dispatch.Delivered,
			dispatch.Undelivered, dispatch.Expired, dispatch.Deleted, dispatch.Rejected, dispatch.Unknown, dispatch.Failed),
		among("--code", c.Code, append([]fault.Code{"unknown_id", "ambiguous", "unreadable", "late"}, fault.Codes...)...),
	)
}

// reading returns the part of the topic to read. It does not end at --until, since a partition's
// records need not be in order of time.
func (c *tailCmd) reading() topic.Span {
	span := topic.Span{Since: c.Since.Time, FollowUntil: c.Until.Time, Follow: !c.NoFollow && (c.Until.IsZero() || c.Until.After(time.Now()))}
	if c.FromStart || !span.Follow && c.Since.IsZero() {
		span.Since = topic.Beginning
	}
	return span
}

func (c *tailCmd) Run(ctx context.Context, con *console) error {
	filter, err := c.filter()
	if err != nil {
		return err
	}
	if filter.Span, err = spanOf(c.Since, c.Until); err != nil {
		return err
	}
	cfg, _, err := c.load(con, needsKafka)
	if err != nil {
		return err
	}
	view, err := tail.ViewOf(cfg, c.Topic)
	if err != nil {
		return exitUsage.wrap(err)
	}
	span := c.reading()
	reader, err := topic.Open(ctx, &cfg.Kafka, view.Topic, span)
	if err != nil {
		return err
	}
	defer reader.Close()
	if span.Follow {
		con.note("Following %s. Ctrl-C stops.", view.Topic)
	}
	con.noteNational(cfg.DefaultRegion, slices.Concat(c.To, c.From)...)
	filter.Numbers = cfg.Numbers()
	decoder, out := tail.NewDecoder(&cfg.Kafka), terminal.NewOutput(con.out, c.JSON, view.Header...)
	defer decoder.Close()
	defer con.noteUndecoded(decoder)
	out.Verbatim = view.Verbatim
	printed, err := c.print(view.Events(ctx, reader, decoder), filter.Matcher(), out)
	switch {
	case span.Follow && errors.Is(err, context.Canceled):
		return nil // that is how following ends
	case err == nil && printed == 0:
		con.note("Found nothing in %s.", view.Topic)
	}
	return err
}

func (c *tailCmd) print(batches iter.Seq2[[]*tail.Event, error], wanted func(*tail.Event) bool, out *terminal.Output) (printed uint, err error) {
	for events, err := range batches {
		for _, event := range events {
			if wanted(event) {
				out.Add(event.Value, event.Cells...)
				if printed++; printed == c.Limit {
					return printed, out.Flush()
				}
			}
		}
		if err := cmp.Or(err, out.Flush()); err != nil {
			return printed, err
		}
	}
	return printed, nil
}

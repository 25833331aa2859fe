package main

import (
	"cmp"
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/cli/send"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/optout"
)

// preview is `send --dry-run`.
func (c *sendCmd) preview(ctx context.Context, con *console, batch *send.Batch) error {
	cfg := batch.Config
	if batch.Guessed {
		con.note("With no config, one generic route is assumed.")
	}
	var list *optout.List
	if cfg.OptOut.Enabled || batch.Guessed && cfg.Redis.URL != "" {
		if rdb, err := reach.Redis(ctx, &cfg.Redis); err != nil {
			con.note("Opt-outs are not shown: %v.", err)
		} else {
			defer rdb.Close()
			list = optout.NewList(rdb, cfg.Redis.KeyPrefix)
		}
	}
	out := terminal.NewOutput(con.out, c.JSON, "ROW", "TO", "FROM", "ENCODING", "SEGMENTS", "ROUTE", "LANE", "WHEN", "TEXT")
	out.Verbatim = true
	tally, err := batch.Preview(ctx, list, func(p *send.Preview) {
		out.Add(p, strconv.Itoa(max(1, p.Row)), p.To, cmp.Or(p.From, "-"), p.Encoding, strconv.Itoa(p.Segments),
			routes(p), p.Lane, when(p), terminal.Cut(p.Text, 40))
	})
	if err := cmp.Or(err, out.Flush()); err != nil {
		return err
	}
	var optedOut string
	if tally.OptedOut > 0 {
		optedOut = ", and not the " + terminal.Number(tally.OptedOut) + " opted out"
	}
	con.note("Would send %s%s.", tally.Cost, optedOut)
	c.itemise(con, tally, 20)
	c.noteOmissions(con, batch)
	return nil
}

// routes gives the start of the fail-over order.
func routes(p *send.Preview) string {
	const most = 3
	names := append([]string{p.Route}, p.Failover...)
	if len(names) > most {
		names = append(names[:most], "…")
	}
	return strings.Join(names, " > ")
}

func when(p *send.Preview) string {
	switch {
	case p.OptedOut != nil && *p.OptedOut:
		return "never: opted out"
	case p.SendAt.After(time.Now()) && p.Paused:
		return p.SendAt.Format(time.RFC3339) + ", if unpaused"
	case p.SendAt.After(time.Now()):
		return p.SendAt.Format(time.RFC3339)
	case p.Paused:
		return "once unpaused"
	}
	return "now"
}

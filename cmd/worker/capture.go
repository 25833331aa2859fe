package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/capture"
	"github.com/smsdispatch/smsdispatch/internal/cli/pdus"
	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
)

type captureCmd struct {
	Route  *string       `placeholder:"NAME" help:"Only this route."`
	To     *string       `placeholder:"NUMBER" help:"Only this recipient's submits, receipts, queries and inbound messages, and the answers to them."`
	For    time.Duration `default:"5m" help:"Stop after this long, at most 24h."`
	Limit  int           `short:"n" default:"250000" help:"Stop after this many PDUs."`
	Redact bool          `help:"Mask the texts of messages, before they leave the workers."`
	JSON   bool          `help:"Print each PDU as a line of JSON."`
	Pcap   string        `placeholder:"FILE" help:"Also write a pcap for Wireshark. With -, it is all that goes to standard output."`
	target
}

func (*captureCmd) Help() string {
	return `It asks the running workers through Redis, and needs no restart. Passwords and a route's tlvs are always masked. A worker drops PDUs from the capture rather than send more slowly, and the last line says how many.

Examples:

  # What one route says and hears for a minute
  worker capture --route main --for 1m

  # One number's traffic, for the provider's support
  worker capture --to +447700900123 --redact --pcap ticket.pcap

  # Every refusal
  worker capture --json | jq 'select(.status > 0)'`
}

func (c *captureCmd) Run(ctx context.Context, con *console) error {
	switch {
	case c.For <= 0 || c.For > capture.MaxDuration:
		return exitUsage.errorf("--for is %s; give more than 0s, and at most %s", terminal.Duration(c.For), terminal.Duration(capture.MaxDuration))
	case c.Limit <= 0:
		return exitUsage.errorf("--limit is %d; give 1 or more", c.Limit)
	case c.JSON && c.Pcap == "-":
		return exitUsage.errorf("--json and --pcap - cannot share standard output; give --pcap a file")
	}
	cfg, guessed, err := c.load(con, needsRedis)
	if err != nil {
		return err
	}
	request := capture.Request{Redact: c.Redact, For: c.For}
	if c.To != nil {
		number, invalid := cfg.Numbers().Recipient(*c.To)
		if invalid != nil {
			return exitUsage.errorf("--to%s", strings.TrimPrefix(invalid.Message, `"to"`))
		}
		request.To = number
	}

	rdb, err := reach.Redis(ctx, &cfg.Redis)
	if err != nil {
		return err
	}
	defer rdb.Close()
	roster, err := fleet.Roster(ctx, rdb, cfg.Redis.KeyPrefix)
	if err != nil {
		return reach.Failed("asking Redis for the workers", err)
	}
	if len(roster) == 0 {
		con.note("No worker is running, or none reaches this Redis with the key_prefix %q.", cfg.Redis.KeyPrefix)
	}
	if c.Route != nil {
		if request.Route, err = knownRoute(*c.Route, cfg, guessed, roster); err != nil {
			return err
		}
	}
	return c.follow(ctx, con, rdb, cfg.Redis.KeyPrefix, request, roster)
}

// knownRoute refuses a name that neither the config nor any worker has.
func knownRoute(name string, cfg *config.Config, guessed bool, roster []*fleet.Worker) (string, error) {
	var names []string
	for _, r := range fleet.Summarise(roster, nil).Routes {
		names = append(names, r.Name)
	}
	for _, r := range cfg.Routes {
		if !guessed && !slices.Contains(names, r.Name) {
			names = append(names, r.Name)
		}
	}
	switch name = strings.TrimSpace(name); {
	case slices.Contains(names, name):
		return name, nil
	case names == nil:
		return "", exitUsage.errorf("--route is %q, and no worker says which routes there are; give --config FILE", name)
	}
	return "", exitUsage.errorf("--route is %q, and the routes are %s", name, strings.Join(names, ", "))
}

func (c *captureCmd) follow(ctx context.Context, con *console, rdb redis.UniversalClient, prefix string, request capture.Request, roster []*fleet.Worker) (err error) {
	outliveReader()
	watch, err := capture.Begin(ctx, rdb, prefix, request)
	if errors.Is(err, capture.ErrTooMany) {
		return err
	} else if err != nil {
		return reach.Failed("starting the capture in Redis", err)
	}
	defer func() { err = cmp.Or(err, reach.Failed("ending the capture in Redis", watch.Close(ctx))) }()

	f := pdus.Follower{Watch: watch, Roster: roster, For: c.For, Limit: c.Limit, Note: con.note}
	switch {
	case c.Pcap == "-":
		f.Writers = append(f.Writers, pdus.Pcap(con.out))
		return f.Run(ctx)
	case c.JSON:
		f.Writers = append(f.Writers, pdus.JSON(con.out))
	default:
		f.Writers = append(f.Writers, pdus.Text(con.out))
	}
	if c.Pcap != "" {
		file, failure := createPrivate(c.Pcap)
		if failure != nil {
			return exitUsage.errorf("--pcap: %w", failure)
		}
		defer func() { err = cmp.Or(err, file.Close()) }()
		f.Writers = append(f.Writers, pdus.Pcap(file))
	}
	return f.Run(ctx)
}

// createPrivate makes or empties a file that only its owner can read.
func createPrivate(path string) (*os.File, error) {
	const private = 0o600
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, private)
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Mode().Perm() != private {
		if err := file.Chmod(private); err != nil {
			_ = file.Close()
			return nil, err
		}
	}
	return file, nil
}

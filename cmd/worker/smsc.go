package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

// smscCmd runs the simulator alone.
type smscCmd struct {
	Listen   string `default:"127.0.0.1:2775" placeholder:"HOST:PORT" help:"Address to listen on (default: ${default})."`
	Provider string `default:"generic" help:"Whose rules, limits and receipts to imitate: generic, twilio, instasent, vonage, sinch, infobip or 8x8."`
	Seed     uint64 `placeholder:"N" help:"Seed for the random choices (default: a new one each run)."`
	Quiet    bool   `help:"Print no binds and no running totals."`

	SystemID string `group:"Binds" placeholder:"ID" help:"The only system_id that may bind (default: any)."`
	Password string `group:"Binds" placeholder:"TEXT" help:"The password that binds must present (default: any)."`
	MaxBinds int    `group:"Binds" placeholder:"N" help:"Most connections bound at once, per system_id (default: the provider's limit, or none)."`
	TLSCert  string `group:"Binds" name:"tls-cert" and:"tls" type:"existingfile" placeholder:"FILE" help:"Serve TLS with this PEM certificate."`
	TLSKey   string `group:"Binds" name:"tls-key" and:"tls" type:"existingfile" placeholder:"FILE" help:"The certificate's PEM key."`

	Latency      time.Duration `group:"Submits" default:"0s" help:"Time from a submit to its answer."`
	AnswerGap    time.Duration `group:"Submits" default:"0s" help:"Least time between two answers on a connection, which come in order."`
	DropOn       string        `group:"Submits" placeholder:"NUMBER" help:"Close the connection, with no answer, at each submit to this recipient."`
	Rate         int           `group:"Submits" placeholder:"N" help:"Submits taken per second and system_id; the rest are throttled with 0x58 (default: the provider's limit, or none)."`
	BindRate     int           `group:"Submits" placeholder:"N" help:"The same for each connection. Either flag replaces the provider's limit."`
	Refuse       smscShare     `group:"Submits" placeholder:"SHARE" help:"Share of submits to refuse, as 5% or 0.05."`
	RefuseStatus smscStatus    `group:"Submits" default:"0x08" help:"The command_status to refuse them with."`
	IDFormat     string        `group:"Submits" placeholder:"FORMAT" help:"hex, decimal, uuid, hex-to-decimal (hex in the answer, decimal in the receipt), decimal-to-hex, constant or empty (default: the provider's)."`
	CountIDs     bool          `group:"Submits" name:"count-ids" help:"Count ids up from 1, in place of random ones."`

	ReceiptDelay   smscDelay      `group:"Receipts and inbound messages" default:"100ms-2s" help:"Time from an answer to its receipt: fixed, or a range to draw from."`
	Fail           smscShare      `group:"Receipts and inbound messages" placeholder:"SHARE" help:"Share of accepted parts that are not delivered."`
	Failures       []smsc.Outcome `group:"Receipts and inbound messages" placeholder:"STATE:ERR" help:"How those end, picked evenly (default: the provider's own codes, or undelivered:1,undelivered:61,expired:62,rejected:13)."`
	LoseReceipts   smscShare      `group:"Receipts and inbound messages" placeholder:"SHARE" help:"Share of receipts that are never sent."`
	ReceiptFirst   bool           `group:"Receipts and inbound messages" help:"Send each receipt ahead of its submit's answer."`
	ReceiptForm    string         `group:"Receipts and inbound messages" placeholder:"FORM" help:"text, tlv or both (default: the provider's)."`
	DataSM         bool           `group:"Receipts and inbound messages" name:"data-sm" help:"Deliver in data_sm, in place of deliver_sm."`
	DeliveryWindow int            `group:"Receipts and inbound messages" placeholder:"N" help:"Most unacknowledged deliveries per connection (default: no limit)."`
	Echo           bool           `group:"Receipts and inbound messages" help:"Have recipients send each message back."`
	TextBack       string         `group:"Receipts and inbound messages" placeholder:"TEXT" help:"Have recipients reply to each message with this text."`

	Outage      string        `group:"Outages" default:"none" enum:"none,drop,unbind,silence,silence-one,down" help:"Fail now and then: drop (close every connection), unbind, silence (stop reading and writing), silence-one (the oldest bind, for good) or down (refuse connections too)."`
	OutageEvery time.Duration `group:"Outages" default:"30s" help:"Time between outages."`
	OutageFor   time.Duration `group:"Outages" default:"5s" help:"How long silence and down last."`
}

// Help is the command's long description.
func (*smscCmd) Help() string {
	return `Any SMPP 3.3, 3.4 or 5.0 client can bind to it. It sends no SMS. Receipts go out on any receiving bind of the sender's system_id, are kept while there is none, and are sent again until they are acknowledged. It forgets everything when it stops.

Examples:

  # Accept and deliver everything, on 127.0.0.1:2775
  worker smsc

  # A distant provider that allows 2 binds and 100 parts a second
  worker smsc --latency 50ms --max-binds 2 --rate 100

  # Slow receipts, of which one in ten reports a failure
  worker smsc --receipt-delay 2s-30s --fail 10%

  # Refuse what Twilio refuses
  worker smsc --provider twilio

  # Infobip, with no balance left
  worker smsc --provider infobip --refuse 100% --refuse-status 0xFF

  # Ids that are hard to match
  worker smsc --count-ids --id-format hex-to-decimal --receipt-first

  # Every recipient opts out
  worker smsc --text-back STOP

  # Be down for 10 s after every minute
  worker smsc --outage down --outage-every 1m --outage-for 10s`
}

// Run serves until ctx ends.
func (c *smscCmd) Run(ctx context.Context, con *console) error {
	cfg, err := c.config()
	if err != nil {
		return exitUsage.wrap(err)
	}
	log := slog.New(slog.NewTextHandler(con.out, nil))
	if !c.Quiet {
		cfg.Logger = log
	}
	server, err := smsc.Start(cfg)
	if _, refused := errors.AsType[*os.SyscallError](err); refused {
		return err // the address is in use, or not this user's to take
	} else if err != nil {
		return exitUsage.wrap(err)
	}
	defer server.Close()
	log.Info("simulated SMSC is listening", "address", server.Addr(), "provider", c.Provider)

	var totals, outages <-chan time.Time
	if !c.Quiet {
		totals = time.Tick(5 * time.Second)
	}
	var logged smsc.Stats
	for {
		if outages == nil && c.Outage != "none" {
			outages = time.After(c.OutageEvery)
		}
		select {
		case <-ctx.Done():
			logSMSCTotals(log, server.Stats())
			return nil
		case <-totals:
			if stats := server.Stats(); stats != logged {
				logSMSCTotals(log, stats)
				logged = stats
			}
		case <-outages:
			outages = nil
			log.Warn("outage", "kind", c.Outage)
			if err := c.fail(ctx, server); err != nil {
				return err
			}
		}
	}
}

func (c *smscCmd) config() (smsc.Config, error) {
	cfg := smsc.Config{
		Listen: c.Listen, Provider: c.Provider, Seed: c.Seed,
		SystemID: c.SystemID, Password: c.Password, MaxBinds: c.MaxBinds,
		Latency: c.Latency, AnswerGap: c.AnswerGap, Rate: c.Rate, BindRate: c.BindRate,
		RefusalRate: float64(c.Refuse), RefusalStatus: codec.Status(c.RefuseStatus),
		IDFormat: smsc.IDFormat(c.IDFormat), CountIDs: c.CountIDs,
		ReceiptMin: c.ReceiptDelay.shortest, ReceiptMax: c.ReceiptDelay.longest,
		FailureRate: float64(c.Fail), Failures: c.Failures, LossRate: float64(c.LoseReceipts),
		ReceiptForm: smsc.ReceiptForm(c.ReceiptForm), DataSM: c.DataSM, DeliveryWindow: c.DeliveryWindow,
		Echo: c.Echo, TextBack: c.TextBack,
	}
	if dropOn := strings.TrimPrefix(c.DropOn, "+"); c.ReceiptFirst || dropOn != "" {
		cfg.OnSubmit = func(s *smsc.Submit, r *smsc.Reply) {
			r.ReceiptFirst = c.ReceiptFirst
			r.Drop = dropOn != "" && strings.TrimPrefix(s.Message.Destination.Value, "+") == dropOn
		}
	}
	if c.OutageEvery == 0 {
		return cfg, errors.New("--outage-every must be more than 0")
	}
	if c.TLSCert != "" {
		certificate, err := tls.LoadX509KeyPair(c.TLSCert, c.TLSKey)
		if err != nil {
			return cfg, fmt.Errorf("reading --tls-cert and --tls-key: %w", err)
		}
		cfg.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	}
	return cfg, nil
}

// fail puts the simulator through one outage.
func (c *smscCmd) fail(ctx context.Context, server *smsc.Server) error {
	last := func() {
		select {
		case <-ctx.Done():
		case <-time.After(c.OutageFor):
		}
	}
	switch c.Outage {
	case "drop":
		server.DropConnections()
	case "unbind":
		server.Unbind()
	case "silence":
		server.Silence()
		last()
		server.Resume()
	case "silence-one":
		server.SilenceBind(0)
	case "down":
		server.StopListening()
		server.DropConnections()
		last()
		return server.Listen()
	}
	return nil
}

func logSMSCTotals(log *slog.Logger, s smsc.Stats) {
	log.Info("totals", "binds", s.Binds, "submits", s.Submits, "accepted", s.Accepted, "throttled", s.Throttled, "refused", s.Refused,
		"deliveries", s.Delivered, "acknowledged", s.Acknowledged, "outstanding", s.Outstanding,
		"peak_binds", s.PeakBinds, "peak_window", s.PeakWindow, "peak_rate", s.PeakRate)
}

// smscShare is a flag's share of a whole, from 0 to 1.
type smscShare float64

// UnmarshalText reads "5%" or "0.05".
func (s *smscShare) UnmarshalText(text []byte) error {
	number, percent := strings.CutSuffix(strings.TrimSpace(string(text)), "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		share /= 100
	}
	if err == nil && share >= 0 && share <= 1 {
		*s = smscShare(share)
		return nil
	}
	return fmt.Errorf("%q is not a share: write 0%% to 100%%, or 0 to 1", text)
}

// smscStatus is a flag's command_status.
type smscStatus uint32

// UnmarshalText reads "0x45" or "69".
func (s *smscStatus) UnmarshalText(text []byte) error {
	base := 10
	digits, hex := strings.CutPrefix(strings.ToLower(string(text)), "0x")
	if hex {
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 32)
	if err != nil || n == 0 {
		return fmt.Errorf("%q is not an error status: write a number above 0, such as 0x45 or 69", text)
	}
	*s = smscStatus(n)
	return nil
}

// smscDelay is a flag's range of times.
type smscDelay struct{ shortest, longest time.Duration }

// UnmarshalText reads "300ms" or "1s-5s".
func (d *smscDelay) UnmarshalText(text []byte) error {
	from, to, isRange := strings.Cut(strings.NewReplacer("..", "-", "–", "-", " ", "").Replace(string(text)), "-")
	if !isRange {
		to = from
	}
	shortest, fromErr := time.ParseDuration(from)
	longest, toErr := time.ParseDuration(to)
	if fromErr != nil || toErr != nil || longest < shortest {
		return fmt.Errorf("%q is not a delay: write a time such as 300ms, or a rising range such as 1s-5s", text)
	}
	*d = smscDelay{shortest, longest}
	return nil
}

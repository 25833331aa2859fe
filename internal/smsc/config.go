package smsc

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Config says how the simulator behaves. The zero value listens on a free
// loopback port, takes any login, and accepts and delivers everything at once.
type Config struct {
	Listen string
	TLS    *tls.Config
	// SystemID and Password, where set, are what a bind must present.
	SystemID, Password string
	// Provider names whose rules apply: generic (the default), or one of the
	// built-in profiles' providers.
	Provider string

	// Latency is the time from a submit to its answer.
	Latency time.Duration
	// AnswerGap limits each connection's rate by answering slowly: its submits
	// are answered in order, each at least this long after the one before.
	AnswerGap time.Duration
	// Rate is how many submits of one system_id are taken in each second of
	// the clock, and BindRate how many of one connection. The rest are answered
	// ESME_RTHROTTLED. With neither, the provider's limit for a new account
	// holds, if it has one.
	Rate, BindRate int
	// MaxBinds is how many connections one system_id may have bound. Further
	// binds are answered ESME_RALYBND. 0 is the provider's limit, if it has one.
	MaxBinds int
	// RefusalRate is the share of submits, from 0 to 1, that are refused with
	// RefusalStatus, by default ESME_RSYSERR.
	RefusalRate   float64
	RefusalStatus codec.Status

	// IDFormat defaults to the provider's.
	IDFormat IDFormat
	// CountIDs makes ids count up from 1. Otherwise they are random.
	CountIDs bool

	// A receipt follows its submit's answer after a random time from ReceiptMin
	// to ReceiptMax. With no ReceiptMax, that time is ReceiptMin.
	ReceiptMin, ReceiptMax time.Duration
	// FailureRate is the share of accepted parts, from 0 to 1, that end in one
	// of Failures, by default a mix of common ones in the provider's codes.
	FailureRate float64
	Failures    []Outcome
	// LossRate is the share of receipts, from 0 to 1, that are never sent.
	LossRate float64
	// ReceiptForm defaults to the provider's.
	ReceiptForm ReceiptForm
	// DataSM sends receipts and inbound messages as data_sm, not deliver_sm.
	DataSM bool
	// DeliveryWindow is the most unacknowledged deliveries on one connection.
	// 0 is no limit.
	DeliveryWindow int
	// Echo has each accepted part come back from its recipient as an inbound
	// message.
	Echo bool
	// TextBack, if set, is what the recipient of each accepted message replies.
	TextBack string

	// Seed fixes the random choices. 0 picks a seed.
	Seed uint64
	// Ledger keeps every submit for Server.Submits.
	Ledger bool
	// OnBind and OnSubmit script the simulator. Each is given the reply that
	// the settings above lead to, and may change it. They run on the
	// connection's reader, so concurrently for different binds, with no lock
	// held: they may call the Server, and one that blocks stops the reading.
	// They must not keep their pointers, but may keep copies.
	OnBind   func(*Bind, *BindReply)
	OnSubmit func(*Submit, *Reply)
	// Logger hears of binds. The default discards.
	Logger *slog.Logger
}

// resolve checks c, fills in its defaults, and returns its provider.
func (c *Config) resolve() (*provider, error) {
	c.Provider = cmp.Or(c.Provider, "generic")
	p, ok := providers[c.Provider]
	if !ok {
		return nil, notOneOf("provider", c.Provider, providers)
	}
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:0")
	c.RefusalStatus = cmp.Or(c.RefusalStatus, codec.StatusSystemError)
	c.IDFormat = cmp.Or(c.IDFormat, p.idFormat)
	c.ReceiptForm = cmp.Or(c.ReceiptForm, p.receiptForm)
	c.MaxBinds = cmp.Or(c.MaxBinds, p.maxBinds)
	if c.Rate == 0 && c.BindRate == 0 {
		c.Rate, c.BindRate = p.rate, p.bindRate
	}
	c.ReceiptMax = cmp.Or(c.ReceiptMax, c.ReceiptMin)
	c.Seed = cmp.Or(c.Seed, rand.Uint64())
	if len(c.Failures) == 0 {
		c.Failures = p.failures
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	return p, c.check()
}

func (c *Config) check() error {
	var errs []error
	if _, ok := idFormats[c.IDFormat]; !ok {
		errs = append(errs, notOneOf("id format", c.IDFormat, idFormats))
	}
	if _, ok := receiptForms[c.ReceiptForm]; !ok {
		errs = append(errs, notOneOf("receipt form", c.ReceiptForm, receiptForms))
	}
	if c.ReceiptMax < c.ReceiptMin {
		errs = append(errs, fmt.Errorf("the longest receipt delay, %v, is less than the shortest, %v", c.ReceiptMax, c.ReceiptMin))
	}
	return errors.Join(append(errs,
		notNegative("latency", c.Latency), notNegative("answer gap", c.AnswerGap), notNegative("receipt delay", c.ReceiptMin),
		notNegative("rate", c.Rate), notNegative("bind rate", c.BindRate),
		notNegative("bind limit", c.MaxBinds), notNegative("delivery window", c.DeliveryWindow),
		isShare("refusal rate", c.RefusalRate), isShare("failure rate", c.FailureRate), isShare("loss rate", c.LossRate),
	)...)
}

func notOneOf[K ~string, V any](what string, got K, known map[K]V) error {
	var names []string
	for _, name := range slices.Sorted(maps.Keys(known)) {
		names = append(names, string(name))
	}
	return fmt.Errorf("unknown %s %q: use one of %s", what, got, strings.Join(names, ", "))
}

func notNegative[T int | time.Duration](what string, v T) error {
	if v < 0 {
		return fmt.Errorf("the %s is %v: it cannot be negative", what, v)
	}
	return nil
}

func isShare(what string, v float64) error {
	if v >= 0 && v <= 1 {
		return nil
	}
	return fmt.Errorf("the %s is %v: it must be from 0 to 1", what, v)
}

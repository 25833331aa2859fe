package config

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// Values of Route.BindMode.
const (
	BindTransceiver = "transceiver"
	BindPair        = "pair"
	BindTransmitter = "transmitter"
)

// Values of Route.OnUncertain.
const (
	UncertainResend = "resend"
	UncertainReport = "report"
)

// Values of Route.PartReceipts.
const (
	PartsAll   = "all"
	PartsFirst = "first"
	PartsLast  = "last"
)

// Values of Route.IDFormat.
const (
	IDAuto         = "auto"
	IDSame         = "same"
	IDHexToDecimal = "hex-to-decimal"
	IDDecimalToHex = "decimal-to-hex"
)

// Values of Route.LongMessages.
const (
	LongUDH     = "udh"
	LongUDH16   = "udh16"
	LongSAR     = "sar"
	LongPayload = "payload"
)

// Route is one way to a provider. Routes of one Account have the same Rate, MaxBinds and IDFormat.
type Route struct {
	Name     string
	Address  string
	SystemID string
	Password Secret
	Profile  string
	Account  string
	TLS      TLS

	ReceiveAddress string     // empty is Address
	LocalAddress   netip.Addr // the zero value is any

	BindMode        string
	Binds           int
	MaxBinds        int // connections, so a pair counts two; 0 is no limit
	Window          int
	Rate, BindRate  float64 // parts a second; 0 is no limit
	ResponseTimeout time.Duration
	EnquireLink     time.Duration
	ProbeWhenSilent bool
	BindRetries     Backoff // after a refused bind
	OnUncertain     string
	Retries         Retries

	ReceiptTimeout         time.Duration
	MaxReceiptSilence      time.Duration // on one bind, before it is replaced; 0 is no limit
	UnmatchedAfter         time.Duration
	InboundTimeout         time.Duration
	PartReceipts           string
	IDFormat               string
	AcceptedIsFinal        bool
	Intermediate           bool
	QueryBeforeTimeout     bool
	IgnoreReceiptRecipient bool

	LongMessages string
	MaxSegments  int
	From         string

	Prefixes     []string // digits only, sorted; none, or an empty one, serves every number
	Tier, Weight int
	Paused       bool

	Dialect

	filePrefixes []string // until they join Prefixes
}

// Retries is the budget for a part that the SMSC refuses for the time being, or does not answer.
type Retries struct {
	Attempts int
	// LostAnswers is how often a part whose answer was lost is sent again, within Attempts.
	LostAnswers         int
	Backoff, MaxBackoff time.Duration
}

// String is the route's name.
func (r *Route) String() string { return r.Name }

// Receives reports whether the route's binds can take receipts and inbound messages.
func (r *Route) Receives() bool { return r.BindMode != BindTransmitter }

// ConnectionsPerBind is how much of MaxBinds one of the route's binds uses.
func (r *Route) ConnectionsPerBind() int {
	if r.BindMode == BindPair {
		return 2
	}
	return 1
}

// SMPP returns the settings of the route's binds, without a Logger.
func (r *Route) SMPP() smppconn.Config {
	c := r.connection()
	c.TLS = r.TLS.Client()
	return c
}

// SameBinds reports whether binds made for r can go on serving o. Their number may differ.
func (r *Route) SameBinds(o *Route) bool {
	return r.connection() == o.connection() && r.TLS == o.TLS && r.Account == o.Account
}

var bindModes = map[string]smppconn.Mode{
	BindTransceiver: smppconn.Transceiver,
	BindPair:        smppconn.Pair,
	BindTransmitter: smppconn.Transmitter,
}

func (r *Route) connection() smppconn.Config {
	return smppconn.Config{
		Address:         r.Address,
		ReceiveAddress:  r.ReceiveAddress,
		LocalAddress:    r.LocalAddress,
		SystemID:        r.SystemID,
		Password:        r.Password.Reveal(),
		SystemType:      r.SystemType,
		AddressRange:    r.AddressRange,
		Version:         r.Version,
		Mode:            bindModes[r.BindMode],
		Window:          r.Window,
		ResponseTimeout: r.ResponseTimeout,
		EnquireLink:     r.EnquireLink,
		SkipProbe:       !r.ProbeWhenSilent,
		BindBackoff:     r.BindRetries.First,
		MaxBindBackoff:  r.BindRetries.Max,
		SkipUnbind:      r.skipsUnbind(),
	}
}

const maxNameLength = 64

// defaultRoute has the defaults that hold for any provider. Those of the dialect are in profiles/generic.yaml.
func defaultRoute() *Route {
	return &Route{
		Profile:         baseProfile,
		BindMode:        BindTransceiver,
		Binds:           1,
		Window:          10,
		ResponseTimeout: 30 * time.Second,
		EnquireLink:     30 * time.Second,
		ProbeWhenSilent: true,
		BindRetries:     Backoff{First: 3 * time.Second, Max: 8 * time.Second},
		OnUncertain:     UncertainResend,
		Retries:         Retries{Attempts: 10, LostAnswers: 2, Backoff: 500 * time.Millisecond, MaxBackoff: time.Minute},
		ReceiptTimeout:  72 * time.Hour,
		UnmatchedAfter:  time.Minute,
		InboundTimeout:  5 * time.Minute,
		PartReceipts:    PartsAll,
		IDFormat:        IDAuto,
		LongMessages:    LongUDH,
		MaxSegments:     10,
		Tier:            1,
		Weight:          1,
	}
}

// keys lists what a route and a profile can both set.
func (r *Route) keys() []key {
	return slices.Concat(
		[]key{
			{"address", parsed(&r.Address, kindText, dialAddress)},
			{"system_id", cString(&r.SystemID)},
		},
		inlineOrFile("password", &r.Password, noNUL),
		[]key{
			{"account", name(&r.Account, maxNameLength)},
			{"tls", r.TLS.keys()},
			{"receive_address", parsed(&r.ReceiveAddress, kindText, dialAddress)},
			{"local_address", parsed(&r.LocalAddress, kindText, localAddress)},
			{"bind_mode", oneOf(&r.BindMode, BindTransceiver, BindPair, BindTransmitter)},
			{"binds", integer(&r.Binds, 1, 1000)},
			{"max_binds", orNone(&r.MaxBinds, integer(&r.MaxBinds, 1, 10_000))},
			{"window", integer(&r.Window, 1, 10_000)},
			{"rate", rate(&r.Rate)},
			{"bind_rate", rate(&r.BindRate)},
			{"response_timeout", duration(&r.ResponseTimeout, time.Millisecond)},
			{"enquire_link", duration(&r.EnquireLink, time.Millisecond)},
			{"probe_when_silent", boolean(&r.ProbeWhenSilent)},
			{"bind_retries", r.BindRetries.keys()},
			{"on_uncertain", oneOf(&r.OnUncertain, UncertainResend, UncertainReport)},
			{"retries", keys(
				key{"attempts", integer(&r.Retries.Attempts, 1, 10_000)},
				key{"lost_answers", integer(&r.Retries.LostAnswers, 0, 10_000)},
				key{"backoff", duration(&r.Retries.Backoff, time.Millisecond)},
				key{"max_backoff", duration(&r.Retries.MaxBackoff, time.Millisecond)},
			)},

			{"receipt_timeout", duration(&r.ReceiptTimeout, time.Millisecond)},
			{"max_receipt_silence", orNone(&r.MaxReceiptSilence, duration(&r.MaxReceiptSilence, time.Second))},
			{"query_before_timeout", boolean(&r.QueryBeforeTimeout)},
			{"unmatched_after", duration(&r.UnmatchedAfter, time.Millisecond)},
			{"inbound_timeout", duration(&r.InboundTimeout, time.Millisecond)},
			{"accepted_is_final", boolean(&r.AcceptedIsFinal)},
			{"intermediate", boolean(&r.Intermediate)},
			{"part_receipts", oneOf(&r.PartReceipts, PartsAll, PartsFirst, PartsLast)},
			{"id_format", oneOf(&r.IDFormat, IDAuto, IDSame, IDHexToDecimal, IDDecimalToHex)},
			{"ignore_receipt_recipient", boolean(&r.IgnoreReceiptRecipient)},

			{"long_messages", longForm(&r.LongMessages)},
			{"max_segments", integer(&r.MaxSegments, 1, 255)},
			{"from", text(&r.From)},

			{"prefixes", commaList(&r.Prefixes, parsePrefix)},
			{"prefixes_file", file(r.readPrefixFile)},
			{"tier", integer(&r.Tier, 0, 1000)},
			{"weight", integer(&r.Weight, 1, 1_000_000)},
			{"paused", boolean(&r.Paused)},
		},
		r.Dialect.keys(),
	)
}

func longForm(field *string) value { return oneOf(field, LongUDH, LongUDH16, LongSAR, LongPayload) }

func (r *Route) finish(l *loader, numbers address.Reader) {
	here, isBlock := l.where(r)
	if !isBlock {
		return
	}
	l.require(&r.Name, here, "name", "")
	l.require(&r.Address, here, "address", ", as host:port")
	if !l.noLogins {
		l.require(&r.SystemID, here, "system_id", "")
		l.require(&r.Password, here, "password", `, or password_file; put one that starts with # or & in quotes, and write "" for none`)
	}
	r.Account = cmp.Or(r.Account, r.Name)
	r.TLS.check(l)
	r.joinPrefixes()
	orderWaits(l, &r.Retries.Backoff, &r.Retries.MaxBackoff)
	r.Dialect.finish(l)
	r.fitVersion(l)
	r.finishConnection(l)
	r.checkAgainstDialect(l)
	r.Recipient.finish(l, numbers.Region)
	r.checkFrom(l, numbers)
}

// checkAgainstDialect refuses what the provider is known not to do.
func (r *Route) checkAgainstDialect(l *loader) {
	if len(r.longForms) > 0 && !slices.Contains(r.longForms, r.LongMessages) {
		l.fail(l.blame(&r.LongMessages, &r.longForms), "%s is not a form that this provider takes; long_message_forms has %s",
			r.LongMessages, strings.Join(r.longForms, ", "))
	}
	if r.Intermediate && !r.receipts.canAsk(requestIntermediate) {
		l.fail(l.blame(&r.Intermediate), "this provider sends only final receipts; if it now sends more, add intermediate to receipt_requests")
	}
	if r.QueryBeforeTimeout && !r.takesQuery {
		l.fail(l.blame(&r.QueryBeforeTimeout), "this provider does not take query_sm; if it now does, set query_sm: true")
	}
}

// checkFrom refuses a sender that would fail every message that relies on it.
func (r *Route) checkFrom(l *loader, numbers address.Reader) {
	if r.From == "" {
		return
	}
	sender, err := numbers.Sender(r.From)
	if err != nil {
		l.fail(l.blame(&r.From), "%s", err.Message)
		return
	}
	switch length := len(sender.Octets()); {
	case length < r.Sender.MinLength:
		l.fail(l.blame(&r.From), "has %d characters, and this provider takes at least %d", length, r.Sender.MinLength)
	case length > r.Sender.MaxLength && r.Sender.MaxLength != 0:
		l.fail(l.blame(&r.From), "has %d characters, and this provider takes at most %d", length, r.Sender.MaxLength)
	}
}

package smppconn

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"net/netip"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Mode says which connections make up a bind.
type Mode int

const (
	// Transceiver is one connection that sends and receives.
	Transceiver Mode = iota
	// Pair is a transmitter and a receiver, which reconnect independently.
	Pair
	// Transmitter is one connection that only sends. What the SMSC delivers on
	// it anyway is accepted.
	Transmitter
)

// commands returns the bind request of each connection, the sending one first.
func (m Mode) commands() []codec.Command {
	switch m {
	case Pair:
		return []codec.Command{codec.BindTransmitter, codec.BindReceiver}
	case Transmitter:
		return []codec.Command{codec.BindTransmitter}
	default:
		return []codec.Command{codec.BindTransceiver}
	}
}

// Config describes the binds to one SMSC.
type Config struct {
	// Address is the SMSC's host and port.
	Address string
	// ReceiveAddress, if set, is where a Pair's receiver connects.
	ReceiveAddress string
	// LocalAddress, if set, is the address to connect from.
	LocalAddress netip.Addr
	// SystemID, Password, SystemType and AddressRange go into the bind request
	// whole, whatever their length.
	SystemID, Password, SystemType string
	AddressRange                   codec.Address
	// Version is the interface_version. The default is codec.Version34.
	// SMPP 3.3 has no Transceiver.
	Version byte
	// TLS, if set, is used for every connection. Its ServerName defaults to
	// the host that is connected to.
	TLS  *tls.Config
	Mode Mode
	// Window is the most unanswered requests on a bind. The default is 10.
	Window int
	// ResponseTimeout is how long the SMSC has to answer; the default is 30 s.
	// A late answer is still used during a grace period as long again, but of
	// at least 1 s and at most 5 s. Time spent behind earlier requests that are
	// being answered does not count: see the package's Deadlines.
	ResponseTimeout time.Duration
	// EnquireLink is the time between keep-alives. The default is 30 s.
	EnquireLink time.Duration
	// SkipProbe leaves out the enquire_link that follows a second of silence
	// with submits open. No bind is then ever Silent.
	SkipProbe bool
	// BindBackoff is the wait after the SMSC has refused a bind. It holds for
	// the whole pool, and doubles with each refusal in a row, up to
	// MaxBindBackoff. The defaults are 3 s and 8 s. Where more than two pools
	// share a login, it is multiplied by their number. A Pair counts as two.
	BindBackoff, MaxBindBackoff time.Duration
	// SkipUnbind closes connections without unbind, for SMSCs that refuse it.
	SkipUnbind bool
	// Tap, if set, is shown the PDUs of every connection.
	Tap Tap
	// Logger hears of binds coming and going. The default discards.
	Logger *slog.Logger
}

func (c Config) withDefaults() Config {
	c.Version = cmp.Or(c.Version, codec.Version34)
	c.Window = cmp.Or(max(c.Window, 0), 10)
	c.ResponseTimeout = cmp.Or(max(c.ResponseTimeout, 0), 30*time.Second)
	c.EnquireLink = cmp.Or(max(c.EnquireLink, 0), 30*time.Second)
	c.BindBackoff = cmp.Or(max(c.BindBackoff, 0), 3*time.Second)
	c.MaxBindBackoff = cmp.Or(max(c.MaxBindBackoff, 0), max(c.BindBackoff, 8*time.Second))
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	return c
}

// forBind returns c with the Address to which the given bind request goes.
func (c Config) forBind(command codec.Command) *Config {
	if command == codec.BindReceiver {
		c.Address = cmp.Or(c.ReceiveAddress, c.Address)
	}
	return &c
}

// grace is how long after ResponseTimeout an answer is still used. Waiting a
// little is far cheaper than the second SMS that giving up may cause.
func (c *Config) grace() time.Duration {
	return min(max(c.ResponseTimeout, time.Second), 5*time.Second)
}

// patience is how long after a request its answer is given up on.
func (c *Config) patience() time.Duration {
	return c.ResponseTimeout + c.grace()
}

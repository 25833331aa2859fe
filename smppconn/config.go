package smppconn

import (
	"cmp"
	"crypto/tls"
	"log/slog"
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
	// SystemID, Password, SystemType and AddressRange go into the bind request
	// whole, whatever their length.
	SystemID, Password, SystemType string
	AddressRange                   codec.Address
	// Version is the interface_version. The default is codec.Version34.
	Version byte
	// TLS, if set, is used for every connection. Its ServerName defaults to
	// the host in Address.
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
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	return c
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

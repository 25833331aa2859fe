package smppconn

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"
)

// maxDialTime stops a lost SYN from delaying a reconnection for long.
const maxDialTime = 10 * time.Second

// dialFunc opens a connection to cfg.Address. Tests have one that needs no network.
type dialFunc func(context.Context, *Config) (net.Conn, error)

func dialNetwork(ctx context.Context, cfg *Config) (c net.Conn, err error) {
	dialer := &net.Dialer{Timeout: min(cfg.patience(), maxDialTime)}
	if cfg.LocalAddress.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(cfg.LocalAddress, 0))
	}
	if cfg.TLS != nil {
		c, err = (&tls.Dialer{NetDialer: dialer, Config: cfg.TLS}).DialContext(ctx, "tcp", cfg.Address)
	} else {
		c, err = dialer.DialContext(ctx, "tcp", cfg.Address)
	}
	if err != nil {
		return nil, explainLocal(err, cfg.LocalAddress)
	}
	return c, nil
}

// explainLocal puts into words an error that the local address has caused.
func explainLocal(err error, local netip.Addr) error {
	_, noneSuitable := errors.AsType[*net.AddrError](err)
	call, _ := errors.AsType[*os.SyscallError](err)
	switch {
	case !local.IsValid():
	case errors.Is(err, syscall.EADDRNOTAVAIL) && call != nil && call.Syscall == "bind":
		return fmt.Errorf("local_address %s is not an address of this machine; behind NAT or in a container, name the machine's own, not the public one", local)
	case noneSuitable && local.Is4():
		return fmt.Errorf("local_address %s is IPv4, and the SMSC has no IPv4 address", local)
	case noneSuitable:
		return fmt.Errorf("local_address %s is IPv6, and the SMSC has no IPv6 address", local)
	case errors.Is(err, syscall.EINVAL):
		return fmt.Errorf("the SMSC cannot be reached from local_address %s, which is for this machine or its own link alone", local)
	}
	return err
}

// Reach connects to cfg.Address, with TLS if that is set, and closes the
// connection without binding. It tries a receiver's address where Probe's bind
// would draw receipts away from those who wait for them.
func Reach(ctx context.Context, cfg Config) error {
	cfg = cfg.withDefaults()
	c, err := dialNetwork(ctx, &cfg)
	if err != nil {
		return fmt.Errorf("connecting to %s: %w", cfg.Address, err)
	}
	_ = c.Close() // it has connected, however it closes
	return nil
}

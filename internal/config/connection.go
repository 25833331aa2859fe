package config

import (
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Backoff is a range of waits, which double from First to Max.
type Backoff struct{ First, Max time.Duration }

func (b *Backoff) keys() block {
	return keys(key{"backoff", duration(&b.First, time.Millisecond)}, key{"max_backoff", duration(&b.Max, time.Millisecond)})
}

// orderWaits lets a wait that is set move the default of the other.
func orderWaits(l *loader, first, longest *time.Duration) {
	switch {
	case *first <= *longest:
	case !l.isSet(longest):
		*longest = *first
	case !l.isSet(first):
		*first = *longest
	default:
		l.fail(l.blame(longest), "is less than backoff, which is %v", *first)
	}
}

// localAddress reads an IP address. The zero value stands for any.
func localAddress(s string) (netip.Addr, error) {
	if s == "" || strings.EqualFold(s, "any") {
		return netip.Addr{}, nil
	}
	host, port, hasPort := splitAddress(s)
	if !hasPort {
		host = strings.TrimSuffix(strings.TrimPrefix(s, "["), "]")
	}
	ip, err := netip.ParseAddr(host)
	switch ip = ip.Unmap(); {
	case strings.Contains(s, "/"):
		return ip, errors.New("has a /; write one IP address alone, such as 192.0.2.10")
	case err != nil:
		return ip, errors.New("is not an IP address of this machine, such as 192.0.2.10 or 2001:db8::10; a host's or an interface's name will not do")
	case port != 0:
		return ip, errors.New("has a port, and each connection needs one of its own; write the IP address alone")
	case ip.IsMulticast():
		return ip, errors.New("is a multicast address, from which no connection can be made")
	case ip.IsUnspecified():
		return netip.Addr{}, nil
	}
	return ip, nil
}

// finishConnection must follow fitVersion, which may choose the bind mode.
func (r *Route) finishConnection(l *loader) {
	if r.ReceiveAddress != "" && r.BindMode != BindPair {
		l.fail(l.blame(&r.ReceiveAddress), "is where a pair's receiver connects, and bind_mode is %s; set bind_mode: pair", r.BindMode)
	}
	for _, address := range []string{r.Address, r.ReceiveAddress} {
		remote, err := netip.ParseAddrPort(address)
		if err == nil && r.LocalAddress.IsValid() && remote.Addr().Unmap().Is4() != r.LocalAddress.Is4() {
			l.failOnce(l.blame(&r.LocalAddress), "cannot connect to %s: one is IPv4, and the other IPv6", address)
		}
	}
	orderWaits(l, &r.BindRetries.First, &r.BindRetries.Max)
	if !l.isSet(&r.MaxReceiptSilence) {
		r.MaxReceiptSilence = min(max(r.ReceiptTimeout/4, time.Second), 5*time.Minute)
	}
}

// fitVersion holds a route to what SMPP 3.3 has, if that is its version. A default gives way, and
// what the user asked for is refused.
func (r *Route) fitVersion(l *loader) {
	if r.Version >= codec.Version34 {
		return
	}
	refuse := func(field any, lack string) {
		if p, set := l.where(field); set && !isBuiltIn(p.file) {
			l.failOnce(p, "SMPP 3.3 has no %s, or raise smpp_version", lack)
		}
	}
	if r.BindMode == BindTransceiver {
		refuse(&r.BindMode, "transceiver; write pair")
		r.BindMode = BindPair
	}
	if r.LongMessages == LongSAR || r.LongMessages == LongPayload {
		refuse(&r.LongMessages, "TLVs, which "+r.LongMessages+" needs; write udh or udh16")
		r.LongMessages = LongUDH
	}
	if len(r.TLVs) > 0 {
		refuse(&r.TLVs, "TLVs; remove these")
		r.TLVs = nil
	}
	if r.Intermediate {
		refuse(&r.Intermediate, "way to ask for intermediate notifications; remove this")
		r.Intermediate = false
	}
	if len(r.receipts.requests) > 0 {
		refuse(&r.receipts.requests, "way to ask for some receipts and not others; remove this")
		r.receipts.requests = nil
	}
}

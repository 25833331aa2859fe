package smppconn_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

func TestPairConnectsToItsTwoAddressesFromTheLocalOne(t *testing.T) {
	binds := make(chan string, 2)
	listen := func(name string) string {
		_, server := simulate(t, smsc.Config{OnBind: func(b *smsc.Bind, _ *smsc.BindReply) {
			binds <- fmt.Sprint(b.Command, " at ", name, " from ", netip.MustParseAddrPort(b.Remote).Addr())
		}})
		return server.Addr()
	}
	must(t, smppconn.Probe(t.Context(), smppconn.Config{
		Mode: smppconn.Pair, Address: listen("one"), ReceiveAddress: listen("other"), LocalAddress: netip.MustParseAddr("127.0.0.2"),
	}))
	for _, want := range []string{"bind_transmitter at one from 127.0.0.2", "bind_receiver at other from 127.0.0.2"} {
		if got := <-binds; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestReceiversCertificateIsCheckedAgainstItsOwnHost(t *testing.T) {
	serverTLS, clientTLS := certificate()
	ctx, sending := simulate(t, smsc.Config{TLS: serverTLS})
	_, receiving := simulate(t, smsc.Config{TLS: serverTLS, Listen: "127.0.0.2:0"})
	err := smppconn.Probe(ctx, smppconn.Config{Mode: smppconn.Pair, TLS: clientTLS, Address: sending.Addr(), ReceiveAddress: receiving.Addr()})
	if !errors.As(err, new(*tls.CertificateVerificationError)) || !strings.Contains(err.Error(), "not 127.0.0.2") {
		t.Errorf("a certificate for 127.0.0.1 gave %v", err)
	}
}

func TestLocalAddressThatCannotBeUsedIsNamed(t *testing.T) {
	ctx, server := simulate(t, smsc.Config{})
	for local, want := range map[string]string{
		"192.0.2.10": "local_address 192.0.2.10 is not an address of this machine",
		"::1":        "local_address ::1 is IPv6, and the SMSC has no IPv6 address",
	} {
		err := smppconn.Reach(ctx, smppconn.Config{Address: server.Addr(), LocalAddress: netip.MustParseAddr(local)})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

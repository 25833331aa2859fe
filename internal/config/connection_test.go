package config_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

func TestLocalAddressIsReadAsPeopleTypeIt(t *testing.T) {
	for typed, want := range map[string]string{
		"192.0.2.10": "192.0.2.10", `" 192.0.2.10 "`: "192.0.2.10", "192.0.2.10:0": "192.0.2.10", "::ffff:192.0.2.10": "192.0.2.10",
		"2001:DB8::10": "2001:db8::10", `"[2001:db8::10]"`: "2001:db8::10", `"[2001:db8::10]:0"`: "2001:db8::10", "fe80::1%eth0": "fe80::1%eth0",
		"any": "", `""`: "", "0.0.0.0": "", `"::"`: "",
	} {
		address, _ := netip.ParseAddr(want)
		equal(t, typed, route(t, "local_address: "+typed).SMPP().LocalAddress, address)
	}
}

func TestConnectionKeysThatCannotWorkAreRefusedWithTheirPlace(t *testing.T) {
	const old = "smpp_version: 3.3"
	for text, want := range map[string]string{
		withRoute("local_address: eth0"):                          `10: routes[0].local_address: "eth0" is not an IP address`,
		withRoute("local_address: 192.0.2.10/24"):                 "write one IP address alone",
		withRoute("local_address: 192.0.2.10:4000"):               "has a port",
		withRoute("local_address: 224.0.0.1"):                     "multicast",
		withRoute("receive_address: rx.example.com:2776"):         "10: routes[0].receive_address: is where a pair's receiver connects, and bind_mode is transceiver",
		withRoute("bind_mode: pair", "receive_address: 2776"):     `11: routes[0].receive_address: "2776" is not host:port`,
		withRoute("bind_retries: {backoff: 9s, max_backoff: 2s}"): "10: routes[0].bind_retries.max_backoff: is less than backoff",
		withRoute(old, "bind_mode: transceiver"):                  "11: routes[0].bind_mode: SMPP 3.3 has no transceiver; write pair",
		withRoute(old, "long_messages: sar"):                      "11: routes[0].long_messages: SMPP 3.3 has no TLVs, which sar needs",
		withRoute(old, "long_messages: payload"):                  "11: routes[0].long_messages: SMPP 3.3 has no TLVs, which payload needs",
		withRoute(old, "tlvs: {0x1400: '07'}"):                    "11: routes[0].tlvs: SMPP 3.3 has no TLVs",
		withRoute(old, "intermediate: true"):                      "11: routes[0].intermediate: SMPP 3.3 has no way",
		withRoute(old, "receipt_requests: [failure]"):             "11: routes[0].receipt_requests: SMPP 3.3 has no way",

		withRoute("local_address: ::1", "bind_mode: pair", "receive_address: 192.0.2.1:2776"): "10: routes[0].local_address: cannot connect to 192.0.2.1:2776: one is IPv4",
	} {
		if got := problemsOf(t, text); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want one line with %q", got, want)
		}
	}
}

func TestDefaultsGiveWayToSMPP33(t *testing.T) {
	for _, profile := range []string{"generic", "twilio", "instasent"} {
		r := route(t, "profile: "+profile, `smpp_version: "3.3"`, "receive_address: rx.example.com:2776")
		bind := r.SMPP()
		equal(t, profile, []any{bind.Version, bind.Mode, bind.ReceiveAddress, r.LongMessages},
			[]any{byte(0x33), smppconn.Pair, "rx.example.com:2776", config.LongUDH})
		for _, wish := range []byte{codec.RegisterAll, codec.RegisterFailure, codec.RegisterSuccess} {
			equal(t, "registered_delivery", r.RegisteredDelivery(wish), 1)
		}
	}
	equal(t, "mode", route(t, "smpp_version: 3.3", "bind_mode: transmitter").SMPP().Mode, smppconn.Transmitter)
}

func TestWaitsOfABindFollowWhatIsSet(t *testing.T) {
	bind := route(t, "bind_retries: {backoff: 30s}", "probe_when_silent: false").SMPP()
	equal(t, "bind", []any{bind.BindBackoff, bind.MaxBindBackoff, bind.SkipProbe}, []any{30 * time.Second, 30 * time.Second, true})
	for key, want := range map[string]time.Duration{
		"": 5 * time.Minute, "receipt_timeout: 12s": 3 * time.Second, "max_receipt_silence: 1h": time.Hour, "max_receipt_silence: none": 0,
	} {
		equal(t, "max_receipt_silence with "+key, route(t, key).MaxReceiptSilence, want)
	}
}

func TestSimulatedRouteUsesNeitherOfItsOtherAddresses(t *testing.T) {
	text := withRoute("bind_mode: pair", "local_address: ${NOT_SET}", "receive_address: ${NOT_SET}")
	c, err := config.ParseSimulated("w.yaml", []byte(text), config.Servers{Brokers: []string{"localhost:9092"}, RedisURL: "redis://localhost"}, "127.0.0.1:2775")
	if err != nil {
		t.Fatal(err)
	}
	bind := c.Routes[0].SMPP()
	equal(t, "addresses", []any{bind.Address, bind.ReceiveAddress, bind.LocalAddress}, []any{"127.0.0.1:2775", "", netip.Addr{}})
}

package receipts

import (
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

// reportOn reads a receipt, with the given network_error_code if any, on a route that has the given keys.
func reportOn(t *testing.T, keys, text, networkErrorCode string) correlation.Report {
	t.Helper()
	cfg, err := config.Parse("worker.yaml", []byte(`{kafka: {brokers: "k:1"}, redis: {url: "redis://r"},
routes: [{name: a, address: "a:1", system_id: a, password: a, `+keys+`}]}`))
	must(t, err)
	m := codec.ShortMessage{Message: []byte("id:1 " + text)}
	if networkErrorCode != "" {
		m.TLVs = codec.TLVs{{Tag: codec.TagNetworkErrorCode, Value: []byte(networkErrorCode)}}
	}
	receipt, err := cfg.Routes[0].ReceiptFormat().Parse(&m)
	must(t, err)
	return reportOf(cfg.Routes[0], &receipt)
}

func TestAFailureIsClassifiedByTheBestInformedTable(t *testing.T) {
	const common = " (only the code's common meaning, not the provider's word)"
	for _, tc := range []struct{ keys, err, tlv, class, ending string }{
		// The text alone.
		{"", "", "", "unclassified", "says undelivered"},
		{"", "err:001", "", "unknown_subscriber", `error "001": the home network has no such number` + common},
		{"", "err:777", "", "unclassified", `with error "777"`},
		{"profile: twilio", "err:001", "", "absent_subscriber", "absent"},
		{"profile: twilio", "err:002", "", "handset_error", "memory is full"},
		{"profile: instasent", "err:001", "", "unclassified", `with error "001"`},
		{"profile: sinch", "err:310", "", "unclassified", "refused the sender"},
		{"receipt_errors: {1: {class: barred, description: mine}}", "err:001", "", "barred", ": mine"},

		// The TLV alone.
		{"", "", "\x03\x00\x01", "unknown_subscriber", "with GSM error 1: the home network has no such number"},
		{"", "", "\x03\x00\x02", "network_error", "base station"},
		{"", "", "\x03\x00\x05", "absent_subscriber", "identify the subscriber"},
		{"", "", "\x03\x00\x06", "absent_subscriber", "could not be reached"},
		{"", "err:000", "\x03\x00\x1b", "absent_subscriber", "with GSM error 27: the handset could not be reached"},
		{"", "", "\x03\x00\x3d", "absent_subscriber", "switched off" + common},
		{"", "", "\x03\x01\x01", "unclassified", "with GSM error 257"},
		{"", "", "\x07\x00\x0b", "unclassified", "with SMPP status ESME_RINVDSTADR (0x0B): the recipient is invalid"},
		{"", "", "\x08\x00\x01", "unclassified", "with the SMSC's own error 1"},
		{"", "", "\x09\x00\x01", "unclassified", "with error 1 of network type 9"},
		{"", "", "\x06\x00\x01", "unclassified", "with ANSI-41 error 1"},
		{"", "", "\x01\x00\x02", "absent_subscriber", "put off"},
		{"", "", "\x05\x00\x20", "absent_subscriber", "paging"},
		{"", "", "013", "barred", common},
		{"profile: vonage", "", "\x03\x00\x06", "absent_subscriber", "could not be reached"},
		{"profile: vonage", "", "\x08\x00\x03", "unclassified", "own error 3"},
		{"profile: vonage", "", "\x03\x00\x3d", "unclassified", "GSM error 61"},
		{"receipt_errors: {101: barred}", "", "\x08\x00\x65", "barred", `with error "101"`},

		// Both.
		{"", "err:001", "\x03\x00\x01", "unknown_subscriber", common},
		{"", "err:006", "\x03\x00\x06", "absent_subscriber", "with GSM error 6: the handset could not be reached"},
		{"", "err:011", "\x07\x00\x0b", "unclassified", "the recipient is invalid"},
		{"", "err:001", "\x08\x00\x01", "unclassified", "own error 1"},
		{"", "err:001", "\x03\x00\x1b", "absent_subscriber", `with error "001" and GSM error 27: the handset could not be reached`},
		{"", "err:013", "\x08\x00\x01", "barred", common},
		{"", "err:013", "\x03\x00\x00", "barred", common},
		{"profile: twilio", "err:001", "\x03\x00\x01", "absent_subscriber", "absent"},
		{"profile: twilio", "err:777", "\x03\x00\x0d", "barred", "barred from receiving SMS"},
		{"receipt_errors: {1: unclassified}", "err:001", "\x03\x00\x01", "unclassified", `with error "001"`},
	} {
		got := reportOn(t, tc.keys, "stat:UNDELIV "+tc.err, tc.tlv)
		if !got.Final || got.Code != tc.class || !strings.HasSuffix(got.Reason, tc.ending) {
			t.Errorf("%q, %s, TLV %x: got %s, %q; want %s, ending in %q", tc.keys, tc.err, tc.tlv, got.Code, got.Reason, tc.class, tc.ending)
		}
	}
}

func TestACodeThatIsPendingEndsAPartOnlyWithAStateThatLeavesNoDoubt(t *testing.T) {
	for text, want := range map[string]codec.State{
		"stat:UNKNOWN err:005": codec.StateEnroute, "stat:UNDELIV err:022": codec.StateEnroute,
		"stat:EXPIRED err:004": codec.StateExpired, "stat:REJECTD err:022": codec.StateRejected, "stat:DELIVRD err:004": codec.StateDelivered,
		"stat:UNKNOWN err:056": codec.StateUnknown,
	} {
		if got := reportOn(t, "profile: 8x8", text, ""); got.State != want || got.Final != (want != codec.StateEnroute) {
			t.Errorf("%s: got %+v, want %v", text, got, want)
		}
	}
}

package config_test

import (
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

func TestNetworkIsInOneTagOrTwo(t *testing.T) {
	for written, want := range map[string][2]codec.Tag{"0x1403": {0x1403}, "[0x1403]": {0x1403}, "[0x1503, 0x1504]": {0x1503, 0x1504}} {
		f := route(t, "mcc_mnc_tag: "+written).ReceiptFormat()
		equal(t, written, [2]codec.Tag{f.MCCMNCTag, f.MNCTag}, want)
	}
	for written, want := range map[string]string{"[1, 2, 3]": "is a third tag", "[1, 1]": "is given twice", "[1, 0]": "from 1 to 65535"} {
		_, err := config.Parse("worker.yaml", []byte(withRoute("mcc_mnc_tag: "+written)))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", written, err, want)
		}
	}
}

func TestAnIDInATLVIsNotEnoughToMakeAReceipt(t *testing.T) {
	r := route(t, "receipts_without_esm_bit: true")
	for _, c := range []struct {
		text, state string
		want        bool
	}{
		{"STOP", "", false},
		{"STOP", "\x00", false},
		{"", "", false},
		{"my id: 12345", "", false},
		{"error: no code came", "", false},
		{"", "\x02", true},
		{"stat:DELIVRD err:000", "", true},
		{"id:77 stat:WIBBLE", "", true},
		{"id:4d stat:WIBBLE err:000", "", true},
	} {
		equal(t, c.text+c.state, r.IsReceipt(&codec.ShortMessage{Message: []byte(c.text), TLVs: codec.TLVs{
			{Tag: codec.TagReceiptedMessageID, Value: []byte("77\x00")}, {Tag: codec.TagMessageState, Value: []byte(c.state)},
		}}), c.want)
	}
}

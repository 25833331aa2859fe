package publish

import (
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/sms"
)

func TestEventsKeepTheProvidersOwnTLVsThatFitTheBound(t *testing.T) {
	large := make([]byte, maxVendorTLVs-4-5-5)
	got := VendorTLVs(codec.TLVs{
		{Tag: codec.TagMessageState, Value: []byte{2}},
		{Tag: 0x1383, Value: []byte{1}},
		{Tag: 0x8000, Value: []byte("a")},
		{Tag: 0x8000, Value: []byte("b")},
		{Tag: 0x1500, Value: make([]byte, maxVendorTLVs)},
		{Tag: 0x1501, Value: large},
		{Tag: 0x1502, Value: []byte("cd")},
		{Tag: 0x1400, Value: []byte("e")},
		{Tag: 0x1401},
	})
	if want := sms.NewTLVs(map[uint16][]byte{0x8000: []byte("a"), 0x1501: large, 0x1400: []byte("e")}); got != want {
		t.Errorf("kept %v", got)
	}
}

package publish

import (
	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/sms"
)

const (
	// firstVendorTag starts the range that SMPP leaves to providers. It defines no tag above that range either.
	firstVendorTag = 0x1400
	// maxVendorTLVs is the most octets of them that a part or an inbound message keeps, with four for
	// each tag and length. A status of 255 parts then stays under Kafka's usual 1 MB.
	maxVendorTLVs = 1024
)

// VendorTLVs returns the TLVs that an event shows: the first of each tag that is the provider's own.
// One that does not fit in what the earlier ones have left of the bound is left out whole.
func VendorTLVs(all codec.TLVs) sms.TLVs {
	var kept map[uint16][]byte
	room := maxVendorTLVs
	for _, t := range all {
		size := 4 + len(t.Value)
		if _, repeated := kept[uint16(t.Tag)]; t.Tag < firstVendorTag || repeated || size > room {
			continue
		}
		if kept == nil {
			kept = map[uint16][]byte{}
		}
		kept[uint16(t.Tag)], room = t.Value, room-size
	}
	if kept == nil {
		return ""
	}
	return sms.NewTLVs(kept)
}

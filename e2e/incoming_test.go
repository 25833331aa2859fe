package e2e

import (
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func TestWhatIsNotTheLastWordEndsNothing(t *testing.T) {
	t.Parallel()
	const both = codec.ESMReceipt | codec.ESMIntermediate
	for name, tc := range map[string]struct {
		route    keys
		esmClass byte
		state    codec.State
		story    string
	}{
		"UNKNOWN under 0x20":       {nil, codec.ESMIntermediate, codec.StateUnknown, "submitted enroute delivered!"},
		"UNDELIV under 0x24":       {nil, both, codec.StateUndelivered, "submitted enroute delivered!"},
		"a final word under 0x20":  {keys{"accepted_is_final": true}, codec.ESMIntermediate, codec.StateAccepted, "submitted accepted delivered!"},
		"a renamed message_state":  {keys{"receipt_states": keys{"UNKNOWN": "enroute"}}, codec.ESMReceipt, codec.StateUnknown, "submitted enroute delivered!"},
		"EXPIRED under 0x24":       {nil, both, codec.StateExpired, "submitted expired!"},
		"0x20 is no receipt's bit": {keys{"receipt_esm_bits": []int{4}}, both, codec.StateUndelivered, "submitted undelivered!"},
	} {
		t.Run(name, func(t *testing.T) {
			r, c, _ := start(t, silent, tc.route)
			r.send(sms("a"))
			r.reaches("a", dispatch.Submitted)
			first := c.receipt(c.submitOf("a"), tc.state)
			first.ESMClass, first.TLVs = tc.esmClass, codec.TLVs{{Tag: codec.TagMessageState, Value: []byte{byte(tc.state)}}}
			c.tell(first)
			c.tell(c.receipt(c.submitOf("a"), codec.StateDelivered))
			r.final("a")
			r.finish()
			equal(t, "statuses", r.story("a"), tc.story)
		})
	}
}

func TestProvidersOwnTLVsReachTheStatusThroughParking(t *testing.T) {
	r, c, _ := start(t, script(func(_ *smsc.Submit, reply *smsc.Reply) {
		reply.ID, reply.NoReceipt, reply.Delay = "5a3c19e4", true, 100*time.Millisecond
	}))
	r.send(sms("a"))
	receipt := c.receipt(c.awaitSubmits(1)[0], codec.StateDelivered)
	receipt.TLVs = append(receipt.TLVs, codec.TLV{Tag: 0x1403, Value: []byte("23415\x00")}, codec.TLV{Tag: 0x1500, Value: make([]byte, 2000)})
	c.tell(receipt)
	equal(t, "tlvs", r.ends("a", dispatch.Delivered, "").Parts[0].TLVs.String(), `{"0x1403":"323334313500"}`)
}

func TestStopIsObeyedHoweverItIsLabelled(t *testing.T) {
	r := newRig(t)
	c := r.carrier(silent)
	r.worker(keys{"opt_out": true}, routes(c.route("main", keys{"receipts_without_esm_bit": true})))
	for i, m := range []codec.ShortMessage{
		{DataCoding: 0x80, Message: []byte("Stop")},
		{DataCoding: 0x1D, Message: []byte("Stop")},
		{DataCoding: 0x08, Message: []byte("Stop")},
		{DataCoding: 0x08, Message: []byte("S\x00t\x00o\x00p\x00")},
		{Message: []byte("Stop"), TLVs: codec.TLVs{{Tag: codec.TagReceiptedMessageID, Value: []byte("77\x00")}}},
	} {
		m.Source, m.Destination = codec.Address{TON: codec.TONInternational, Value: handset(i)[1:]}, codec.Address{Value: "60123"}
		m.TLVs = append(m.TLVs, codec.TLV{Tag: 0x1502, Value: []byte("id")})
		c.tell(m)
		got := r.inboundFrom(handset(i))
		equal(t, "text, opt_out and tlvs", []string{got.Text, got.OptOut, got.TLVs.String()}, []string{"Stop", "stop", `{"0x1502":"6964"}`})
	}
}

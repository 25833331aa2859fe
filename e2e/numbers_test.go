package e2e

import (
	"slices"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func TestNumbersAreReadByTheConfigInForce(t *testing.T) {
	r := newRig(t)
	c := r.carrier(smsc.Config{})
	w := r.worker(routes(c.route("main")), keys{"default_region": "CN"})
	tie, machine := to("13125550123"), to("+345901000000123")
	r.send(sms("tie", tie), sms("machine", machine), sms("short", to("82123")))
	for _, id := range []string{"tie", "machine", "short"} {
		r.ends(id, dispatch.Failed, "invalid_recipient")
	}

	w.reload(routes(c.route("main", keys{"recipient.national": true})), keys{"default_region": "CN", "national_first": true, "check_number_length": false})
	r.deliver(sms("national", tie), sms("sim", machine))
	equal(t, "to", r.final("national").To, "+8613125550123")
	equal(t, "on the wire", []codec.Address{c.submitOf("national").Message.Destination, c.submitOf("sim").Message.Destination},
		[]codec.Address{{TON: 2, NPI: 1, Value: "13125550123"}, {TON: 1, NPI: 1, Value: "345901000000123"}})
}

func TestStopHoldsForAHandsetsOtherNumberButNotForItsConfirmation(t *testing.T) {
	r := newRig(t)
	c := r.carrier(smsc.Config{})
	r.worker(routes(c.route("main")), keys{"opt_out": true})
	c.tell(c.text("+525555550123", shop, "STOP")...)
	r.inboundFrom("+525555550123")

	old := to("+5215555550123")
	r.send(sms("offer", fromShop, old))
	r.ends("offer", dispatch.Failed, "opted_out")
	r.deliver(sms("confirmation", fromShop, old, func(m *dispatch.Message) { m.IgnoreOptOut = true }))
	equal(t, "on the wire", c.submitOf("confirmation").Message.Destination.Value, "5215555550123")
}

func TestPartsThatTheRateKeepsApartHaveOneValidityPeriod(t *testing.T) {
	r, c, _ := start(t, smsc.Config{}, keys{"rate": 1})
	r.deliver(sms("a", threeParts, func(m *dispatch.Message) { m.ValidFor = "10m" }))
	var periods []string
	for _, e := range c.awaitSubmits(3) {
		periods = append(periods, e.Message.Validity)
	}
	if periods[0] == "" || len(slices.Compact(slices.Clone(periods))) != 1 {
		t.Errorf("the parts have %q", periods)
	}
}

package e2e

import (
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

const receiptsStopped = "receipts have stopped on a bind"

var quickToRebind = keys{"max_receipt_silence": "1s"}

func TestReceiptsThatAreKeptForTheNextBindAreFetched(t *testing.T) {
	t.Parallel()
	for mode, connections := range map[string]int{"transceiver": 2, "pair": 3} {
		t.Run(mode, func(t *testing.T) {
			r, c, w := start(t, silent, quickToRebind, keys{"bind_mode": mode})
			messages := campaign("a", 200)
			r.send(messages...)
			c.await("a new bind", func(s smsc.Stats) bool { return s.Connections == connections && s.Binds == connections-1 })
			for _, e := range c.awaitSubmits(len(messages)) {
				c.Deliver(c.receipt(e, codec.StateDelivered))
			}
			r.allEnd(dispatch.Delivered, messages)
			r.sentOnce(messages...)
			equal(t, "unbinds", c.Stats().Unbinds, 1)
			equal(t, "log lines", strings.Count(w.log.String(), receiptsStopped), 1)
		})
	}
}

func TestOnlyTheBindWhoseReceiptsHaveStoppedIsReplaced(t *testing.T) {
	r := newRig(t)
	c := r.carrier(script(func(s *smsc.Submit, reply *smsc.Reply) { reply.NoReceipt = s.Bind.Number == 1 }))
	w := r.worker(routes(c.route("main", quickToRebind, keys{"binds": 2})))
	c.awaitBinds(2)
	r.send(campaign("a", 100)...)
	c.await("a new bind", func(s smsc.Stats) bool { return s.Connections == 3 && s.Binds == 2 })
	r.deliver(campaign("b", 100)...)
	equal(t, "log lines", strings.Count(w.log.String(), receiptsStopped), 1)
}

func TestBindThatIsOwedNoReceiptIsKept(t *testing.T) {
	r := newRig(t)
	// The receipts of the route "elsewhere" come on the other bind of its account.
	c, other, control := r.carrier(silent), r.carrier(smsc.Config{}), r.carrier(silent)
	shared := keys{"account": "shared", "max_receipt_silence": "3s"}
	w := r.worker(routes(c.route("elsewhere", shared), other.route("receiving", shared), c.route("unasked", quickToRebind),
		control.route("control", keys{"max_receipt_silence": "4s"})))

	r.send(campaign("none", 20, via("unasked"), func(m *dispatch.Message) { m.Receipt = "none" })...)
	r.send(campaign("failure", 20, via("unasked"), func(m *dispatch.Message) { m.Receipt = "failure" })...)
	c.awaitSubmits(40)
	messages := campaign("a", 20, via("elsewhere"))
	r.send(messages...)
	for _, e := range c.awaitSubmits(60)[40:] {
		other.Deliver(c.receipt(e, codec.StateDelivered))
	}
	r.allEnd(dispatch.Delivered, messages)

	// By the time that this one is given up on, the others would have been.
	r.send(campaign("b", 20, via("control"))...)
	w.awaitLog(receiptsStopped)
	equal(t, "connections", c.Stats().Connections, 2)
}

package smppconn

import (
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

func TestRenewedReceiverLosesNoAnswerAndRepeatsNoDelivery(t *testing.T) {
	playBound(t, Config{SkipProbe: true}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		submit := p.expect(codec.SubmitSM)
		p.deliver(7)
		b.RenewReceiver()
		pass(10 * time.Second)
		p.accept(submit, "a")
		c.wantResults(accepted(1, "a"))
		pass(10 * time.Second)
		p.expectNothing()

		take(c, &c.deliveries)[0].Ack()
		p.expect(codec.DeliverSM.Response())
		p.answer(p.expect(codec.Unbind), codec.StatusOK, nil)
		equal(t, "failure", c.Failure(), nil)
		c.bound()
		equal(t, "bound", b.Bound(), true)
	})
}

func TestReceivingTellsReceiptsFromInboundMessages(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, _ *carrier, b *Bind, p *peer) {
		start := time.Now()
		pass(time.Second)
		p.report(1)
		pass(time.Second)
		p.deliver(2)
		bound, lastReceipt := b.Receiving()
		equal(t, "times", []time.Duration{bound.Sub(start), lastReceipt.Sub(start)}, []time.Duration{0, time.Second})
	})
}

func TestWithoutTheProbeEnquireLinkKeepsToItsInterval(t *testing.T) {
	playBound(t, Config{SkipProbe: true}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		p.expect(codec.SubmitSM)
		pass(29 * time.Second)
		p.expectNothing()
		equal(t, "silent", b.Silent(), false)
		p.expect(codec.EnquireLink)
	})
}

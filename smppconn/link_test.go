package smppconn

import (
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

func TestBindRequestCarriesLongCredentialsWhole(t *testing.T) {
	for configured, sent := range map[byte]byte{0: codec.Version34, codec.Version33: codec.Version33, codec.Version50: codec.Version50} {
		want := codec.Bind{SystemID: "a-system-id-of-25-letters", Password: "twelve-chars", SystemType: "SMS", Version: sent, AddressRange: codec.Address{TON: 1, NPI: 1, Value: "^44"}}
		cfg := Config{SystemID: want.SystemID, Password: want.Password, SystemType: want.SystemType, Version: configured, AddressRange: want.AddressRange}
		play(t, cfg, func(t *testing.T, c *carrier) {
			c.Resize(1)
			got, err := codec.ParseBind((<-c.dialed).expect(codec.BindTransceiver).body)
			equal(t, "error", err, nil)
			equal(t, "bind", got, want)
		})
	}
}

func TestBindAnswerIsTakenByItsStatusAlone(t *testing.T) {
	for _, body := range []codec.Body{nil, raw("\x00"), raw("smsc"), raw("smsc\x00\x02\x10\xff")} {
		play(t, Config{}, func(t *testing.T, c *carrier) {
			c.Resize(1)
			p := <-c.dialed
			p.answer(p.next(), codec.StatusOK, body)
			equal(t, "bound", c.Binds()[0].Bound(), true)
		})
	}
}

func TestNothingIsSentUntilTheBindIsAnsweredAndNothingIsLost(t *testing.T) {
	play(t, Config{EnquireLink: time.Second}, func(t *testing.T, c *carrier) {
		c.Resize(1)
		b, p := c.Binds()[0], <-c.dialed
		bind := p.next()
		p.deliver(1)
		pass(20 * time.Second)
		equal(t, "takes submits", b.Bound() || b.Room() > 0 || b.Submit(part, 1), false)
		p.expectNothing()

		p.write(encode(bind.Command.Response(), 0, bind.Sequence, nil), encode(codec.DeliverSM, 0, 2, part))
		equal(t, "bound", b.Bound(), true)
		equal(t, "deliveries", len(take(c, &c.deliveries)), 2)
	})
}

func TestUnansweredBindHasADeadline(t *testing.T) {
	play(t, Config{ResponseTimeout: 2 * time.Second}, func(_ *testing.T, c *carrier) {
		c.Resize(1)
		p := <-c.dialed
		pass(4*time.Second + tick)
		p.expectClosed()
		c.wantLogged("no answer within 4s")
		c.bound()
	})
}

func TestRetriesStartQuicklyAndSettleAtAFewJitteredSeconds(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.down.Store(true)
		p.Close()
		pass(50 * time.Second)

		dials := take(c, &c.dials)
		if first := dials[1].Sub(dials[0]); first > 100*time.Millisecond {
			t.Errorf("the first retry came after %v", first)
		}
		waits := make(map[time.Duration]bool)
		for i := 6; i < len(dials); i++ {
			wait := dials[i].Sub(dials[i-1])
			if wait < 1500*time.Millisecond || wait > 3*time.Second {
				t.Errorf("retry %d came after %v", i, wait)
			}
			waits[wait] = true
		}
		if len(waits) < 10 {
			t.Errorf("only %d different waits", len(waits))
		}
		log := take(c, &c.log)
		equal(t, "lines about the same failure", strings.Count(log.String(), "connection refused"), 1)

		c.down.Store(false)
		c.bound()
		equal(t, "bound", b.Bound(), true)
	})
}

func TestSMSCThatDropsEveryBindIsBackedOffFrom(t *testing.T) {
	play(t, Config{}, func(t *testing.T, c *carrier) {
		c.Resize(1)
		start := time.Now()
		for range 10 {
			c.bound().Close()
		}
		if took := time.Since(start); took < 5*time.Second {
			t.Errorf("ten binds in %v", took)
		}
	})
}

func TestRefusedBindWaitsSecondsAndLongerIfTheCredentialsAreWrong(t *testing.T) {
	for status, tc := range map[codec.Status]struct {
		earliest, latest time.Duration
		logged           string
	}{
		codec.StatusAlreadyBound:    {3 * time.Second, 4 * time.Second, "ESME_RALYBND"},
		codec.StatusBindFailed:      {3 * time.Second, 4 * time.Second, "ESME_RBINDFAIL"},
		0x45F:                       {3 * time.Second, 4 * time.Second, "45F"},
		codec.StatusInvalidPassword: {30 * time.Second, time.Minute, "wrong password"},
		codec.StatusInvalidSystemID: {30 * time.Second, time.Minute, "wrong system_id"},
	} {
		play(t, Config{Password: "s3cret"}, func(t *testing.T, c *carrier) {
			c.Resize(1)
			p := <-c.dialed
			start := time.Now()
			p.answer(p.next(), status, nil)
			p.expectClosed()
			c.bound()
			if wait := time.Since(start); wait < tc.earliest || wait > tc.latest {
				t.Errorf("after %v, waited %v", status, wait)
			}
			c.wantLogged(tc.logged)
			log := take(c, &c.log)
			equal(t, "password logged", strings.Contains(log.String(), "s3cret"), false)
		})
	}
}

func TestBindThatKeepsFailingWithNoReasonIsTriedMoreRarely(t *testing.T) {
	play(t, Config{}, func(t *testing.T, c *carrier) {
		c.Resize(1)
		var wait time.Duration
		for refusals := range 14 {
			start, p := time.Now(), <-c.dialed
			if wait = time.Since(start); refusals <= 10 && wait > 8*time.Second {
				t.Errorf("waited %v after %d refusals", wait, refusals)
			}
			p.answer(p.next(), codec.StatusBindFailed, nil)
			p.expectClosed()
		}
		if wait < 30*time.Second {
			t.Errorf("waited only %v after 13 refusals", wait)
		}
	})
}

func TestPairIsBoundWhenItsTransmitterIs(t *testing.T) {
	play(t, Config{Mode: Pair}, func(t *testing.T, c *carrier) {
		c.Resize(1)
		tx, rx := <-c.dialed, <-c.dialed
		txBind, rxBind := tx.next(), rx.next()
		if txBind.Command == codec.BindReceiver {
			tx, rx, txBind, rxBind = rx, tx, rxBind, txBind
		}
		equal(t, "binds", []codec.Command{txBind.Command, rxBind.Command}, []codec.Command{codec.BindTransmitter, codec.BindReceiver})
		b := c.Binds()[0]

		rx.answer(rxBind, codec.StatusOK, nil)
		rx.deliver(1)
		equal(t, "deliveries", len(take(c, &c.deliveries)), 1)
		equal(t, "bound with only its receiver", b.Bound(), false)

		tx.answer(txBind, codec.StatusOK, nil)
		rx.Close()
		(<-c.dialed).expect(codec.BindReceiver)
		c.submit(b, 1)
		tx.expect(codec.SubmitSM)
		equal(t, "open", c.Open(), 1)
	})
}

package smppconn

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// doorman answers every bind, a round trip after it came.
type doorman struct {
	mu       sync.Mutex
	admitted []*peer
	refused  []time.Time
}

func (c *carrier) doorman(decide func(bind codec.Command, admitted int) codec.Status) *doorman {
	d := new(doorman)
	answer := func(p *peer) {
		bind := <-p.in
		select {
		case <-time.After(40 * time.Millisecond):
		case <-c.t.Context().Done():
		}
		d.mu.Lock()
		status := decide(bind.Command, len(d.admitted))
		if status == codec.StatusOK {
			p.alive.Store(true)
			d.admitted = append(d.admitted, p)
		} else {
			d.refused = append(d.refused, time.Now())
		}
		d.mu.Unlock()
		_, _ = p.Write(encode(bind.Command.Response(), status, bind.Sequence, nil))
	}
	go func() {
		for {
			select {
			case p := <-c.dialed:
				go answer(p)
			case <-c.t.Context().Done():
				return
			}
		}
	}()
	return d
}

func (d *doorman) reset() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, p := range d.admitted {
		p.Close()
	}
	d.admitted = nil
}

func (d *doorman) counts() (admitted, refused int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.admitted), len(d.refused)
}

// refusing answers with a status between two times from now.
func refusing(status codec.Status, from, until time.Duration) func(codec.Command, int) codec.Status {
	start := time.Now()
	return func(codec.Command, int) codec.Status {
		if since := time.Since(start); since >= from && since < until {
			return status
		}
		return codec.StatusOK
	}
}

func TestSMSCThatCountsDeadSessionsIsNotAskedFiveTimes(t *testing.T) {
	for _, status := range []codec.Status{codec.StatusBindFailed, codec.StatusAlreadyBound, codec.StatusSystemError} {
		for _, mode := range []Mode{Transceiver, Pair} {
			for _, binds := range []int{1, 8} {
				play(t, Config{Mode: mode}, func(t *testing.T, c *carrier) {
					d := c.doorman(refusing(status, 10*time.Second, 18*time.Second))
					c.Resize(binds)
					pass(10 * time.Second)
					d.reset()
					pass(12 * time.Second)
					admitted, refused := d.counts()
					each := len(mode.commands())
					equal(t, fmt.Sprint("connections and refusals of ", binds, " binds"), []int{admitted, refused}, []int{binds * each, 2 * each})
				})
			}
		}
	}
}

func TestEachOfManyPoolsIsRefusedOnceForADeadSession(t *testing.T) {
	for mode, others := range map[Mode]int{Transceiver: 2, Pair: 1} {
		play(t, Config{Mode: mode}, func(t *testing.T, c *carrier) {
			c.otherPools = others
			d := c.doorman(refusing(codec.StatusBindFailed, 10*time.Second, 18*time.Second))
			c.Resize(1)
			pass(10 * time.Second)
			d.reset()
			pass(9 * time.Second)
			admitted, refused := d.counts()
			each := len(mode.commands())
			equal(t, "connections and refusals", []int{admitted, refused}, []int{each, each})
		})
	}
}

func TestBindsAreBackWithinTenSecondsOfALongRefusal(t *testing.T) {
	play(t, Config{}, func(t *testing.T, c *carrier) {
		d := c.doorman(refusing(codec.StatusBindFailed, time.Second, 5*time.Minute))
		c.Resize(8)
		pass(time.Second)
		d.reset()
		pass(5*time.Minute + 8*time.Second)
		admitted, _ := d.counts()
		equal(t, "binds", admitted, 8)
	})
}

func TestWaitsAfterARefusedBindCanBeSet(t *testing.T) {
	play(t, Config{BindBackoff: 30 * time.Second, MaxBindBackoff: 100 * time.Second}, func(t *testing.T, c *carrier) {
		d := c.doorman(refusing(codec.StatusAlreadyBound, 0, time.Hour))
		c.Resize(3)
		pass(320 * time.Second)
		_, refused := d.counts()
		equal(t, "refusals", refused, 5)
		for i, least := range []time.Duration{30 * time.Second, time.Minute, 100 * time.Second, 100 * time.Second} {
			if wait := d.refused[i+1].Sub(d.refused[i]); wait < least || wait > min(least*9/8, 100*time.Second)+tick {
				t.Errorf("waited %v after refusal %d, want %v", wait, i+1, least)
			}
		}
	})
}

func TestWrongPasswordIsTriedOnceForAllBinds(t *testing.T) {
	play(t, Config{}, func(t *testing.T, c *carrier) {
		d := c.doorman(refusing(codec.StatusInvalidPassword, 0, time.Hour))
		c.Resize(8)
		pass(29 * time.Second)
		_, refused := d.counts()
		equal(t, "refusals", refused, 1)
	})
}

func TestBindsBeyondTheAccountsLimitCostFewRefusals(t *testing.T) {
	play(t, Config{}, func(t *testing.T, c *carrier) {
		d := c.doorman(func(_ codec.Command, admitted int) codec.Status {
			if admitted == 4 {
				return codec.StatusAlreadyBound
			}
			return codec.StatusOK
		})
		c.Resize(16)
		pass(2 * time.Second)
		if admitted, refused := d.counts(); admitted != 4 || refused > 3 {
			t.Errorf("%d were admitted and %d refused", admitted, refused)
		}
	})
}

func TestRefusedReceiverDoesNotDelayItsTransmitter(t *testing.T) {
	play(t, Config{Mode: Pair}, func(t *testing.T, c *carrier) {
		d := c.doorman(func(bind codec.Command, _ int) codec.Status {
			if bind == codec.BindReceiver {
				return codec.StatusBindFailed
			}
			return codec.StatusOK
		})
		c.Resize(1)
		pass(time.Minute)
		d.reset()
		pass(2 * tick)
		equal(t, "bound", c.Binds()[0].Bound(), true)
	})
}

func TestUnansweredBindHoldsUpTheNextForOnlyASecond(t *testing.T) {
	play(t, Config{}, func(t *testing.T, c *carrier) {
		start := time.Now()
		c.Resize(2)
		<-c.dialed
		c.bound()
		equal(t, "wait", time.Since(start), time.Second)
	})
}

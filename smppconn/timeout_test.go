package smppconn

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// serveSlowly keeps the window full until n submits are made, while the SMSC
// answers one each gap: whichever pick chooses of those that are open. It fails
// unless every submit gets its answer within the window.
func (c *carrier) serveSlowly(b *Bind, p *peer, n int, gap time.Duration, pick func(open int) int) {
	c.t.Helper()
	p.alive.Store(true)
	var open []pdu
	for made, answered := 0, 0; answered < n; answered++ {
		for len(open) == 0 && !b.Bound() {
			p.answer(p.expect(codec.Unbind), codec.StatusOK, nil)
			p = c.bound()
			p.alive.Store(true)
		}
		for ; made < n && b.Submit(part, made); made++ {
			open = append(open, p.expect(codec.SubmitSM))
		}
		if len(open) > c.cfg.Window {
			c.t.Fatalf("%d submits are open", len(open))
		}
		pass(gap)
		i := pick(len(open))
		p.accept(open[i], "a")
		open = slices.Delete(open, i, i+1)
		if got := take(c, &c.results); len(got) != 1 || got[0].Outcome != Answered {
			c.t.Fatalf("at answer %d, got %+v", answered+1, got)
		}
	}
}

func TestSlowAnswersAreAllUsedInWhateverOrderTheyCome(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, tc := range map[string]struct {
		submits, binds int
		pick           func(open int) int
	}{
		"in order":     {40, 1, func(int) int { return 0 }},
		"at random":    {1000, 1, random.IntN},
		"newest first": {40, 3, func(open int) int { return open - 1 }},
	} {
		t.Run(name, func(t *testing.T) {
			playBound(t, Config{ResponseTimeout: time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
				c.serveSlowly(b, p, tc.submits, 300*time.Millisecond, tc.pick)
				if binds := len(take(c, &c.dials)); binds > tc.binds {
					t.Errorf("%d binds, want at most %d", binds, tc.binds)
				}
			})
		})
	}
}

func TestLostAnswerAmongManyTimesOutOnTime(t *testing.T) {
	for name, tc := range map[string]struct {
		gap  time.Duration
		pick func(open int) int
	}{
		"quick, in order": {10 * time.Millisecond, func(int) int { return 0 }},
		"quick, shuffled": {10 * time.Millisecond, rand.New(rand.NewPCG(1, 2)).IntN},
		"slow, in order":  {300 * time.Millisecond, func(int) int { return 0 }},
	} {
		t.Run(name, func(t *testing.T) {
			playBound(t, Config{ResponseTimeout: time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
				p.alive.Store(true)
				start := time.Now()
				c.submit(b, "lost")
				p.next()
				var open []pdu
				for !slices.Contains(take(c, &c.results), uncertain("lost")) && time.Since(start) < time.Minute {
					for b.Submit(part, nil) {
						open = append(open, p.next())
					}
					pass(tc.gap)
					i := tc.pick(len(open))
					p.accept(open[i], "a")
					open = slices.Delete(open, i, i+1)
				}
				if took := time.Since(start); took < 2*time.Second || took > 2500*time.Millisecond {
					t.Errorf("it timed out after %v, want the time-out and its grace", took)
				}
			})
		})
	}
}

func TestSMSCThatIsSlowToReadIsKeptWhileItAnswers(t *testing.T) {
	playBound(t, Config{ResponseTimeout: time.Second}, func(_ *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 0, 1, 2, 3, 4)
		open := []pdu{p.next(), p.next(), p.next(), p.next(), p.next()}
		p.stopReading()
		c.submit(b, "stuck in the write")
		for i, submit := range open {
			pass(900 * time.Millisecond)
			p.accept(submit, "a")
			c.wantResults(accepted(i, "a"))
		}
	})
}

// lose makes a submit that the SMSC will not answer, and one after it that it does.
func (c *carrier) lose(b *Bind, p *peer, tag any) pdu {
	c.t.Helper()
	c.submit(b, tag, "next")
	lost := p.next()
	p.accept(p.next(), "a")
	c.wantResults(accepted("next", "a"))
	return lost
}

func TestSlotThatTimedOutStaysTakenUntilALateAnswer(t *testing.T) {
	playBound(t, Config{ResponseTimeout: time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		p.alive.Store(true)
		lost := c.lose(b, p, "lost")
		pass(time.Hour)
		c.wantResults(uncertain("lost"))
		equal(t, "room", b.Room(), 9)

		take(c, &c.changes)
		p.accept(lost, "late")
		equal(t, "room and changes", []int{b.Room(), take(c, &c.changes)}, []int{10, 1})
		c.wantResults()
		p.expectNothing()
	})
}

func TestFifthOfTheWindowDeadBindsAgainAfterTheLiveAnswersAndAcks(t *testing.T) {
	playBound(t, Config{ResponseTimeout: time.Second}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		p.alive.Store(true)
		c.lose(b, p, 1)
		c.lose(b, p, 2)
		pass(1900 * time.Millisecond)
		c.submit(b, "live")
		live := p.next()
		p.deliver(1)
		pass(time.Second)
		c.wantResults(uncertain(1), uncertain(2))
		equal(t, "takes submits", b.Bound() || b.Room() > 0, false)
		c.wantLogged("never answered")

		p.accept(live, "a")
		c.wantResults(accepted("live", "a"))
		pass(time.Second)
		p.expectNothing()
		take(c, &c.deliveries)[0].Ack()
		p.expect(codec.DeliverSM.Response())
		p.answer(p.expect(codec.Unbind), codec.StatusOK, nil)
		p.expectClosed()
		c.bound()
		equal(t, "room", b.Room(), 10)
	})
}

func TestSoundSlotsAreUsedWhileAnotherLostAnswerTimesOut(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		p.alive.Store(true)
		c.lose(b, p, 1)
		c.lose(b, p, 2)
		pass(20 * time.Second)
		c.lose(b, p, 3)
		pass(34 * time.Second)
		c.wantResults(uncertain(1), uncertain(2))
		equal(t, "room", b.Room(), 7)

		pass(2 * time.Second)
		c.wantResults(uncertain(3))
		p.expect(codec.Unbind)
	})
}

func TestSMSCThatAnswersNoSubmitGetsOneWindowForEachBindAndTimeOut(t *testing.T) {
	for _, window := range []int{1, 10} {
		play(t, Config{ResponseTimeout: time.Second, Window: window}, func(t *testing.T, c *carrier) {
			c.Resize(1)
			for range 10 {
				p, b, start := c.bound(), c.Binds()[0], time.Now()
				p.alive.Store(true)
				var want []Result
				for i := range window {
					c.submit(b, i)
					p.expect(codec.SubmitSM)
					want = append(want, uncertain(i))
				}
				c.afterResults(func() {
					if b.Submit(part, "again") {
						t.Error("a submit was taken beyond the window")
					}
				})
				p.answer(p.expect(codec.Unbind), codec.StatusOK, nil)
				c.wantResults(want...)
				if lasted := time.Since(start); lasted < 2*time.Second || lasted > 2500*time.Millisecond {
					t.Errorf("the connection lasted %v", lasted)
				}
			}
		})
	}
}

func TestUnansweredQueriesCostAFifthOfTheWindowOnceAndNeverTheBind(t *testing.T) {
	playBound(t, Config{ResponseTimeout: 5 * time.Second, EnquireLink: time.Hour}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		errs := make(chan error)
		for _, room := range []int{8, 10} {
			for range 5 {
				go func() {
					_, err := c.Query(t.Context(), codec.Query{ID: "a"})
					errs <- err
				}()
			}
			p.expect(codec.QuerySM)
			p.expect(codec.QuerySM)
			pass(9 * time.Second)
			equal(t, "room", b.Room(), room)
			equal(t, "silent", b.Silent(), false)
			for range 5 {
				equal(t, "error", <-errs, errQueryUnanswered)
			}
			p.expectNothing()
			equal(t, "room afterwards", b.Room(), 10)
		}
	})
}

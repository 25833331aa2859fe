package smppconn

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// startDrain drains in the background. The channel gets Drain's error.
func (c *carrier) startDrain(ctx context.Context) chan error {
	done := make(chan error, 1)
	go func() { done <- c.Drain(ctx) }()
	synctest.Wait()
	return done
}

func TestBindKeepsItsRecipientsForTwoSecondsWhileStartingOrLost(t *testing.T) {
	play(t, Config{}, func(t *testing.T, c *carrier) {
		leavesAfterTwoSeconds := func() {
			t.Helper()
			pass(keepShare - time.Millisecond)
			equal(t, "binds at first", len(c.Binds()), 1)
			take(c, &c.changes)
			pass(time.Millisecond)
			equal(t, "binds after 2 s", len(c.Binds()), 0)
			equal(t, "changes", take(c, &c.changes), 1)
			equal(t, "open", c.Open(), 1)
		}
		c.Resize(1)
		leavesAfterTwoSeconds()
		p := c.bound()
		pass(10 * time.Second)
		equal(t, "binds when bound", len(c.Binds()), 1)
		p.Close()
		leavesAfterTwoSeconds()
	})
}

func TestSurplusBindFinishesBeforeItsNumberIsUsedAgain(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		c.Resize(0)
		equal(t, "takes submits", b.Submit(part, 2), false)
		equal(t, "binds and open", []int{len(c.Binds()), c.Open()}, []int{0, 1})

		c.Resize(1)
		c.Resize(0)
		c.Resize(1)
		pass(500 * time.Millisecond)
		equal(t, "new connections and open", []int{len(c.dialed), c.Open()}, []int{0, 1})

		p.accept(p.next(), "a")
		c.wantResults(accepted(1, "a"))
		p.answer(p.expect(codec.Unbind), codec.StatusOK, nil)
		p.expectClosed()

		p = c.bound()
		c.Resize(0)
		unbind := p.expect(codec.Unbind)
		take(c, &c.changes)
		p.answer(unbind, codec.StatusOK, nil)
		equal(t, "open", c.Open(), 0)
		equal(t, "changed", take(c, &c.changes) > 0, true)
	})
}

func TestAbortClosesAtOnceAndThePoolCanBindAgain(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		c.Resize(2)
		binding := <-c.dialed
		equal(t, "numbers", []int{b.Number(), c.Binds()[1].Number()}, []int{0, 1})
		c.Abort()
		equal(t, "takes submits", b.Submit(part, 2), false)
		c.wantResults(uncertain(1))
		p.expectClosed()
		binding.expectClosed()
		equal(t, "open", c.Open(), 0)

		c.Resize(1)
		c.bound()
		equal(t, "bound", c.Binds()[0].Bound(), true)
	})
}

func TestDrainWaitsForAnswersThenAcksThenTheUnbindThenTheLastAcks(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		p.alive.Store(true)
		c.submit(b, 1)
		submit := p.next()
		done := c.startDrain(t.Context())
		c.Resize(3)
		p.deliver(1)
		pass(5 * time.Second)
		p.accept(submit, "a")
		p.report(2) // a steady stream always has one more outstanding
		pass(5 * time.Second)
		p.expectNothing()

		early := take(c, &c.deliveries)
		early[0].Ack()
		p.expect(codec.DeliverSM.Response())
		unbind := p.expect(codec.Unbind)
		p.report(3)
		p.answer(unbind, codec.StatusOK, nil)
		early[1].Ack()
		pass(5 * time.Second)
		equal(t, "ended with an ack missing", len(done), 0)

		take(c, &c.deliveries)[0].Ack()
		equal(t, "error", <-done, nil)
		equal(t, "last acks", []uint32{p.next().Sequence, p.next().Sequence}, []uint32{2, 3})
		p.expectClosed()
		equal(t, "new connections and open", []int{len(c.dialed), c.Open()}, []int{0, 0})
	})
}

func TestDrainEndsHoweverTheUnbindIsTaken(t *testing.T) {
	for name, tc := range map[string]struct {
		react  func(*peer, pdu)
		within time.Duration
	}{
		"ignored":    {func(*peer, pdu) {}, parting + 2*tick},
		"nacked":     {func(p *peer, u pdu) { p.write(encode(codec.GenericNack, 3, u.Sequence, nil)) }, tick},
		"hung up on": {func(p *peer, _ pdu) { p.Close() }, tick},
	} {
		t.Run(name, func(t *testing.T) {
			playBound(t, Config{}, func(t *testing.T, c *carrier, _ *Bind, p *peer) {
				ctx, cancel := context.WithTimeout(t.Context(), tc.within+time.Millisecond)
				defer cancel()
				done := c.startDrain(ctx)
				tc.react(p, p.expect(codec.Unbind))
				equal(t, "error", <-done, nil)
			})
		})
	}
}

func TestSkipUnbindClosesWithoutOne(t *testing.T) {
	playBound(t, Config{SkipUnbind: true}, func(t *testing.T, c *carrier, _ *Bind, p *peer) {
		equal(t, "error", c.Drain(t.Context()), nil)
		if commands, closed := p.sent(); len(commands) > 0 || !closed {
			t.Errorf("sent %v, closed: %v", commands, closed)
		}
	})
}

func TestDrainAbortsWhenItsContextEnds(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		p.deliver(1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		equal(t, "deadline exceeded", errors.Is(c.Drain(ctx), context.DeadlineExceeded), true)
		equal(t, "time taken", time.Since(start), time.Second+ackWaitOverdue)
		c.wantResults(uncertain(1))
		p.expectClosed()
	})
}

func TestQueryGetsTheNextFreeSlotAndGivesItBack(t *testing.T) {
	playBound(t, Config{Window: 1}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		c.submit(b, 1)
		submit := p.next()
		want := codec.QueryAnswer{ID: "a", State: codec.StateDelivered}
		go func() {
			if got, err := c.Query(t.Context(), codec.Query{ID: "a"}); err != nil || got != want {
				t.Errorf("got %+v, %v", got, err)
			}
		}()
		abandoned, cancel := context.WithTimeout(t.Context(), tick)
		defer cancel()
		_, err := c.Query(abandoned, codec.Query{ID: "b"})
		equal(t, "deadline exceeded", errors.Is(err, context.DeadlineExceeded), true)
		p.expectNothing()

		p.accept(submit, "a")
		query := p.expect(codec.QuerySM)
		equal(t, "room", b.Room(), 0)
		take(c, &c.changes)
		p.answer(query, codec.StatusOK, want)
		equal(t, "room and changes", []int{b.Room(), take(c, &c.changes)}, []int{1, 1})
		c.wantResults(accepted(1, "a"))
	})
}

func TestQueryFailsWithItsCause(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, _ *Bind, p *peer) {
		errs := make(chan error)
		ask := func() {
			_, err := c.Query(t.Context(), codec.Query{ID: "a"})
			errs <- err
		}
		go ask()
		p.answer(p.next(), codec.StatusQueryFailed, nil)
		equal[error](t, "refused", <-errs, &QueryError{Status: codec.StatusQueryFailed})
		go ask()
		p.next()
		p.Close()
		equal(t, "connection lost", <-errs, errQueryUnanswered)
		go ask()
		equal(t, "not bound", <-errs, ErrNotBound)
	})
}

func TestShardSpreadsRecipientsAndMovesOnlyThoseOfALostBind(t *testing.T) {
	all := []*Bind{{number: 0}, {number: 1}, {number: 2}, {number: 3}}
	rest := slices.Delete(slices.Clone(all), 1, 2)
	var shares [4]int
	for i := range 8000 {
		recipient := "+44770090" + strconv.Itoa(i)
		before, after := all[Shard(all, recipient)], rest[Shard(rest, recipient)]
		shares[before.number]++
		if before != after && before != all[1] {
			t.Fatalf("%s moved from bind %d to %d", recipient, before.number, after.number)
		}
	}
	if slices.Min(shares[:]) < 1800 || slices.Max(shares[:]) > 2200 {
		t.Errorf("uneven shares: %v", shares)
	}
	equal(t, "with none, and with one", []int{Shard(nil, "1"), Shard(all[2:3], "1")}, []int{-1, 0})
}

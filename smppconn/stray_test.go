package smppconn

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

func TestEnquireLinkAnsweredWithNotBoundBindsAgain(t *testing.T) {
	for name, answer := range map[string]func(sequence uint32) []byte{
		"its own response": func(n uint32) []byte { return encode(codec.EnquireLink.Response(), codec.StatusNotBound, n, nil) },
		"a nack":           func(n uint32) []byte { return encode(codec.GenericNack, codec.StatusNotBound, n, nil) },
		"a nack of 0":      func(uint32) []byte { return encode(codec.GenericNack, codec.StatusNotBound, 0, nil) },
	} {
		t.Run(name, func(t *testing.T) {
			playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
				p.write(answer(p.expect(codec.EnquireLink).Sequence))
				p.expectClosed()
				c.bound()
				equal(t, "bound", b.Bound(), true)
				c.wantLogged("ESME_RINVBNDSTS")
			})
		})
	}
}

func TestEnquireLinkRefusedForAnotherReasonKeepsTheBind(t *testing.T) {
	playBound(t, Config{}, func(_ *testing.T, c *carrier, _ *Bind, p *peer) {
		p.write(encode(codec.GenericNack, codec.StatusInvalidCommand, p.expect(codec.EnquireLink).Sequence, nil))
		p.expectNothing()
		c.wantLogged("ESME_RINVCMDID")
	})
}

func TestQueryAnsweredWithNotBoundBindsAgainButNotOverAndOver(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		refuseQuery := func(p *peer) {
			failed := make(chan error)
			go func() {
				_, err := c.Query(t.Context(), codec.Query{})
				failed <- err
			}()
			p.answer(p.expect(codec.QuerySM), codec.StatusNotBound, nil)
			equal(t, "refused", errors.As(<-failed, new(*QueryError)), true)
		}
		p.alive.Store(true)
		c.submit(b, 1)
		submit := p.expect(codec.SubmitSM)
		refuseQuery(p)
		pass(10 * time.Second)
		p.accept(submit, "a")
		c.wantResults(accepted(1, "a"))
		p.answer(p.expect(codec.Unbind), codec.StatusNotBound, nil)

		p = c.bound()
		refuseQuery(p)
		p.expectNothing()
	})
}

func TestNackThatAnswersNothingIsLoggedWithoutFlooding(t *testing.T) {
	playBound(t, Config{}, func(t *testing.T, c *carrier, b *Bind, p *peer) {
		p.alive.Store(true)
		logged := func(text string) int {
			log := take(c, &c.log)
			return strings.Count(log.String(), text)
		}
		c.submit(b, 1)
		submit := p.expect(codec.SubmitSM)
		for range 2 {
			p.flood(1000, encode(codec.GenericNack, 0x02, 0, nil))
			equal(t, "lines in a minute", logged(`command=generic_nack status="ESME_RINVCMDLEN (0x02)" sequence=0`), 1)
			p.accept(submit, "a")
			pass(time.Minute)
		}
		c.wantResults(accepted(1, "a"))

		for status := range codec.Status(1000) {
			p.write(encode(codec.GenericNack, 0x400+status, 77, nil))
		}
		equal(t, "lines for many statuses", logged("generic_nack"), maxStrayStatuses)
		p.expectNothing()
	})
}

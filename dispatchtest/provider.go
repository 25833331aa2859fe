package dispatchtest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/sms"
)

// provider is the simulator, scripted by whole messages and not by parts.
type provider struct {
	*smsc.Server
	t      testing.TB
	script func(Message) Outcome
	route  func(name string) *config.Route

	// scripting is held while a submit is decided. It guards unfinished.
	scripting  sync.Mutex
	unfinished map[longMessage][]Part

	mu      sync.Mutex
	sent    []Message
	changed wait.Signal
}

// longMessage is what the parts of one have in common.
type longMessage struct {
	route     string
	from, to  codec.Address
	reference uint16
	total     byte
}

func startProvider(t testing.TB, script func(Message) Outcome, route func(string) *config.Route) (p *provider, err error) {
	p = &provider{t: t, script: script, route: route, unfinished: map[longMessage][]Part{}}
	p.Server, err = smsc.Start(smsc.Config{OnSubmit: p.decide})
	return p, err
}

// decide accepts each part but a message's last, and then does as the script says. To hold the earlier
// answers back would stop a worker whose window is smaller than the message.
func (p *provider) decide(s *smsc.Submit, r *smsc.Reply) {
	if r.Status != codec.StatusOK {
		return
	}
	p.scripting.Lock()
	defer p.scripting.Unlock()
	r.NoReceipt = true // all parts' are sent together

	concat, _ := s.Message.Concat()
	key := longMessage{s.Bind.SystemID, s.Message.Source, s.Message.Destination, concat.Reference, concat.Total}
	parts, n := p.unfinished[key], max(concat.Number, 1)-1
	if parts == nil {
		parts = make([]Part, max(concat.Total, 1))
		p.unfinished[key] = parts
	}
	parts[n] = Part{r.ID, s.Message}
	if slices.ContainsFunc(parts, func(p Part) bool { return p.SMSCID == "" }) {
		return
	}

	m := join(key.route, p.route(key.route), slices.Clone(parts))
	outcome := p.ask(m)
	r.Status, r.NoAnswer = outcome.Refusal, outcome.NoAnswer
	if r.Status == codec.StatusOK {
		p.record(m)
	}
	if concat.Total > 1 && (r.Status != codec.StatusOK || r.NoAnswer) {
		parts[n] = Part{} // a retry brings this part alone
		return
	}
	delete(p.unfinished, key)
	said, err := receiptOutcome(outcome.State, outcome.Code)
	if err != nil {
		p.t.Errorf("dispatchtest: Options.Script: %v", err)
		return
	}
	r.Outcome = said // for query_sm
	if !outcome.NoReceipt && !outcome.NoAnswer {
		r.Deliver = p.receipts(slices.DeleteFunc(parts, func(part Part) bool { return !p.Reports(&part.PDU, said.State) }), said)
	}
}

// ask runs the script on a goroutine of its own, which t.Fatal may end.
func (p *provider) ask(m Message) (outcome Outcome) {
	if p.script != nil {
		var wg sync.WaitGroup
		wg.Go(func() { outcome = p.script(m) })
		wg.Wait()
	}
	return outcome
}

func (p *provider) receipts(parts []Part, said smsc.Outcome) (receipts []codec.ShortMessage) {
	for _, part := range parts {
		receipt := p.Receipt(smsc.Receipt{ID: part.SMSCID, Recipient: part.PDU.Destination, Sender: part.PDU.Source, Outcome: said})
		for i, tlv := range receipt.TLVs {
			if tlv.Tag == codec.TagNetworkErrorCode {
				receipt.TLVs[i].Value = tlv.Value[1:] // with no network type, so that the route's profile alone reads the code
			}
		}
		receipts = append(receipts, receipt)
	}
	return receipts
}

func (p *provider) record(m Message) {
	defer p.changed.Notify()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sent = append(p.sent, m)
}

func (p *provider) messages() []Message {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clip(p.sent)
}

// Sent waits until the worker has dealt with every record that is now on an outbound topic, and returns
// the messages that the provider has taken, oldest first. So it can show that something was not sent.
// It does not wait for what is paused or held for its send_at, nor for retries past about 30 seconds.
func (s *Stack) Sent(t testing.TB) []Message {
	t.Helper()
	s.do(t, "waiting for the worker to deal with what was produced", s.settle)
	return slices.Clone(s.provider.messages())
}

// AwaitSent waits until the provider has taken at least n messages, and returns them all, oldest
// first. It is for a program that produces in the background.
func (s *Stack) AwaitSent(t testing.TB, n int) []Message {
	t.Helper()
	s.do(t, fmt.Sprintf("waiting for %d sent messages", n), func(ctx context.Context) error {
		if !s.provider.changed.Until(ctx, func() bool { return len(s.provider.messages()) >= n }) {
			return fmt.Errorf("the provider has taken %d", len(s.provider.messages()))
		}
		return nil
	})
	return slices.Clone(s.provider.messages())
}

// Report sends a receipt for each part of a message that was sent, with a state and a code as in
// [Outcome]. After Outcome.NoReceipt, it lets a test choose the moment of each status.
func (s *Stack) Report(t testing.TB, m Message, state sms.State, code uint16) {
	t.Helper()
	s.do(t, "sending a receipt", func(context.Context) error {
		if len(m.Parts) == 0 {
			return errors.New("the message has no parts; take it from Sent or AwaitSent")
		}
		said, err := receiptOutcome(state, code)
		if err == nil {
			s.provider.DeliverTo(m.Route, s.provider.receipts(m.Parts, said)...)
		}
		return err
	})
}

// Receive plays a text from a handset, in as many parts as it takes, on the first route that can
// receive. It returns the event once that is on the inbound topic, and so once a STOP is in force.
// Write an international number with its +.
func (s *Stack) Receive(t testing.TB, from, to, text string) (event sms.Inbound) {
	t.Helper()
	s.receiving.Lock()
	defer s.receiving.Unlock()
	s.do(t, "receiving a message", func(ctx context.Context) error {
		i := slices.IndexFunc(s.cfg.Routes, (*config.Route).Receives)
		if i < 0 {
			return errors.New("every route has bind_mode: transmitter")
		}
		route, alphabet := s.cfg.Routes[i], codec.GSM7
		if route.DefaultAlphabet != codec.GSM7 || route.PackedGSM7 {
			alphabet = codec.UCS2 // which every dialect reads alike
		}
		parts, err := s.provider.InboundIn(alphabet, from, to, text)
		if err != nil {
			return err
		}
		before := s.events.lastInbound()
		s.provider.DeliverTo(route.Name, parts...)
		if !s.events.changed.Until(ctx, func() bool { event = s.events.lastInbound(); return event.ID != before.ID }) {
			return errors.New("it was not published")
		}
		return nil
	})
	return event
}

//go:build real

package chaos

import (
	"cmp"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

// route is a route of the config, and how its SMSC behaves. Every field has a default.
type route struct {
	name                     string
	binds, window            int
	rate, bindRate, maxBinds int
	// report is on_uncertain: report.
	report bool
	more   keys
	// proxied gives each worker a link of its own to the SMSC. Only the first route can have it.
	proxied bool

	latency time.Duration
	// secretRate is a limit that the SMSC enforces and the config does not know.
	secretRate int
	// script may change the SMSC's reply to a part.
	script func(*audit.Submit, *smsc.Reply)
}

// provider is a route's SMSC.
type provider struct {
	route
	*smsc.Server
	rig *rig
}

// textEvery is how many submits there are to each message from a handset.
const textEvery = 100

func (r *rig) startProvider(rt route) *provider {
	rt.name, rt.binds, rt.window = cmp.Or(rt.name, "main"), cmp.Or(rt.binds, 2), cmp.Or(rt.window, 10)
	rt.latency = cmp.Or(rt.latency, 40*time.Millisecond)
	p := &provider{route: rt, rig: r}
	r.mu.Lock() // orders the hook's reading of p.Server
	defer r.mu.Unlock()
	p.Server = must(smsc.Start(smsc.Config{
		Latency: rt.latency, Rate: rt.secretRate, ReceiptMax: 300 * time.Millisecond,
		Seed: *seed<<8 + uint64(len(r.providers)) + 1, OnSubmit: p.submitted,
		// Receipts differ, so that one applied to the wrong part shows.
		FailureRate: 0.3,
		Failures: []smsc.Outcome{
			{State: codec.StateUndelivered, Err: 1},
			{State: codec.StateUndelivered, Err: 27},
			{State: codec.StateExpired, Err: 6},
			{State: codec.StateRejected, Err: 13},
		},
	}))(r)
	r.Cleanup(p.Close)
	r.terms.Limits[rt.name] = audit.Limits{Rate: rt.rate, BindRate: rt.bindRate, Binds: rt.maxBinds, Window: rt.window}
	return p
}

// smsc returns the first route's provider.
func (r *rig) smsc() *provider { return r.providers[0] }

func (p *provider) config(systemType string) keys {
	block := keys{
		"name": p.name, "address": p.Addr(), "system_id": "chaos", "password": "secret", "system_type": systemType,
		"from": "Chaos", "binds": p.binds, "window": p.window, "unmatched_after": "10s",
	}
	for key, limit := range map[string]int{"rate": p.rate, "bind_rate": p.bindRate, "max_binds": p.maxBinds} {
		if limit > 0 {
			block[key] = limit
		}
	}
	if p.report {
		block["on_uncertain"] = "report"
	}
	maps.Copy(block, p.more)
	return block
}

// submitted keeps the SMSC's ledger.
func (p *provider) submitted(s *smsc.Submit, reply *smsc.Reply) {
	entry := audit.Submit{To: s.Message.Destination.Value, Number: 1, Total: 1, Route: p.name, Bind: s.Bind.Number, At: s.Time}
	_, text, _ := s.Message.UserData() // a part that cannot be read has no id, which the audit finds
	entry.ID, entry.Part = readLabel(text)
	if c, ok := s.Message.Concat(); ok {
		entry.Number, entry.Total, entry.Reference = int(c.Number), int(c.Total), int(c.Reference)
	}
	reply.ReceiptFirst = s.Number%20 == 7
	if p.script != nil {
		p.script(&entry, reply)
	}

	r := p.rig
	r.mu.Lock()
	defer r.mu.Unlock()
	if reply.Status == codec.StatusOK {
		entry.SMSCID, entry.State, entry.Err = reply.ID, reply.Outcome.State.String(), int(reply.Outcome.Err)
		if s.Number%textEvery == 0 {
			reply.Deliver = p.textBack()
		}
	}
	r.ledgers.Submits = append(r.ledgers.Submits, entry)
	r.tally.submitsBy[s.Bind.SystemType]++
}

// textBack makes a message from a handset. Every other one is long, so its parts reach several workers.
func (p *provider) textBack() []codec.ShortMessage {
	l := &p.rig.ledgers
	n := len(l.Texted)
	text := fmt.Sprint("reply ", n, strings.Repeat(" and more", n%2*40))
	parts, err := p.Inbound(fmt.Sprintf("+447800%06d", n), "+447700900000", text)
	if err != nil {
		p.rig.Error(err)
	}
	l.Texted = append(l.Texted, text)
	return parts
}

// allowLostAnswers adds to the terms what it may cost when every bind loses its open submits.
func (p *provider) allowLostAnswers() {
	r := p.rig
	if open := len(r.workers) * p.binds * p.window; p.report {
		r.terms.Unknown += open
	} else {
		r.terms.Resent += open
	}
}

func (p *provider) reset() {
	p.rig.Logf("%s %s resets its connections", clock(), p.name)
	p.allowLostAnswers()
	p.DropConnections()
}

// goDown lasts until Listen.
func (p *provider) goDown() {
	p.StopListening()
	p.reset()
}

func (p *provider) awaitBinds(n int) time.Duration {
	p.rig.Helper()
	return p.rig.until(fmt.Sprintf("%s to have %d binds", p.name, n), func() bool { return p.Stats().Binds == n })
}

// awaitSubmits waits until the SMSC has seen n more submits.
func (p *provider) awaitSubmits(n int) time.Duration {
	p.rig.Helper()
	goal := p.Stats().Submits + n
	return p.rig.await("submits on "+p.name, func() int { return goal - p.Stats().Submits })
}

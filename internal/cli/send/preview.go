package send

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/cli/spool"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/optout"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
)

// Preview is what the worker would do with a message.
type Preview struct {
	Row int `json:"-"`
	// ID is empty if the message has none of its own.
	ID       string `json:"id,omitempty"`
	To       string `json:"to"`
	From     string `json:"from,omitempty"`
	Text     string `json:"text,omitempty"`
	Encoding string `json:"encoding"`
	// WhyUCS2 names the first character that forces that encoding.
	WhyUCS2  string `json:"why_ucs2,omitempty"`
	Segments int    `json:"segments"`
	Route    string `json:"route"`
	// Failover lists the routes that take over, in turn, while those before them are down.
	Failover []string  `json:"failover,omitempty"`
	Lane     string    `json:"lane"`
	SendAt   time.Time `json:"send_at,omitzero"`
	Paused   bool      `json:"paused,omitempty"`
	// OptedOut is nil if the list was not consulted.
	OptedOut *bool           `json:"opted_out,omitempty"`
	Metadata json.RawMessage `json:"metadata,omitempty"`

	ignoresOptOut bool
}

// Preview hands each message's preview to show, and sums them up. The list of opt-outs may be nil.
func (b *Batch) Preview(ctx context.Context, list *optout.List, show func(*Preview)) (*Tally, error) {
	tally := newTally()
	return tally, spool.InBatches(b.Messages(), func(messages []*Message) (err error) {
		previews, entries := make([]*Preview, len(messages)), make([]optout.Entry, len(messages))
		for i, m := range messages {
			if previews[i], err = b.preview(m); err != nil {
				return err
			}
			entries[i] = optout.Entry{Sender: previews[i].From, Recipient: m.To}
		}
		var listed []bool
		if list != nil {
			if listed, err = list.Contains(ctx, entries); err != nil {
				return reach.Failed("reading opt-outs from Redis", err)
			}
		}
		for i, p := range previews {
			if list != nil {
				p.OptedOut = new(listed[i] && !p.ignoresOptOut)
			}
			switch m := messages[i]; {
			case b.merged.has(m.N):
			case list != nil && *p.OptedOut:
				tally.OptedOut++
			default:
				tally.add(m)
			}
			show(p)
		}
		return ctx.Err()
	})
}

func (b *Batch) preview(m *Message) (*Preview, error) {
	var decoded outbound.Message
	if fault := outbound.Decode(&decoded, m.Value, b.Config.Numbers()); fault != nil {
		return nil, fault
	}
	plan, route, err := b.plan(&decoded)
	if err != nil {
		return nil, err
	}
	var content struct{ Text string }
	if err := json.Unmarshal(m.Value, &content); err != nil {
		return nil, err
	}
	p := &Preview{
		Row: m.Place.Number(), To: m.To, From: plan.From, Text: content.Text,
		Encoding: plan.Encoding, Segments: plan.Segments, Route: route.Name, Lane: b.Lane.Topic,
		SendAt: decoded.SendAt.UTC(), Paused: route.Paused || b.Lane.Paused, Metadata: decoded.Metadata,
		ignoresOptOut: decoded.IgnoreOptOut,
	}
	if m.UCS2 != nil {
		p.WhyUCS2 = describe(m.UCS2.Character)
	}
	if m.Named {
		p.ID = m.ID
	}
	if decoded.Route != "" {
		p.Route = decoded.Route
	} else {
		p.Failover = b.failover(m.To, route)
	}
	return p, nil
}

// failover asks the routing table again and again, with each of its answers down.
func (b *Batch) failover(to string, first *config.Route) (names []string) {
	down := []*config.Route{first}
	for {
		next, up, _ := b.routes.Pick(to, "", func(r *config.Route) bool { return !slices.Contains(down, r) })
		if !up || slices.Contains(down, next) { // a paused route is never down
			return names
		}
		down, names = append(down, next), append(names, next.Name)
	}
}

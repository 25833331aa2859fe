package dispatch

import (
	"context"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/inbound"
	"github.com/smsdispatch/smsdispatch/internal/optout"
	"github.com/smsdispatch/smsdispatch/smppconn"
	"github.com/smsdispatch/smsdispatch/sms"
)

// publishInbound acknowledges inbound parts once each is in Kafka, or waits in Redis for its fellows.
func (r *route) publishInbound(deliveries []smppconn.Delivery) {
	w := r.w
	parts := make([]*codec.ShortMessage, len(deliveries))
	for i := range deliveries {
		parts[i] = &deliveries[i].Message
	}
	messages, ok := fetch(w, "joining inbound messages", func() ([]inbound.Message, error) {
		return w.joiner.Add(w.life, r.config(), w.config().DefaultRegion, parts)
	})
	if ok && w.announceInbound(messages) {
		for i := range deliveries {
			deliveries[i].Ack()
		}
	}
}

// sweepInbound publishes the messages whose parts have not all come in time.
func (w *Worker) sweepInbound(ctx context.Context) {
	every(ctx, time.Second, func() {
		for ctx.Err() == nil {
			messages, err := w.joiner.Due(ctx)
			if !w.redisHealth.try(ctx, "taking incomplete inbound messages", err) || len(messages) == 0 {
				return
			}
			w.announceInbound(messages)
		}
	})
}

// announceInbound reports whether Kafka has the messages.
func (w *Worker) announceInbound(messages []inbound.Message) bool {
	if len(messages) == 0 {
		return true
	}
	out := w.newOutbox()
	for i := range messages {
		m := &messages[i]
		event := Inbound{
			V: sms.EventVersion, ID: m.ID, From: m.From, To: m.To, Text: m.Text, Route: m.Route,
			Time: m.Time.UTC().Truncate(time.Millisecond), Segments: m.Segments,
			Data: m.Data, DataCoding: m.DataCoding, UDH: m.UDH, Partial: m.Partial, Missing: m.Missing,
		}
		if !w.obeyKeyword(&event) {
			return false
		}
		out.event(w.topics.Inbound, m.From, event)
		w.metrics.Route(m.Route).Inbound.Inc()
	}
	if !out.sendAndWait() {
		return false
	}
	w.redisHealth.try(w.life, "confirming inbound messages", w.joiner.Published(w.life, messages))
	return true
}

// obeyKeyword changes the opt-out list if the message is a keyword, before anyone can read of it.
func (w *Worker) obeyKeyword(m *Inbound) bool {
	setup := w.setup.Load()
	if !setup.OptOut.Enabled || m.Partial {
		return true
	}
	keyword, action := setup.keywords.Match(m.Text)
	change := w.optOuts.Add
	switch action {
	case optout.None:
		return true
	case optout.Stop:
		m.OptOut = "stop"
	case optout.Start:
		m.OptOut, change = "start", w.optOuts.Remove
	}
	m.Keyword = keyword
	w.metrics.OptOuts[m.OptOut].Inc()
	return w.redisHealth.persist(w.life, "changing the opt-out list", func() error {
		return change(w.life, optout.Entry{Sender: m.To, Recipient: m.From})
	})
}

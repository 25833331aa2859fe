package inbound

import (
	"context"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/optout"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/smppconn"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Config is what a Stage needs.
type Config struct {
	Store     *store.Store
	Publisher *publish.Publisher
	Metrics   *telemetry.Metrics
	// Settings returns the config in force, and the opt-out keywords in it.
	Settings func() (*config.Config, *optout.Keywords)
}

// Stage publishes the messages from handsets, and obeys their opt-out keywords.
type Stage struct {
	cfg     Config
	joiner  *Joiner
	optOuts *optout.List
}

// New returns the stage. Run it, for the messages whose parts do not all come.
func New(cfg Config) *Stage {
	return &Stage{cfg, NewJoiner(cfg.Store.Client, cfg.Store.Prefix), optout.NewList(cfg.Store.Client, cfg.Store.Prefix)}
}

// Take acknowledges a route's inbound parts once each is in Kafka, or waits in Redis for the others
// of its message.
func (s *Stage) Take(route *config.Route, deliveries []smppconn.Delivery) {
	cfg, _ := s.cfg.Settings()
	parts := make([]*codec.ShortMessage, len(deliveries))
	for i := range deliveries {
		parts[i] = &deliveries[i].Message
	}
	messages, ok := store.Fetch(s.cfg.Store, "joining inbound messages", func(ctx context.Context) ([]Message, error) {
		return s.joiner.Add(ctx, route, cfg.DefaultRegion, parts)
	})
	if ok && s.publish(messages) {
		for i := range deliveries {
			deliveries[i].Ack()
		}
		s.confirm(messages)
	}
}

// Run publishes the messages whose parts have not all come in time, until ctx ends.
func (s *Stage) Run(ctx context.Context) {
	wait.Every(ctx, time.Second, func() {
		for ctx.Err() == nil {
			messages, err := s.joiner.Due(ctx)
			if !s.cfg.Store.Try(ctx, "taking incomplete inbound messages", err) || len(messages) == 0 {
				return
			}
			if s.publish(messages) {
				s.confirm(messages)
			}
		}
	})
}

// publish reports whether Kafka has the messages.
func (s *Stage) publish(messages []Message) bool {
	if len(messages) == 0 {
		return true
	}
	cfg, keywords := s.cfg.Settings()
	out := s.cfg.Publisher.NewBatch()
	for i := range messages {
		m := &messages[i]
		event := sms.Inbound{
			V: sms.EventVersion, ID: m.ID, From: m.From, To: m.To, Text: m.Text, Route: m.Route,
			Time: m.Time.UTC().Truncate(time.Millisecond), Segments: m.Segments,
			Data: m.Data, DataCoding: m.DataCoding, UDH: m.UDH, TLVs: m.TLVs, Partial: m.Partial, Missing: m.Missing,
		}
		if cfg.OptOut.Enabled && !m.Partial && !s.obey(keywords, &event, m.otherText) {
			return false
		}
		out.Event(cfg.Kafka.Topics.Inbound, m.From, event)
		s.cfg.Metrics.Route(m.Route).Inbound.Inc()
	}
	return out.SendAndWait()
}

// confirm keeps published messages from being handed out again.
func (s *Stage) confirm(messages []Message) {
	if len(messages) == 0 {
		return
	}
	life := s.cfg.Store.Life
	s.cfg.Store.Try(life, "confirming inbound messages", s.joiner.Published(life, messages))
}

// obey changes the opt-out list if the message is a keyword, before anyone can read of it. A
// keyword also settles which of two readings is the text.
func (s *Stage) obey(keywords *optout.Keywords, m *sms.Inbound, otherText string) bool {
	keyword, action := keywords.Match(m.Text)
	if action == optout.None && otherText != "" {
		if keyword, action = keywords.Match(otherText); action != optout.None {
			m.Text = otherText
		}
	}
	change := s.optOuts.Add
	switch action {
	case optout.None:
		return true
	case optout.Stop:
		m.OptOut = "stop"
	case optout.Start:
		m.OptOut, change = "start", s.optOuts.Remove
	}
	m.Keyword = keyword
	s.cfg.Metrics.OptOuts[m.OptOut].Inc()
	return s.cfg.Store.Persist("changing the opt-out list", func(ctx context.Context) error {
		return change(ctx, optout.Entry{Sender: m.To, Recipient: m.From})
	})
}

// Package history finds what was sent to one number, and what became of it. It reads only Kafka,
// since Redis knows messages by id alone, holds no text, and forgets sooner.
package history

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/cli/tail"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Search is one question.
type Search struct {
	Config *config.Config
	// Number is a plus and digits.
	Number   string
	Span     tail.Span
	Decoder  *tail.Decoder
	Progress *terminal.Progress
}

// Run returns the messages that were produced, scheduled, submitted or given up in the span, oldest
// first. Their outcomes may be from after it.
func (s *Search) Run(ctx context.Context) ([]*Message, error) {
	defer s.Progress.Clear()
	found, err := s.read(ctx, s.Span.Since)
	if err != nil {
		return nil, err
	}
	messages := found.messages(s.Span, time.Now())
	if s.Span.Since.IsZero() || !slices.ContainsFunc(messages, (*Message).mayHaveBegunEarlier) {
		return messages, nil
	}
	s.Decoder.Forget()
	if found, err = s.read(ctx, time.Time{}); err != nil {
		return nil, err
	}
	return found.messages(s.Span, time.Now()), nil
}

// read gathers all that is about the number, from a time to the ends of the topics.
func (s *Search) read(ctx context.Context, since time.Time) (*findings, error) {
	f := &finder{Search: s, home: address.Country(s.Number), other: address.OtherSpelling(s.Number)}
	topics := &s.Config.Kafka.Topics
	// Opening fixes a topic's end. The lanes are last, so that no outcome is newer than their ends.
	names := append([]string{topics.Status, topics.DeadLetter}, topics.Lanes()...)
	readers := make([]*topic.Reader, len(names))
	for i, name := range names {
		var err error
		if readers[i], err = topic.Open(ctx, &s.Config.Kafka, name, topic.Span{Since: cmp.Or(since, topic.Beginning)}); err != nil {
			return nil, err
		}
		defer readers[i].Close()
	}
	for i, reader := range readers {
		seen := 0
		for records, err := range reader.Batches(ctx) {
			for _, r := range records {
				if err == nil {
					err = f.consider(ctx, r)
				}
			}
			if err != nil {
				return nil, err
			}
			seen += len(records)
			s.Progress.Update("Reading "+names[i], seen, 0)
		}
	}
	return &f.findings, nil
}

// finder picks the records that are about the number.
type finder struct {
	*Search
	home  string // the number's own region
	other string // the handset's other spelling, if it has one
	findings
}

func (f *finder) wants(to string) bool { return to == f.Number || to != "" && to == f.other }

func (f *finder) consider(ctx context.Context, stored *kgo.Record) error {
	r, err := f.Decoder.Plain(ctx, stored)
	if r == nil {
		return err
	}
	switch topics := &f.Config.Kafka.Topics; r.Topic {
	case topics.Status:
		e := event{raw: r.Value}
		// Nearly all are about other numbers, and need not be parsed.
		if bytes.Contains(r.Value, []byte(address.Tail(f.Number))) && json.Unmarshal(r.Value, &e.Status) == nil && f.wants(e.To) {
			e.raw = bytes.Clone(e.raw) // it would keep a whole fetch in memory
			f.events = append(f.events, e)
		}
	case topics.DeadLetter:
		if m := f.messageIn(r); m != nil {
			f.letters = append(f.letters, asLetter(m, r))
		}
	default:
		if m := f.messageIn(r); m != nil {
			f.records = append(f.records, m)
		}
	}
	return nil
}

// messageIn returns nil unless the record is for the number.
func (f *finder) messageIn(r *kgo.Record) *Message {
	var m outbound.Message
	// An invalid record yields what it can. One that the workers refuse for a national number is
	// just what someone may be looking for.
	if outbound.Decode(&m, r.Value, f.Config.Numbers()) != nil && m.To == "" {
		_ = outbound.Decode(&m, r.Value, f.Config.Numbers().In(f.home))
	}
	if !f.wants(m.To) {
		return nil
	}
	found := &Message{
		ID: job.IDOf(r, &m), Time: r.Timestamp.UTC(), Origin: &Origin{r.Topic, r.Partition, r.Offset},
		To: m.To, From: m.From, SendAt: m.SendAt, Metadata: m.Metadata,
	}
	found.reusable = m.ID != "" || topic.Header(r, sms.HeaderID) != ""
	found.deadline, _ = m.Deadline(r.Timestamp, f.Config.MaxAge)
	value := bytes.TrimPrefix(r.Value, []byte("\uFEFF"))
	var content struct{ Text json.RawMessage }
	if json.Unmarshal(value, &content) == nil {
		if found.Record = bytes.Clone(value); json.Unmarshal(content.Text, &found.Text) != nil {
			found.Text = string(content.Text) // a number, or nothing
		}
	}
	return found
}

// asLetter turns the message in a dead letter into the record that it is a copy of.
func asLetter(m *Message, r *kgo.Record) *Message {
	partition, _ := strconv.ParseInt(topic.Header(r, sms.HeaderOriginPartition), 10, 32)
	offset, _ := strconv.ParseInt(topic.Header(r, sms.HeaderOriginOffset), 10, 64)
	m.Origin = &Origin{topic.Header(r, sms.HeaderOriginTopic), int32(partition), offset}
	m.letter = &letter{m.Time, sms.Failure{Code: topic.Header(r, sms.HeaderErrorCode), Message: topic.Header(r, sms.HeaderErrorMessage)}}
	m.inferred = true
	return m
}

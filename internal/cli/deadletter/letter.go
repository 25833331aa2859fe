// Package deadletter reads dead letters, and puts them back where they came from.
package deadletter

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Letter is a record of the dead-letter topic.
type Letter struct {
	Time      time.Time `json:"time"`
	Partition int32     `json:"partition"`
	Offset    int64     `json:"offset"`
	// ID, To, From and Route are empty where the record does not tell them.
	ID        string      `json:"id,omitempty"`
	To        string      `json:"to,omitempty"`
	From      string      `json:"from,omitempty"`
	Route     string      `json:"route,omitempty"`
	Error     sms.Failure `json:"error"`
	Origin    string      `json:"origin_topic"`
	Truncated bool        `json:"truncated,omitempty"`
	Value     string      `json:"value"`

	record *kgo.Record
}

// Read makes what it can of a dead letter.
func Read(r *kgo.Record, numbers address.Reader) *Letter { return read(r, r.Value, numbers) }

// read takes the message from json, which is the record's value unless that is framed.
func read(r *kgo.Record, json []byte, numbers address.Reader) *Letter {
	var m outbound.Message
	_ = outbound.Decode(&m, json, numbers) // it may well be invalid, and yields what it can
	return &Letter{
		Time: r.Timestamp.UTC(), Partition: r.Partition, Offset: r.Offset,
		ID: cmp.Or(m.ID, topic.Header(r, sms.HeaderID)), To: m.To, From: m.From, Route: m.Route,
		Error:  sms.Failure{Code: topic.Header(r, sms.HeaderErrorCode), Message: topic.Header(r, sms.HeaderErrorMessage)},
		Origin: topic.Header(r, sms.HeaderOriginTopic), Truncated: topic.Header(r, sms.HeaderErrorTruncated) != "",
		Value: string(json), record: r,
	}
}

var addedHeaders = []string{
	sms.HeaderErrorCode, sms.HeaderErrorMessage,
	sms.HeaderOriginTopic, sms.HeaderOriginPartition, sms.HeaderOriginOffset,
}

// restore returns the record as it was first produced, plus any id that was derived for it. It goes
// to lane, or if that is empty to its origin, which must be one of lanes.
func (l *Letter) restore(lane string, lanes []string) (*kgo.Record, error) {
	lane = cmp.Or(lane, l.Origin)
	switch {
	case l.Truncated:
		return nil, fmt.Errorf("only the start of its %s bytes was kept; produce it again from its source", topic.Header(l.record, sms.HeaderErrorTruncated))
	case !slices.Contains(lanes, lane):
		return nil, fmt.Errorf("it came from %q, which is not among the lanes (%s); choose one with --lane", lane, strings.Join(lanes, ", "))
	}
	headers := slices.DeleteFunc(slices.Clone(l.record.Headers), func(h kgo.RecordHeader) bool { return slices.Contains(addedHeaders, h.Key) })
	return &kgo.Record{Topic: lane, Key: l.record.Key, Value: l.record.Value, Headers: headers}, nil
}

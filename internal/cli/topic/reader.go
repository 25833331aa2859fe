// Package topic reads and writes Kafka topics for a command. It joins no group and commits nothing.
package topic

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/connect"
)

// quietFor is how long a reader hears nothing before it asks whether Kafka is still there.
const quietFor = 2 * time.Second

// Beginning is a Span's Since for all that a topic holds.
var Beginning = time.UnixMilli(0)

// Span is the part of a topic to read.
type Span struct {
	// Since is the time of the first record. Zero is the end of the topic.
	Since time.Time
	// Follow goes on past the records that were there at Open: for good, or until FollowUntil if that is set.
	Follow      bool
	FollowUntil time.Time
}

// Reader reads one span of one topic.
type Reader struct {
	client *kgo.Client
	name   string
	follow bool
	until  time.Time
	// next has how far each partition has been read, and ends the end of each that has not been read up to it.
	next, ends map[int32]int64
}

// Open fixes where a span starts and ends, so that one that follows misses no later record.
func Open(ctx context.Context, cfg *config.Kafka, name string, span Span) (*Reader, error) {
	client, err := reach.Kafka(ctx, cfg,
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.KeepControlRecords(), // a partition may end in one
		kgo.FetchMaxBytes(1<<20),
	)
	if err != nil {
		return nil, err
	}
	r := &Reader{client: client, name: name, follow: span.Follow, until: span.FollowUntil, next: map[int32]int64{}, ends: map[int32]int64{}}
	if err := r.seek(ctx, span.Since); err != nil {
		client.Close()
		return nil, reach.Failed("reading topic "+name, err)
	}
	return r, nil
}

func (r *Reader) seek(ctx context.Context, since time.Time) error {
	if err := exists(ctx, r.client, r.name); err != nil {
		return err
	}
	admin := kadm.NewClient(r.client)
	ends, err := admin.ListCommittedOffsets(ctx, r.name)
	starts := ends
	if err == nil && !since.IsZero() {
		starts, err = admin.ListOffsetsAfterMilli(ctx, max(0, since.UnixMilli()), r.name)
	}
	if err := errors.Join(err, starts.Error(), ends.Error()); err != nil {
		return err
	}
	offsets := map[int32]kgo.Offset{}
	for partition, start := range starts[r.name] {
		if end := ends[r.name][partition].Offset; r.follow || start.Offset < end {
			// Where nothing was that recent, start is the end as of a later moment.
			r.next[partition], r.ends[partition] = min(start.Offset, end), end
			offsets[partition] = kgo.NewOffset().At(r.next[partition])
		}
	}
	r.client.AddConsumePartitions(map[string]map[int32]kgo.Offset{r.name: offsets})
	return nil
}

func exists(ctx context.Context, client *kgo.Client, name string) error {
	topics, err := kadm.NewClient(client).ListTopics(ctx, name)
	if err == nil && errors.Is(topics.Error(), kerr.UnknownTopicOrPartition) {
		return fmt.Errorf("there is no topic %s; check the name, or start a worker, which creates it", name)
	}
	return errors.Join(err, topics.Error())
}

// Batches yields records as they come, each partition's in order. It ends with the span, or after
// an error: that of ctx, or Kafka's.
func (r *Reader) Batches(ctx context.Context) iter.Seq2[[]*kgo.Record, error] {
	return func(yield func([]*kgo.Record, error) bool) {
		for r.follow || len(r.ends) > 0 {
			batch, err := r.poll(ctx)
			if err == nil && r.follow && !r.until.IsZero() && time.Now().After(r.until) {
				err = r.stopFollowing(ctx)
			}
			if !yield(batch, reach.Failed("reading topic "+r.name, err)) || err != nil {
				return
			}
		}
	}
}

// stopFollowing makes the reader end with the records that the topic has now.
func (r *Reader) stopFollowing(ctx context.Context) error {
	ends, err := kadm.NewClient(r.client).ListCommittedOffsets(ctx, r.name)
	r.follow, r.ends = false, map[int32]int64{}
	for partition, next := range r.next {
		if end := ends[r.name][partition].Offset; next < end {
			r.ends[partition] = end
		}
	}
	return errors.Join(err, ends.Error())
}

func (r *Reader) poll(ctx context.Context) (batch []*kgo.Record, err error) {
	polling, cancel := context.WithTimeout(ctx, quietFor)
	defer cancel()
	fetches := r.client.PollRecords(polling, 1000)
	switch err := fetches.Err(); {
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case errors.Is(err, context.DeadlineExceeded):
		return nil, reach.Within(ctx, func(ctx context.Context) error { return connect.Ping(ctx, r.client) })
	case err != nil:
		return nil, err
	}
	for record := range fetches.RecordsAll() {
		end := r.ends[record.Partition]
		if (r.follow || record.Offset < end) && !record.Attrs.IsControl() {
			batch = append(batch, record)
		}
		if r.next[record.Partition] = record.Offset + 1; record.Offset+1 >= end {
			delete(r.ends, record.Partition)
		}
	}
	return batch, nil
}

// Close closes the connections.
func (r *Reader) Close() { r.client.Close() }

// Header returns the last value of a record's header, or "".
func Header(r *kgo.Record, key string) (value string) {
	for _, h := range r.Headers {
		if h.Key == key {
			value = string(h.Value)
		}
	}
	return value
}

package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// listTimeout is short because a worker measures the lag before it binds, and one broker may hang.
const listTimeout = 3 * time.Second

// The timestamps that stand for a partition's two ends.
const (
	earliest = -2
	latest   = -1
)

type partition struct {
	topic  string
	number int32
}

// lag is the number of a topic's records that the group has not committed.
type lag struct {
	records int64
	// partial means that some partition could not be counted.
	partial bool
}

// measure returns the lag of each lane and backlog. With an error, it is partial or nil.
func (t *Topics) measure(ctx context.Context, l Layout, existing kadm.TopicDetails) (map[string]lag, error) {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	consumed := maps.Clone(existing)
	maps.DeleteFunc(consumed, func(name string, _ kadm.TopicDetail) bool { return !l.isLane(name) && !l.isBacklog(name) })

	var starts, ends map[partition]int64
	var listing sync.WaitGroup
	listing.Go(func() { starts = t.listOffsets(ctx, consumed, earliest) })
	listing.Go(func() { ends = t.listOffsets(ctx, consumed, latest) })
	commits, err := t.commits(ctx, l, consumed)
	listing.Wait()
	if err != nil {
		return nil, err
	}
	lags := map[string]lag{}
	for name, topic := range consumed {
		total := lag{partial: topic.Err != nil}
		for number, detail := range topic.Partitions {
			p := partition{name, number}
			start, hasStart := starts[p]
			end, hasEnd := ends[p]
			if hasStart && hasEnd {
				total.records += max(0, end-max(start, commits[p]))
			} else {
				total.partial = true
				err = fmt.Errorf("topic %s, partition %d: %w", name, number, cmp.Or(detail.Err, errNoOffsets))
			}
		}
		lags[name] = total
	}
	return lags, err
}

var errNoOffsets = errors.New("its leader does not list its offsets")

// listOffsets returns one end of those partitions that answer. It leaves out any that has no leader,
// for which the client would go on asking.
func (t *Topics) listOffsets(ctx context.Context, topics kadm.TopicDetails, end int64) map[partition]int64 {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	request := kmsg.NewPtrListOffsetsRequest()
	for name, topic := range topics {
		wanted := kmsg.NewListOffsetsRequestTopic()
		wanted.Topic = name
		for number, detail := range topic.Partitions {
			if detail.Leader >= 0 && !errors.Is(detail.Err, kerr.LeaderNotAvailable) {
				p := kmsg.NewListOffsetsRequestTopicPartition()
				p.Partition, p.Timestamp = number, end
				wanted.Partitions = append(wanted.Partitions, p)
			}
		}
		if len(wanted.Partitions) > 0 {
			request.Topics = append(request.Topics, wanted)
		}
	}
	if len(request.Topics) == 0 {
		return nil
	}
	offsets := map[partition]int64{}
	for _, shard := range t.cfg.Client.RequestSharded(ctx, request) {
		response, ok := shard.Resp.(*kmsg.ListOffsetsResponse)
		if !ok || response == nil {
			continue
		}
		for _, topic := range response.Topics {
			for _, p := range slices.DeleteFunc(topic.Partitions, refused) {
				offsets[partition{topic.Topic, p.Partition}] = p.Offset
			}
		}
	}
	return offsets
}

func refused(p kmsg.ListOffsetsResponseTopicPartition) bool { return p.ErrorCode != 0 }

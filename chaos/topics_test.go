//go:build real

package chaos

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
)

const partitions = 6

// publishedTopics are named as their keys in the config are.
var publishedTopics = []string{"status", "dead_letter", "unmatched", "inbound"}

// tally follows the ledgers as they grow, for scenarios to wait on. No verdict rests on it.
type tally struct {
	ended              []bool // by message number
	finals, scheduled  int
	submitsBy          map[string]int // by worker
	inbound, unmatched map[string]bool
	records            int // read from the published topics
}

func newTally() tally {
	return tally{submitsBy: map[string]int{}, inbound: map[string]bool{}, unmatched: map[string]bool{}}
}

func (r *rig) topic(name string) string { return r.name + "." + name }

func (r *rig) topics(names []string) (topics []string) {
	for _, name := range names {
		topics = append(topics, r.topic(name))
	}
	return topics
}

// openTopics creates the topics, and starts to keep the ledger of what is published.
func (r *rig) openTopics() {
	r.client = must(kgo.NewClient(
		kgo.SeedBrokers(r.broker), kgo.MetadataMinAge(250*time.Millisecond), kgo.ProducerLinger(0), kgo.UnknownTopicRetries(-1),
		kgo.FetchMaxWait(250*time.Millisecond), kgo.ConsumeResetOffset(kgo.NewOffset().AtStart()),
	))(r)
	r.admin = kadm.NewClient(r.client)
	var reader sync.WaitGroup
	r.Cleanup(func() {
		reader.Wait()
		r.client.Close()
	})
	r.ok(must(r.admin.CreateTopics(r.Context(), partitions, 1, nil, r.topics(r.lanes)...))(r).Error())
	r.ok(must(r.admin.CreateTopics(r.Context(), 2, 1, nil, r.topics(publishedTopics)...))(r).Error())
	r.client.AddConsumeTopics(r.topics(publishedTopics)...)
	reader.Go(func() {
		for ctx := r.Context(); ctx.Err() == nil; {
			r.client.PollFetches(ctx).EachRecord(r.published)
		}
	})
}

func (r *rig) published(record *kgo.Record) {
	var event struct {
		audit.Status `json:",inline"`
		SMSCID       string `json:"smsc_id"`
		Text         string `json:"text"`
	}
	if err := json.Unmarshal(record.Value, &event); err != nil {
		r.Errorf("reading %q from %s: %v", record.Value, record.Topic, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	l, t := &r.ledgers, &r.tally
	t.records++
	switch record.Topic[len(r.name)+1:] {
	case "status":
		l.Statuses = append(l.Statuses, event.Status)
		if n := numberOf(event.ID); event.Final && n >= 0 && n < len(t.ended) && !t.ended[n] {
			t.ended[n] = true
			t.finals++
		} else if event.Status.Status == "scheduled" {
			t.scheduled++
		}
	case "dead_letter":
		l.DeadLetters = append(l.DeadLetters, event.ID)
	case "unmatched":
		l.Unmatched = append(l.Unmatched, event.SMSCID)
		t.unmatched[event.SMSCID] = true
	case "inbound":
		l.Inbound = append(l.Inbound, event.Text)
		t.inbound[event.Text] = true
	}
}

// unknownCount stands for a count that Kafka would not give just now.
const unknownCount = 1 << 40

// unread counts the published records that are not yet in the ledger.
func (r *rig) unread() int {
	ends, err := r.admin.ListEndOffsets(r.Context(), r.topics(publishedTopics)...)
	if err != nil || ends.Error() != nil {
		return unknownCount
	}
	n := -r.locked(func() int { return r.tally.records })
	ends.Each(func(end kadm.ListedOffset) { n += int(end.Offset) })
	return n
}

// consumed returns the topics that the fleet reads: the lanes, and its own backlog topics.
func (r *rig) consumed(ctx context.Context) ([]string, error) {
	all, err := r.admin.ListTopics(ctx)
	backlogs := slices.DeleteFunc(all.Names(), func(name string) bool { return !strings.HasPrefix(name, r.topic("route.")) })
	return append(backlogs, r.topics(r.lanes)...), err
}

// uncommitted counts the records whose offsets the fleet has not committed.
func (r *rig) uncommitted() int {
	topics, err := r.consumed(r.Context())
	if err != nil {
		return unknownCount
	}
	return r.uncommittedOn(topics...)
}

func (r *rig) uncommittedOn(topics ...string) (n int) {
	ctx := r.Context()
	commits, err := r.admin.FetchOffsets(ctx, r.name)
	if err != nil {
		return unknownCount
	}
	ends, err := r.admin.ListEndOffsets(ctx, topics...)
	if err != nil || ends.Error() != nil {
		return unknownCount
	}
	ends.Each(func(end kadm.ListedOffset) {
		commit, _ := commits.Lookup(end.Topic, end.Partition)
		n += int(end.Offset - max(0, commit.At))
	})
	return n
}

// members counts the consumers in the fleet's group, once it is stable. Until then it is -1.
func (r *rig) members() int {
	groups, err := r.admin.DescribeGroups(r.Context(), r.name)
	if group := groups[r.name]; err == nil && group.State == "Stable" {
		return len(group.Members)
	}
	return -1
}

func (r *rig) awaitMembers(n int) {
	r.Helper()
	r.until("the group to settle", func() bool { return r.members() == n })
}

// rewind stops the fleet, and sets its offsets back to the start.
func (r *rig) rewind() {
	r.Helper()
	r.stopAll()
	starts := must(r.admin.ListStartOffsets(r.Context(), must(r.consumed(r.Context()))(r)...))(r)
	r.ok(r.admin.CommitAllOffsets(r.Context(), r.name, starts.Offsets()))
}

// limitStatusSize sets max.message.bytes on the status topic.
func (r *rig) limitStatusSize(bytes string) {
	r.Helper()
	change := []kadm.AlterConfig{{Name: "max.message.bytes", Value: &bytes}}
	r.ok(must(r.admin.AlterTopicConfigs(r.Context(), change, r.topic("status")))(r)[0].Err)
}

package source

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
)

// Kafka drops a group's offsets for a topic that it has not read for a week, and a backlog keeps its
// records for longer. So the offsets of backlogs are copied to a hash in Redis, which stands in for
// Kafka's where those are gone.

// commitsKeep outlasts the records.
const commitsKeep = backlogRetention + 5*24*time.Hour

func (t *Topics) commitsKey() string {
	return t.cfg.Store.Prefix + "offsets:" + t.cfg.Layout().Kafka.Group
}

// commitField has the topic's id, so that one that is made again starts afresh.
func commitField(topic kadm.TopicDetail, partition int32) string {
	return fmt.Sprintf("%s/%x/%d", topic.Topic, [16]byte(topic.ID), partition)
}

// commits returns how far the group has read the topics, and brings the copy in Redis up to date.
func (t *Topics) commits(ctx context.Context, l Layout, topics kadm.TopicDetails) (map[partition]int64, error) {
	fetched, err := t.admin.FetchOffsets(ctx, l.Kafka.Group)
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return nil, err
	}
	commits, backlogs := map[partition]int64{}, map[partition]string{}
	for name, topic := range topics {
		isBacklog := l.isBacklog(name)
		for number := range topic.Partitions {
			p := partition{name, number}
			if commit, ok := fetched.Lookup(name, number); ok && commit.Err == nil && commit.At >= 0 {
				commits[p] = commit.At
			}
			if isBacklog {
				backlogs[p] = commitField(topic, number)
			}
		}
	}
	if len(backlogs) == 0 {
		return commits, nil
	}
	rdb, key := t.cfg.Store.Client, t.commitsKey()
	copied, err := rdb.HGetAll(ctx, key).Result()
	if err != nil {
		return nil, fmt.Errorf("reading the backlogs' offsets from Redis: %w", err)
	}
	update := rdb.TxPipeline()
	for p, field := range backlogs {
		old, _ := strconv.ParseInt(copied[field], 10, 64) // zero if there is none
		if at, ok := commits[p]; !ok {
			commits[p] = old
		} else if at != old {
			update.HSet(ctx, key, field, at)
		}
	}
	update.Expire(ctx, key, commitsKeep)
	_, err = update.Exec(ctx)
	t.cfg.Store.Try(ctx, "copying the backlogs' offsets", err)
	return commits, nil
}

// SaveOffsets copies the backlogs' offsets to Redis, as each survey does. Call it when the worker has
// made its last commit.
func (t *Topics) SaveOffsets(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	existing, err := t.admin.ListTopics(ctx)
	if err == nil {
		_, err = t.commits(ctx, t.cfg.Layout(), existing)
	}
	t.cfg.Health.Try(ctx, "saving the backlogs' offsets", err)
}

// lastCommit returns the copy of a backlog's offset, or zero. It is not ok if ctx ends first.
func (t *Topics) lastCommit(ctx context.Context, topic string, partition int32) (at int64, ok bool) {
	var listed kadm.TopicDetails
	ok = t.cfg.Health.Persist(ctx, "finding "+topic, func() (err error) {
		listed, err = t.admin.ListTopics(ctx, topic)
		return err
	}) && t.cfg.Store.Health.Persist(ctx, "reading a backlog's offset", func() (err error) {
		if at, err = t.cfg.Store.Client.HGet(ctx, t.commitsKey(), commitField(listed[topic], partition)).Int64(); errors.Is(err, redis.Nil) {
			return nil
		}
		return err
	})
	return at, ok
}

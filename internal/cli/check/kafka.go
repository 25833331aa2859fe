package check

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/connect"
)

func checkKafka(ctx context.Context, cfg *config.Config) []Finding {
	client, err := reach.Kafka(ctx, &cfg.Kafka)
	if err != nil {
		return []Finding{failed("kafka", err)}
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, 3*reach.Patience)
	defer cancel()
	admin, names := kadm.NewClient(client), neededTopics(cfg)
	cluster, err := admin.Metadata(ctx, names...)
	if err != nil {
		return []Finding{failed("kafka", err)}
	}
	findings := []Finding{checkBrokers(ctx, admin)}
	if findings[0].Verdict == Failed {
		return findings
	}
	for _, name := range names {
		findings = append(findings, checkTopic(ctx, admin, &cfg.Kafka, name, cluster.Topics[name]))
	}
	return append(findings, checkGroup(ctx, admin, cfg.Kafka.Group))
}

// neededTopics has the backlogs too, where there are several routes.
func neededTopics(cfg *config.Config) []string {
	topics := &cfg.Kafka.Topics
	names := topic.Public(topics)
	if len(cfg.Routes) > 1 {
		for _, r := range cfg.Routes {
			for _, lane := range topics.Outbound {
				names = append(names, topics.Backlog(r.Name, lane.Topic))
			}
		}
	}
	return names
}

// checkBrokers tries each broker at the address that it advertises, which may be of no use from
// here even though the config's is.
func checkBrokers(ctx context.Context, admin *kadm.Client) Finding {
	versions, err := admin.ApiVersions(ctx)
	if err != nil {
		return failed("kafka", err)
	}
	down := slices.DeleteFunc(versions.Sorted(), func(v kadm.BrokerApiVersions) bool { return v.Err == nil })
	if len(down) == 0 {
		return found("kafka", OK, "%s", terminal.Count(len(versions), "broker"))
	}
	verdict := Warning
	if len(down) == len(versions) {
		verdict = Failed
	}
	return found("kafka", verdict, "%d of %d brokers cannot be used at the address in their advertised.listeners: %s",
		len(down), len(versions), connect.Explain(down[0].Err))
}

func checkTopic(ctx context.Context, admin *kadm.Client, cfg *config.Kafka, name string, detail kadm.TopicDetail) Finding {
	subject := "topic " + name
	switch missing := errors.Is(detail.Err, kerr.UnknownTopicOrPartition); {
	case missing && cfg.CreateTopics:
		trial, err := admin.ValidateCreateTopics(ctx, int32(cfg.Partitions), int16(cfg.ReplicationFactor), nil, name)
		if err := cmp.Or(err, trial.Error()); err != nil && !errors.Is(err, kerr.TopicAlreadyExists) {
			return found(subject, Failed, "it does not exist, and the worker could not create it: %s", connect.Explain(err))
		}
		return found(subject, OK, "does not exist yet, and the worker will create it")
	case detail.Err != nil:
		return failed(subject, detail.Err)
	case leaderless(detail) > 0:
		return found(subject, Warning, "%d of its %d partitions have no leader, so their records wait; bring back a broker that has them",
			leaderless(detail), len(detail.Partitions))
	case compacted(ctx, admin, name):
		return found(subject, Warning, "it is compacted, so Kafka drops a record when another has its key; set cleanup.policy=delete")
	}
	return found(subject, OK, "%s, %s of each", terminal.Count(len(detail.Partitions), "partition"), terminal.Count(detail.Partitions.NumReplicas(), "replica"))
}

func leaderless(topic kadm.TopicDetail) (n int) {
	for _, p := range topic.Partitions {
		if p.Leader < 0 || errors.Is(p.Err, kerr.LeaderNotAvailable) {
			n++
		}
	}
	return n
}

// compacted is false if there is no telling: a worker needs no right to describe configs.
func compacted(ctx context.Context, admin *kadm.Client, name string) bool {
	described, _ := admin.DescribeTopicConfigs(ctx, name)
	return len(described) == 1 && slices.ContainsFunc(described[0].Configs, func(c kadm.Config) bool {
		return c.Key == "cleanup.policy" && strings.Contains(c.MaybeValue(), "compact")
	})
}

func checkGroup(ctx context.Context, admin *kadm.Client, group string) Finding {
	subject := "group " + group
	described, err := admin.DescribeGroups(ctx, group)
	switch err = cmp.Or(err, described.Error()); {
	case errors.Is(err, kerr.CoordinatorNotAvailable):
		return found(subject, Skipped, "it has no coordinator, as on a cluster that has never had a consumer")
	case err != nil && !errors.Is(err, kerr.GroupIDNotFound):
		return failed(subject, err)
	case len(described[group].Members) == 0:
		return found(subject, OK, "no worker is reading")
	}
	return found(subject, OK, "%s", terminal.Count(len(described[group].Members), "member"))
}

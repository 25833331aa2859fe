package source

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/dependency"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

const (
	surveyEvery   = 5 * time.Second
	surveyTimeout = 10 * time.Second
	// backlogRetention outlasts all but the longest validity, so that Kafka drops no waiting message.
	backlogRetention = 40 * 24 * time.Hour
)

// Layout says which topics a worker uses.
type Layout struct {
	*config.Config
	// Staged means that messages pass through backlog topics.
	Staged bool
}

// Backlogs lists the internal topics of the config's routes.
func (l Layout) Backlogs() []string {
	var topics []string
	for _, r := range l.Routes {
		for _, lane := range l.Kafka.Topics.Outbound {
			topics = append(topics, l.Kafka.Topics.Backlog(r.Name, lane.Topic))
		}
	}
	return topics
}

// TopicsConfig is what Topics needs.
type TopicsConfig struct {
	Client *kgo.Client
	// Layout returns the one in force, and FleetRoutes the routes that any worker has.
	Layout      func() Layout
	FleetRoutes func() []string
	Health      *dependency.Health
	Metrics     *telemetry.Metrics
	Log         *slog.Logger
}

// Topics looks after the topics that the group uses.
type Topics struct {
	cfg     TopicsConfig
	admin   *kadm.Client
	orphans atomic.Pointer[[]string]
}

// NewTopics contacts no server.
func NewTopics(cfg TopicsConfig) *Topics {
	t := &Topics{cfg: cfg, admin: kadm.NewClient(cfg.Client)}
	t.orphans.Store(new([]string))
	return t
}

// Orphans returns the backlog topics that held records at the last survey, and that no route read.
func (t *Topics) Orphans() []string { return *t.orphans.Load() }

// Ping keeps Kafka's health up to date until ctx ends.
func (t *Topics) Ping(ctx context.Context) {
	wait.Every(ctx, time.Second, func() {
		pinging, cancel := context.WithTimeout(ctx, 3*time.Second)
		defer cancel()
		if err := t.cfg.Client.Ping(pinging); ctx.Err() == nil {
			t.cfg.Health.Probed(err)
		}
	})
}

// Watch repeats the survey until ctx ends.
func (t *Topics) Watch(ctx context.Context) {
	for wait.Sleep(ctx, surveyEvery) {
		t.cfg.Health.Try(ctx, "surveying topics", t.Survey(ctx))
	}
}

// Survey creates the topics that are missing, measures the group's lag, and finds the
// backlog topics that hold records and that this worker's routes do not read.
func (t *Topics) Survey(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	s, admin := t.cfg.Layout(), t.admin
	existing, err := admin.ListTopics(ctx)
	if err != nil {
		return err
	}
	// A topic that cannot be had holds up only the records that are for it.
	t.cfg.Health.Try(ctx, "creating topics", t.createMissing(ctx, s, existing))

	var consumed []string
	for name := range existing {
		isLane := slices.ContainsFunc(s.Kafka.Topics.Outbound, func(l config.Lane) bool { return l.Topic == name })
		if isLane || strings.HasPrefix(name, s.Kafka.Topics.InternalPrefix+"route.") {
			consumed = append(consumed, name)
		}
	}
	lags, err := GroupLag(ctx, admin, s.Kafka.Group, consumed)
	if err != nil {
		return fmt.Errorf("measuring the group's lag: %w", err)
	}
	var orphans []string
	for topic, lag := range lags {
		t.cfg.Metrics.Lag.WithLabelValues(topic).Set(float64(lag))
		if lag > 0 && t.isOrphan(s, topic) {
			orphans = append(orphans, topic)
		}
	}
	t.orphans.Store(&orphans)
	return nil
}

func (t *Topics) isOrphan(s Layout, topic string) bool {
	topics := &s.Kafka.Topics
	if !strings.HasPrefix(topic, topics.InternalPrefix+"route.") || s.Staged && slices.Contains(s.Backlogs(), topic) {
		return false
	}
	// During a rollout, newer workers may have a route that this one has yet to hear of.
	return !slices.ContainsFunc(t.cfg.FleetRoutes(), func(route string) bool {
		return s.Route(route) == nil && strings.HasPrefix(topic, topics.Backlog(route, ""))
	})
}

// Create creates those of a layout's topics that are missing.
func (t *Topics) Create(ctx context.Context, s Layout) error {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	existing, err := t.admin.ListTopics(ctx)
	if err != nil {
		return err
	}
	return t.createMissing(ctx, s, existing)
}

func (t *Topics) createMissing(ctx context.Context, s Layout, existing kadm.TopicDetails) error {
	k := &s.Kafka
	public := []string{k.Topics.Status, k.Topics.Inbound, k.Topics.DeadLetter, k.Topics.Unmatched}
	for _, lane := range k.Topics.Outbound {
		public = append(public, lane.Topic)
	}
	var backlogs []string
	if s.Staged {
		backlogs = s.Backlogs()
	}
	create := func(names []string, settings map[string]*string) error {
		if names = slices.DeleteFunc(names, existing.Has); len(names) == 0 {
			return nil
		}
		if !k.CreateTopics {
			return fmt.Errorf("these topics do not exist: %s; create them, or set kafka.create_topics", strings.Join(names, ", "))
		}
		results, err := t.admin.CreateTopics(ctx, int32(k.Partitions), int16(k.ReplicationFactor), settings, names...)
		for _, r := range results {
			if r.Err == nil {
				t.cfg.Log.Info("created a topic", "topic", r.Topic, "partitions", k.Partitions)
			} else if !errors.Is(r.Err, kerr.TopicAlreadyExists) {
				err = fmt.Errorf("topic %s: %w", r.Topic, r.Err)
			}
		}
		return err
	}
	retention := strconv.FormatInt(backlogRetention.Milliseconds(), 10)
	return errors.Join(create(public, nil), create(backlogs, map[string]*string{
		"retention.ms": &retention, "retention.bytes": new("-1"), "cleanup.policy": new("delete"),
	}))
}

// GroupLag returns the number of records in each topic that the group has not committed.
func GroupLag(ctx context.Context, admin *kadm.Client, group string, topics []string) (map[string]int64, error) {
	lags := map[string]int64{}
	if len(topics) == 0 {
		return lags, nil
	}
	committed, err := admin.FetchOffsets(ctx, group)
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return nil, err
	}
	starts, err := admin.ListStartOffsets(ctx, topics...)
	if err != nil {
		return nil, err
	}
	ends, err := admin.ListEndOffsets(ctx, topics...)
	if err != nil {
		return nil, err
	}
	ends.Each(func(end kadm.ListedOffset) {
		start, _ := starts.Lookup(end.Topic, end.Partition)
		commit, _ := committed.Lookup(end.Topic, end.Partition)
		lags[end.Topic] += max(0, end.Offset-max(start.Offset, commit.At))
	})
	return lags, nil
}

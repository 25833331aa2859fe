package send

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/cli/spool"
	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/schema/frame"
)

// worryAfter is how long it takes for silence to be worth a word.
const worryAfter = 5 * time.Second

// Watch follows a batch's messages to their final statuses. It holds a few bytes for each.
type Watch struct {
	// Outcomes counts the final statuses so far.
	Outcomes map[dispatch.State]int
	// Unsuccessful counts those among them that have an error.
	Unsuccessful int

	batch  *Batch
	show   func(*dispatch.Status)
	reader *topic.Reader
	// open has the highest seq seen of each message that has not ended, by the hash of its id.
	open map[uint64]int
}

// Watch starts to listen for statuses, and so comes before Produce. A message whose id has been used
// before gets no new status, so Redis is asked about those: one that has ended is shown at once, and
// one that conflicts is a problem of the batch.
func (b *Batch) Watch(ctx context.Context, rdb redis.UniversalClient, show func(*dispatch.Status)) (*Watch, error) {
	reader, err := topic.Open(ctx, &b.Config.Kafka, b.Config.Kafka.Topics.Status, topic.Span{Follow: true})
	if err != nil {
		return nil, err
	}
	w := &Watch{Outcomes: map[dispatch.State]int{}, batch: b, show: show, reader: reader, open: map[uint64]int{}}
	for m, err := range b.Messages() {
		if err != nil {
			reader.Close()
			return nil, err
		}
		w.open[hashID(m.ID)] = 0
	}
	if err := spool.InBatches(b.Messages(), func(messages []*Message) error {
		return reach.Failed("looking the ids up in Redis", w.recall(ctx, rdb, messages))
	}); err != nil {
		reader.Close()
		return nil, err
	}
	return w, nil
}

func (w *Watch) recall(ctx context.Context, rdb redis.UniversalClient, messages []*Message) error {
	ids := make([]string, len(messages))
	for i, m := range messages {
		ids[i] = m.ID
	}
	prefix := w.batch.Config.Redis.KeyPrefix
	stored, err := correlation.New(rdb, correlation.Config{Prefix: prefix}).Load(ctx, ids...)
	if err != nil {
		return err
	}
	var repeats []string
	for i, earlier := range stored {
		m, final := messages[i], earlier.Final()
		switch {
		case !earlier.Known():
		case final != nil && final.Status == string(dispatch.Failed) && !earlier.Begun():
			w.open[hashID(m.ID)] = final.Seq // the record reopens the id
		case earlier.Fingerprint() != m.Fingerprint:
			delete(w.open, hashID(m.ID))
			w.batch.withdrawn.add(m.N)
			w.batch.refuse(m.Place, fmt.Errorf(`"id" is %q, which an earlier message with another recipient, sender or text has; give a new one`, m.ID))
		default:
			w.batch.warn(m.Place, "this id has been produced before, so the statuses are those of the earlier message")
			repeats = append(repeats, m.ID)
		}
	}
	if len(repeats) == 0 {
		return nil
	}
	progress, err := dispatch.NewTracker(rdb, prefix).Lookup(ctx, repeats...)
	for _, p := range progress {
		for i := range p.Events {
			w.see(&p.Events[i])
		}
	}
	return err
}

// see passes over other messages' statuses, repeats, and any that a later one has overtaken.
func (w *Watch) see(s *dispatch.Status) {
	id := hashID(s.ID)
	if seq, open := w.open[id]; !open || s.Seq <= seq {
		return
	}
	w.open[id] = s.Seq
	if s.Final {
		delete(w.open, id)
		w.Outcomes[s.Status]++
		if s.Error != nil {
			w.Unsuccessful++
		}
	}
	w.show(s)
}

// Open is the number of messages that have not ended.
func (w *Watch) Open() int { return len(w.open) }

// Wait returns when every message has ended. It calls shown after each run of statuses, and silent
// once if the first is slow to come.
func (w *Watch) Wait(ctx context.Context, shown func() error, silent func()) error {
	if w.Open() == 0 {
		return nil
	}
	total, worry := w.batch.Len(), time.Now().Add(worryAfter)
	for records, err := range w.reader.Batches(ctx) {
		if err != nil {
			return err
		}
		for _, r := range records {
			var s dispatch.Status
			if _, ours := w.open[hashID(string(r.Key))]; ours && json.Unmarshal(frame.Of(r).Payload, &s) == nil {
				w.see(&s)
				worry = time.Time{}
			}
		}
		if err := shown(); err != nil || w.Open() == 0 {
			return err
		}
		if !worry.IsZero() && time.Now().After(worry) {
			worry = time.Time{}
			silent()
		}
		w.batch.Progress.Update("Ended", total-w.Open(), total)
	}
	return nil
}

// Close stops listening.
func (w *Watch) Close() { w.reader.Close() }

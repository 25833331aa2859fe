package publish

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/agenda"
	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wire"
)

// Journal closes the gap between a change in Redis and its status in Kafka, for changes that no
// uncommitted record stands behind. The ids are noted before the change, and the note is removed
// once the statuses are durable. If a note comes due, its worker died, and another publishes them.
type Journal struct {
	store     *store.Store
	publisher *Publisher
	agenda    *agenda.Agenda
	published *batch.Queue[string]
}

// JournalAgenda returns where the notes are kept.
func JournalAgenda(rdb redis.UniversalClient, prefix string) *agenda.Agenda {
	return agenda.New(rdb, prefix+"a:journal", 1)
}

// NewJournal returns the journal that p publishes.
func NewJournal(s *store.Store, p *Publisher) *Journal {
	return &Journal{store: s, publisher: p, agenda: JournalAgenda(s.Client, s.Prefix), published: batch.NewQueue[string](2048)}
}

// JournalEntry returns a note of messages that are about to change.
func JournalEntry(messages []*correlation.Message, due time.Time) agenda.Entry {
	value := append(make(wire.Writer, 0, 16+24*len(messages)), wire.NewValue()...).Hash(rand.Uint64()).Uint(uint64(len(messages)))
	for _, m := range messages {
		value = value.ID(m.ID)
	}
	return agenda.Entry{Due: due, Value: string(value)}
}

func readJournalEntry(value string) ([]string, error) {
	r, err := wire.OpenValue(value)
	r.Hash()
	return r.IDs(), err
}

// Commit writes b, which changes the messages, and starts to publish their news. It is false only
// if the worker stops first.
func (j *Journal) Commit(b *correlation.Batch, messages []*correlation.Message, since time.Time) bool {
	if len(messages) == 0 {
		return true
	}
	entry := JournalEntry(messages, time.Now().Add(store.Lease))
	note := func(ctx context.Context) error { return j.agenda.Add(ctx, entry) }
	if !j.store.Persist("noting statuses to publish", note) || !j.store.Commit(b) {
		return false
	}
	if time.Now().After(entry.Due) {
		// Redis was away for so long that a sweeper may have dealt with the note before the change.
		entry = JournalEntry(messages, time.Now().Add(store.Lease))
		j.store.Persist("noting statuses to publish", note)
	}
	out := j.publisher.NewBatch()
	out.expect(len(messages))
	for _, m := range messages {
		out.afterReceipt(m, since)
	}
	out.SendThen(func() { j.published.Put(entry.Value) })
	return true
}

// Forget removes the notes of what has been published.
func (j *Journal) Forget(ctx context.Context) {
	j.published.Run(ctx, func(values []string) {
		j.store.Health.Persist(ctx, "removing notes of published statuses", func() error { return j.agenda.Remove(ctx, values...) })
	})
}

// Wait returns once the notes of all that has been published are removed, or ctx ends. One that is
// left behind only repeats its statuses.
func (j *Journal) Wait(ctx context.Context) { _ = j.published.Wait(ctx) }

// Sweep publishes the statuses of notes that come due, until ctx ends.
func (j *Journal) Sweep(ctx context.Context) {
	j.store.Sweep(ctx, j.agenda, "publishing what another worker left", func(value string) (bool, error) {
		ids, err := readJournalEntry(value)
		if err != nil {
			return false, err
		}
		messages, err := j.store.Messages.Load(ctx, ids...)
		if err != nil {
			return false, err
		}
		out := j.publisher.NewBatch()
		for _, m := range messages {
			out.repeat(m)
		}
		return out.SendAndWait(), nil
	})
}

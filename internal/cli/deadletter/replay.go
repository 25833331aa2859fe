package deadletter

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/internal/cli/topic"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/schema"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Replay says which dead letters to put back. One must meet every condition that is set.
type Replay struct {
	Codes, IDs   []string
	Since, Until time.Time
	// Lane, if set, takes them all, in place of the topic that each came from.
	Lane   string
	DryRun bool
}

// Result is what was done with a chosen letter.
type Result struct {
	*Letter
	// Lane is where it went, or in a dry run would go. Otherwise Refused says why it cannot.
	Lane    string `json:"lane,omitempty"`
	Refused string `json:"refused,omitempty"`
}

// Tally counts the letters that met the conditions.
type Tally struct {
	Replayed, Refused int
	// Cancelled ones were left, because they were not asked for by id or code.
	Cancelled int
	// Unread is why the Schema Registry could not tell some letter's id, if that happened.
	Unread error
}

// mayChoose tries the conditions for which a letter need not be decoded.
func (r *Replay) mayChoose(stored *kgo.Record) bool {
	return (r.Codes == nil || slices.Contains(r.Codes, topic.Header(stored, sms.HeaderErrorCode))) &&
		!stored.Timestamp.Before(r.Since) && (r.Until.IsZero() || stored.Timestamp.Before(r.Until))
}

// Run replays the chosen letters, and reports each once Kafka has it. It reads only those that were
// there when it started, so it does not meet again one that fails again.
func (r *Replay) Run(ctx context.Context, cfg *config.Config, report func(*Result)) (tally Tally, err error) {
	span := topic.Span{Since: r.Since}
	if r.Since.IsZero() {
		span.Since = topic.Beginning
	}
	reader, err := topic.Open(ctx, &cfg.Kafka, cfg.Kafka.Topics.DeadLetter, span)
	if err != nil {
		return tally, err
	}
	defer reader.Close()
	writer, err := topic.NewWriter(ctx, &cfg.Kafka)
	if err != nil {
		return tally, err
	}
	defer writer.Close()
	registry := schema.New(schema.Config{Settings: func() *config.Kafka { return &cfg.Kafka }})
	defer registry.Close()

	for batch, err := range reader.Batches(ctx) {
		if err != nil {
			return tally, err
		}
		results, records := r.sift(ctx, batch, registry, cfg, &tally)
		if !r.DryRun {
			for _, record := range records {
				_ = writer.Write(record) // Flush returns the error
			}
			if err := writer.Flush(); err != nil {
				return tally, err
			}
		}
		tally.Replayed += len(records)
		for _, result := range results {
			report(result)
		}
	}
	return tally, nil
}

// sift returns a result for each chosen letter, and a record for each that can be replayed.
func (r *Replay) sift(ctx context.Context, batch []*kgo.Record, registry *schema.Registry, cfg *config.Config, tally *Tally) (results []*Result, records []*kgo.Record) {
	lanes := cfg.Kafka.Topics.Lanes()
	for _, stored := range batch {
		if !r.mayChoose(stored) {
			continue
		}
		// A letter goes back as it is, so one that cannot be decoded can still be replayed.
		json, err := registry.JSON(ctx, stored)
		if err != nil {
			json = stored.Value
			if !errors.As(err, new(*fault.Error)) {
				tally.Unread = err
			}
		}
		letter := read(stored, json, cfg.Numbers())
		if r.IDs != nil && !slices.Contains(r.IDs, letter.ID) {
			continue
		}
		if letter.Error.Code == string(fault.Cancelled) && r.Codes == nil && r.IDs == nil {
			tally.Cancelled++
			continue
		}
		if record, err := letter.restore(r.Lane, lanes); err != nil {
			tally.Refused++
			results = append(results, &Result{Letter: letter, Refused: err.Error()})
		} else {
			results, records = append(results, &Result{Letter: letter, Lane: record.Topic}), append(records, record)
		}
	}
	return results, records
}

package optout

import (
	"context"
	"fmt"
	"iter"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

const (
	// shards is the number of sets that hold the list, and part of the stored format. It is enough to
	// spread over a cluster, and few enough that a large batch needs far fewer commands than entries.
	shards = 64

	// separator joins recipient and sender in a set's member. No folded address has a control character.
	separator = "\t"

	scanPage = 1000
)

// Entry says that Recipient wants no messages from Sender. Letter case, a number's punctuation and
// its plus make no difference, and nor does which of its two numbers a handset goes by.
type Entry struct {
	Sender, Recipient string
}

// List is the fleet's opt-outs. They never expire.
type List struct {
	rdb  redis.UniversalClient
	keys [shards]string
}

// NewList returns the list kept under a key prefix.
func NewList(rdb redis.UniversalClient, prefix string) *List {
	l := &List{rdb: rdb}
	for i := range l.keys {
		l.keys[i] = fmt.Sprintf("%soptout:1:%02x", prefix, i)
	}
	return l
}

// Add puts entries on the list, in one round trip.
func (l *List) Add(ctx context.Context, entries ...Entry) error {
	if _, err := perShard(ctx, l, entries, asGiven, redis.Pipeliner.SAdd); err != nil {
		return fmt.Errorf("adding to the opt-out list in Redis: %w", err)
	}
	return nil
}

// Remove takes entries off the list, in one round trip.
func (l *List) Remove(ctx context.Context, entries ...Entry) error {
	if _, err := perShard(ctx, l, entries, anySpelling, redis.Pipeliner.SRem); err != nil {
		return fmt.Errorf("removing from the opt-out list in Redis: %w", err)
	}
	return nil
}

// Contains reports for each entry whether it is on the list, in one round trip.
func (l *List) Contains(ctx context.Context, entries []Entry) ([]bool, error) {
	batches, err := perShard(ctx, l, entries, anySpelling, redis.Pipeliner.SMIsMember)
	if err != nil {
		return nil, fmt.Errorf("checking the opt-out list in Redis: %w", err)
	}
	listed := make([]bool, len(entries))
	for _, b := range batches {
		if len(b.members) > 0 {
			for i, found := range b.reply.Val() {
				listed[b.positions[i]] = listed[b.positions[i]] || found
			}
		}
	}
	return listed, nil
}

// A speller appends the folded forms under which an entry is kept.
type speller func(recipients, senders []string, e Entry) (_, _ []string)

func asGiven(recipients, senders []string, e Entry) (_, _ []string) {
	return append(recipients, address.Fold(e.Recipient)), append(senders, address.Fold(e.Sender))
}

// anySpelling has all that an entry may have been added as. A sender's country may have been known
// then and not now, or now and not then. A recipient's number is not tried so, as it could be anyone's.
func anySpelling(recipients, senders []string, e Entry) (_, _ []string) {
	recipients, senders = asGiven(recipients, senders, e)
	withOther := func(forms []string) []string {
		if other := address.OtherSpelling(forms[0]); other != "" {
			return append(forms, other)
		}
		return forms
	}
	senders = address.NationalForms(withOther(senders), e.Sender)
	return withOther(recipients), address.InternationalForms(senders, e.Sender, recipients[0])
}

// batch is the entries of one call that fall in one shard.
type batch[Reply any] struct {
	members   []any
	positions []int // of each member in the call's entries
	reply     Reply
}

// perShard pipelines one set command for each shard that entries touch.
func perShard[Reply any](ctx context.Context, l *List, entries []Entry, spell speller,
	command func(redis.Pipeliner, context.Context, string, ...any) Reply,
) ([]batch[Reply], error) {
	batches := make([]batch[Reply], shards)
	var recipients, senders []string
	for i, e := range entries {
		recipients, senders = spell(recipients[:0], senders[:0], e)
		for _, recipient := range recipients {
			b := &batches[xxhash.Sum64String(recipient)%shards]
			for _, sender := range senders {
				b.members, b.positions = append(b.members, recipient+separator+sender), append(b.positions, i)
			}
		}
	}
	pipe := l.rdb.Pipeline()
	for i := range batches {
		if b := &batches[i]; len(b.members) > 0 {
			b.reply = command(pipe, ctx, l.keys[i], b.members...)
		}
	}
	_, err := pipe.Exec(ctx)
	return batches, err
}

// All yields every entry once, in no order, with names in lower case. It ends after an error.
func (l *List) All(ctx context.Context) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for _, key := range l.keys {
			seen := map[string]bool{} // A scan may repeat members while the set is resized.
			members := l.rdb.SScan(ctx, key, 0, "", scanPage).Iterator()
			for member := range members.Vals(ctx) {
				if seen[member] {
					continue
				}
				seen[member] = true
				recipient, sender, _ := strings.Cut(member, separator)
				if !yield(Entry{Sender: address.Unfold(sender), Recipient: address.Unfold(recipient)}, nil) {
					return
				}
			}
			if err := members.Err(); err != nil {
				yield(Entry{}, fmt.Errorf("reading the opt-out list from Redis: %w", err))
				return
			}
		}
	}
}

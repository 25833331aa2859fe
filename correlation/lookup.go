package correlation

import (
	"context"
	"fmt"
	"slices"

	"github.com/redis/go-redis/v9"
)

// search is one reading of one of a receipt's ids, and the parts that it leads to.
type search struct {
	receipt *Receipt
	source  source
	reading
	links []link
	// shared means that the id was given to several parts, and cut that there may be more than were read.
	shared, cut bool
	crowded     []string // sets that are large enough to prune
}

// matcher is the memory that one Match after another uses.
type matcher struct {
	searches []search
	links    []link
	matches  []Match
	messages []*Message
	byID     map[string]*Message
}

// lookup follows the searches to their links, and loads each message that they name, once.
func (s *Store) lookup(ctx context.Context, a Account, aliases []Alias, x *matcher) error {
	searches := x.searches
	x.links = slices.Grow(x.links[:0], len(searches))[:len(searches)]
	if err := s.lookupLinks(ctx, a, searches, x.links); err != nil {
		return err
	}
	for _, alias := range aliases {
		if err := s.lookupAlias(ctx, a, alias, searches); err != nil {
			return err
		}
	}

	if x.byID == nil {
		x.byID = map[string]*Message{}
	}
	clear(x.byID)
	for i := range searches {
		for _, l := range searches[i].links {
			if x.byID[l.message] != nil {
				continue
			}
			if len(x.byID) == len(x.messages) {
				x.messages = append(x.messages, new(Message))
			}
			m := x.messages[len(x.byID)]
			m.Reset(l.message)
			x.byID[l.message] = m
		}
	}
	if err := s.refresh(ctx, x.messages[:len(x.byID)]); err != nil {
		return err
	}
	return s.prune(ctx, searches, x.byID)
}

// lookupLinks gives the searches an account's links. first has room for one link for each.
func (s *Store) lookupLinks(ctx context.Context, a Account, searches []search, first []link) error {
	values, err := s.get(ctx, len(searches), func(dst []byte, i int) []byte { return s.appendLinkKey(dst, a.Name, searches[i].id) })
	if err != nil {
		return fmt.Errorf("looking up SMSC ids in Redis: %w", err)
	}
	for i, value := range values {
		if value != "" {
			first[i], searches[i].shared = readLink(value)
			searches[i].links = first[i : i+1 : i+1]
		}
	}
	return s.lookupShared(ctx, a, searches)
}

// lookupAlias adds the links that were made under an alias, as if the account had made them earlier.
func (s *Store) lookupAlias(ctx context.Context, a Account, alias Alias, searches []search) error {
	var wanted []*search
	var theirs []search
	for i := range searches {
		if q := &searches[i]; q.receipt.Retried || len(q.id) <= smallID {
			wanted, theirs = append(wanted, q), append(theirs, search{receipt: q.receipt, source: q.source, reading: q.reading})
		}
	}
	a.Name = alias.Name
	if err := s.lookupLinks(ctx, a, theirs, make([]link, len(theirs))); err != nil {
		return err
	}
	for i, q := range wanted {
		t := &theirs[i]
		for n := range t.links {
			t.links[n].until = alias.Until.UnixMilli()
		}
		q.links, q.crowded = append(t.links, q.links...), append(q.crowded, t.crowded...)
		q.shared, q.cut = q.shared || t.shared || len(q.links) > 1, q.cut || t.cut
	}
	return nil
}

// lookupShared adds the further links of ids that were given to several parts.
func (s *Store) lookupShared(ctx context.Context, a Account, searches []search) error {
	type read struct {
		search *search
		key    string
	}
	var reads []read
	for i := range searches {
		if q := &searches[i]; q.shared {
			for _, recipient := range q.receipt.recipients(a) {
				reads = append(reads, read{q, s.sharedKey(a.Name, q.id, recipient)})
			}
		}
	}
	if len(reads) == 0 {
		return nil
	}
	p := s.rdb.Pipeline()
	sets := map[string]*redis.StringSliceCmd{}
	for _, r := range reads {
		if sets[r.key] == nil {
			sets[r.key] = p.ZRange(ctx, r.key, -maxShared, -1)
		}
	}
	if err := exec(ctx, p); err != nil {
		return fmt.Errorf("looking up reused SMSC ids in Redis: %w", err)
	}
	for _, r := range reads {
		values := sets[r.key].Val()
		for _, value := range values {
			l, _ := readLink(value)
			r.search.links = append(r.search.links, l)
		}
		r.search.cut = r.search.cut || len(values) == maxShared
		if len(values) > pruneAbove {
			r.search.crowded = append(r.search.crowded, r.key)
		}
	}
	return nil
}

// prune takes finished parts out of crowded sets, so that the open ones stay within reach.
func (s *Store) prune(ctx context.Context, searches []search, messages map[string]*Message) error {
	finished := map[string][]any{}
	for i := range searches {
		q := &searches[i]
		for _, key := range q.crowded {
			if finished[key] != nil {
				continue
			}
			for _, l := range q.links {
				if m := messages[l.message]; !m.Known() || m.Final() != nil || l.part <= len(m.Parts) && m.Parts[l.part-1].final() {
					finished[key] = append(finished[key], l.encode())
				}
			}
		}
	}
	if len(finished) == 0 {
		return nil
	}
	p := s.rdb.Pipeline()
	for key, links := range finished {
		p.ZRem(ctx, key, links...)
	}
	if err := exec(ctx, p); err != nil {
		return fmt.Errorf("pruning reused SMSC ids in Redis: %w", err)
	}
	return nil
}

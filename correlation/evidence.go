package correlation

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

// source is where in a receipt an id stands. Providers often write the two in different bases.
type source int

const (
	inTLV source = iota
	inText
)

// misses counts, for each format, the receipts that it could not explain and another format could.
// An account's true format explains them all, so it is always among those with the fewest.
type misses [len(formats)]int64

// established is the lead at which one format counts as the account's for certain.
const established = 64

// leaders returns the allowed formats with the fewest misses, and whether that is one format with
// an established lead.
func (m *misses) leaders(allowed IDFormat) (best IDFormat, sure bool) {
	fewest := int64(-1)
	for i, format := range formats {
		if allowed&format != 0 && (fewest < 0 || m[i] < fewest) {
			fewest = m[i]
		}
	}
	sure = true
	for i, format := range formats {
		switch {
		case allowed&format == 0:
		case m[i] == fewest:
			sure = sure && best == 0
			best |= format
		case m[i] < fewest+established:
			sure = false
		}
	}
	return best, sure
}

// runnerUp returns the misses of the second-best format.
func (m *misses) runnerUp() int64 {
	sorted := *m
	slices.Sort(sorted[:])
	return sorted[1]
}

// count notes one receipt that the given formats explained.
func (m *misses) count(explained IDFormat) {
	for i, format := range formats {
		if explained&format == 0 {
			m[i]++
		}
	}
}

// learnt is what an account's receipts have shown, for each source of ids.
type learnt struct {
	misses [2]misses
	read   time.Time
}

const (
	evidenceKeep = 30 * 24 * time.Hour
	// evidenceAge is how long a worker goes on using an established format without reading it again.
	evidenceAge = 5 * time.Second
)

// evidenceFields names the fields of an account's hash, by source and format.
var evidenceFields = []string{
	"1:tlv:same", "1:tlv:hex-to-decimal", "1:tlv:decimal-to-hex",
	"1:text:same", "1:text:hex-to-decimal", "1:text:decimal-to-hex",
}

func (s *Store) evidenceKey(account string) string { return s.cfg.Prefix + "b:" + account }

// evidence returns what the fleet has learnt of an account.
func (s *Store) evidence(ctx context.Context, a Account, receipts []Receipt) (learnt, error) {
	s.mu.Lock()
	l := s.accounts[a.Name]
	s.mu.Unlock()
	current := a.Format != Auto || time.Since(l.read) < evidenceAge
	for i := 0; current && i < len(receipts); i++ {
		src, _ := receipts[i].firstID()
		_, current = l.misses[src].leaders(a.Format)
	}
	if current {
		return l, nil
	}

	values, err := s.rdb.HMGet(ctx, s.evidenceKey(a.Name), evidenceFields...).Result()
	if err != nil {
		return l, fmt.Errorf("reading account %s's id format from Redis: %w", a.Name, err)
	}
	l = learnt{read: time.Now()}
	for i, value := range values {
		text, _ := value.(string)
		l.misses[i/len(formats)][i%len(formats)], _ = strconv.ParseInt(text, 10, 64)
	}
	s.mu.Lock()
	s.accounts[a.Name] = l
	s.mu.Unlock()
	return l, nil
}

// learn adds one batch's evidence to the account's. A repeat only overstates what is true.
func (s *Store) learn(ctx context.Context, account string, shown *[2]misses) error {
	if *shown == [2]misses{} {
		return nil
	}
	key := s.evidenceKey(account)
	p := s.rdb.Pipeline()
	for i, field := range evidenceFields {
		// One batch may establish a format, but not so firmly that a change could never be learnt.
		if n := min(shown[i/len(formats)][i%len(formats)], 2*established); n > 0 {
			p.HIncrBy(ctx, key, field, n)
		}
	}
	p.Expire(ctx, key, evidenceKeep)
	if err := exec(ctx, p); err != nil {
		return fmt.Errorf("writing account %s's id format to Redis: %w", account, err)
	}
	return nil
}

func (s *Store) lostKey(account, to string) string {
	return s.cfg.Prefix + "d:" + account + ":" + address.Tail(to)
}

// lostAnswers is a count on its way to Redis.
type lostAnswers struct {
	key   string
	parts int
	keep  time.Duration
}

// Lost notes that the answers to some of a message's parts may never be recorded. Their receipts
// have no part, and must not be taken for those of the recipient's other parts in another base.
func (b *Batch) Lost(m *Message, account string, parts int, keep time.Duration) {
	b.lost = append(b.lost, lostAnswers{b.store.lostKey(account, m.To), parts, keep})
}

// queueLost may count twice after an error, which only makes matching more careful.
func (b *Batch) queueLost() {
	for _, l := range b.lost {
		b.pipeline.do("incrby", l.key, l.parts)
		b.pipeline.outlive(l.key, l.keep)
	}
}

// lostFor returns how many answers were lost for each recipient, under all of an account's names.
func (s *Store) lostFor(ctx context.Context, account string, aliases []Alias, recipients []string) (map[string]int64, error) {
	if len(recipients) == 0 {
		return nil, nil
	}
	names := []string{account}
	for _, alias := range aliases {
		names = append(names, alias.Name)
	}
	slices.Sort(recipients)
	recipients = slices.Compact(recipients)
	counts, err := s.get(ctx, len(recipients)*len(names), func(dst []byte, i int) []byte {
		return append(dst, s.lostKey(names[i%len(names)], recipients[i/len(names)])...)
	})
	if err != nil {
		return nil, fmt.Errorf("reading account %s's lost answers from Redis: %w", account, err)
	}
	lost := map[string]int64{}
	for i, count := range counts {
		n, _ := strconv.ParseInt(count, 10, 64)
		lost[recipients[i/len(names)]] += n
	}
	return lost, nil
}

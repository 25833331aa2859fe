package correlation

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/wire"
)

// An SMSC id's key holds the link to the first part that was given the id. When the provider gives
// it to another, the key gets a mark, and the further links go in two sorted sets, scored by their
// expiry: one of all, and one for each recipient. A provider that uses one id for everything thus
// costs a receipt no more than the parts sent to its recipient.
const sharedMark = "+"

const (
	// maxShared is the most links that are read from a set.
	maxShared = 64
	// pruneAbove is the size above which a set loses the links of finished parts.
	pruneAbove = 16
)

// link points at a part.
type link struct {
	message string
	part    int
	// until is the Until of the alias that it was found under, in ms, or zero. It is not stored.
	until int64
}

// postdated reports whether a part was sent after the link's alias had left the login.
func (l link) postdated(sent time.Time) bool { return l.until != 0 && sent.UnixMilli() > l.until }

func (l link) append(dst []byte) []byte {
	return wire.Writer(dst).Uint(formatVersion).Uint(uint64(l.part)).ID(l.message)
}

func (l link) encode() string { return string(l.append(nil)) }

func readLink(value string) (l link, shared bool) {
	r := wire.Reader(value)
	r.Uint() // every version so far has the same fields
	l.part, l.message = r.Count(), r.ID()
	return l, strings.HasPrefix(string(r), sharedMark)
}

func (s *Store) appendLinkKey(dst []byte, account, id string) []byte {
	dst = append(append(dst, s.cfg.Prefix...), "s:"...)
	return append(append(append(dst, account...), ':'), id...)
}

func (s *Store) sharedKey(account, id, recipient string) string {
	return s.cfg.Prefix + "s+:" + account + ":" + recipient + ":" + id
}

// newLink is a link on its way to Redis.
type newLink struct {
	link
	account, id, to string
	keep            time.Duration
	cmd             *redis.BoolCmd
}

func (b *Batch) link(m *Message, account string, part int, smscID string, keep time.Duration) {
	b.links = append(b.links, newLink{link: link{message: m.ID, part: part}, account: account, id: canonical(smscID), to: m.To, keep: keep})
}

// Relink writes the links of a message's accepted parts again. A worker that takes over from a
// dead one calls it, because an answer and its link are not written atomically.
func (b *Batch) Relink(m *Message, account string, keep time.Duration) {
	for i := range m.Parts {
		if p := &m.Parts[i]; p.Accepted && !p.final() {
			b.link(m, account, i+1, p.SMSCID, keep)
		}
	}
}

func (b *Batch) queueLinks() {
	for i := range b.links {
		l := &b.links[i]
		b.key, b.value = b.store.appendLinkKey(b.key[:0], l.account, l.id), l.append(b.value[:0])
		l.cmd = b.pipeline.create(b.key, b.value, l.keep)
	}
}

// shareLinks stores the links whose id was already another part's.
func (b *Batch) shareLinks(ctx context.Context) error {
	b.links = slices.DeleteFunc(b.links, func(l newLink) bool { return l.cmd.Val() })
	if len(b.links) == 0 {
		return nil
	}
	key := func(dst []byte, i int) []byte { return b.store.appendLinkKey(dst, b.links[i].account, b.links[i].id) }
	there, err := b.store.get(ctx, len(b.links), key)
	if err != nil {
		return fmt.Errorf("reading reused SMSC ids from Redis: %w", err)
	}
	p := &b.pipeline
	for i := range b.links {
		l := &b.links[i]
		first, _ := readLink(cmp.Or(there[i], l.encode())) // it may have expired just now
		if there[i] != "" && first == l.link {
			continue
		}
		now := time.Now()
		for _, recipient := range []string{"", address.Tail(l.to)} {
			set := b.store.sharedKey(l.account, l.id, recipient)
			p.do("zadd", set, now.Add(l.keep).UnixMilli(), l.encode())
			p.do("zremrangebyscore", set, "-inf", now.UnixMilli())
			p.outlive(set, l.keep)
		}
		marked := string(key(nil, i))
		p.do("set", marked, first.encode()+sharedMark, "keepttl")
		p.outlive(marked, l.keep)
	}
	if err := p.exec(ctx); err != nil {
		return fmt.Errorf("linking reused SMSC ids in Redis: %w", err)
	}
	clear(b.links)
	b.links = b.links[:0]
	return nil
}

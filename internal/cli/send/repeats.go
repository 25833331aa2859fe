package send

import (
	"context"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
)

func hashID(id string) uint64 { return xxhash.Sum64String(id) }

// hashDelivery is equal for messages that bring one handset the same content at the same time. A
// reminder that is scheduled for two days is no duplicate.
func hashDelivery(m outbound.Message) uint64 {
	m.To, m.From = address.Handset(m.To), m.SendAt.UTC().String()
	return m.Fingerprint()
}

// compareIDs refuses each row whose id an earlier row gave to another message.
func (b *Batch) compareIDs(ctx context.Context) error {
	progress := func(done, total int) { b.Progress.Update("Comparing ids", done, total) }
	return b.ids.repeats(ctx, keysPerPass, b.withdrawn.has, progress, func(first, later use) {
		if first.fingerprint != later.fingerprint {
			b.withdrawn.add(later.n)
			b.refuse(later.place, fmt.Errorf(`its "id" is that of %s, which is another message; give each its own`, first.place))
			return
		}
		b.merged.add(later.n)
		b.warn(later.place, fmt.Sprintf("this repeats %s, and the two are sent once", first.place))
	})
}

// findDuplicates tells of the rows that would text a handset a second time, or drops them.
func (b *Batch) findDuplicates(ctx context.Context) error {
	void := func(n int) bool { return b.withdrawn.has(n) || b.merged.has(n) }
	progress := func(done, total int) { b.Progress.Update("Looking for duplicates", done, total) }
	return b.deliveries.repeats(ctx, keysPerPass, void, progress, func(first, later use) {
		what := fmt.Sprintf("this is a duplicate of %s, with the same number and text", first.place)
		if b.Duplicates++; b.DropDuplicates {
			b.withdrawn.add(later.n)
			b.Tell(later.place, leftOut+what)
		} else if b.Duplicates <= maxWarnings {
			b.Tell(later.place, what)
		}
	})
}

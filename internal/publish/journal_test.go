package publish

import (
	"slices"
	"testing"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

func TestStoredJournalEntriesAreRead(t *testing.T) {
	storedIDs := []string{"order-1", "0b52c7e4-6d1a-4f38-9c07-52ae81d4f6b3"}
	current := JournalEntry([]*correlation.Message{{ID: storedIDs[0]}, {ID: storedIDs[1]}}, noon)
	for _, value := range []string{testenv.Fixture(t, "journal"), current.Value} {
		if ids, err := readJournalEntry(value); !slices.Equal(ids, storedIDs) {
			t.Errorf("the journal has %q (%v)", ids, err)
		}
	}
}

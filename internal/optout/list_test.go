package optout

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	"go.uber.org/goleak"

	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func expect(t *testing.T, l *List, want bool, entries ...Entry) {
	t.Helper()
	listed, err := l.Contains(t.Context(), entries)
	if err != nil || len(listed) != len(entries) {
		t.Fatalf("Contains = %v, %v", listed, err)
	}
	for i, got := range listed {
		if got != want {
			t.Errorf("Contains(%+v) = %v", entries[i], got)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func all(t *testing.T, l *List) []Entry {
	t.Helper()
	var entries []Entry
	for e, err := range l.All(t.Context()) {
		must(t, err)
		entries = append(entries, e)
	}
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Recipient, b.Recipient) })
	return entries
}

func TestAnOptOutHoldsForOneSenderHoweverItIsSpelt(t *testing.T) {
	l := NewList(testenv.RedisClient(t), "sms:")
	must(t, l.Add(t.Context(), Entry{"Acme", "447700900123"}, Entry{"+14155550100", "+44 7700 900124"}))

	expect(t, l, true, Entry{"ACME", "+447700900123"}, Entry{"14155550100", "00447700900124"})
	expect(t, l, false, Entry{"Other", "+447700900123"}, Entry{"Acme", "+447700900124"}, Entry{"", "+447700900123"})
	expect(t, l, false)

	must(t, l.Remove(t.Context(), Entry{"acme", "+447700900123"}, Entry{"never", "added"}))
	expect(t, l, false, Entry{"Acme", "447700900123"})
	expect(t, l, true, Entry{"+14155550100", "+447700900124"})
}

func TestALargeListIsSpreadAndNeverExpires(t *testing.T) {
	rdb := testenv.RedisClient(t)
	checkLargeList(t, rdb)
	keys := rdb.Keys(t.Context(), "sms:optout:*").Val()
	if len(keys) != shards {
		t.Errorf("the list is in %d keys; want %d", len(keys), shards)
	}
	for _, key := range keys {
		if ttl := rdb.TTL(t.Context(), key).Val(); ttl != -1 {
			t.Errorf("%s expires in %v", key, ttl)
		}
	}
}

func checkLargeList(t *testing.T, rdb redis.UniversalClient) {
	t.Helper()
	l := NewList(rdb, "sms:")
	var everyone, stopped []Entry
	for i := range 3000 {
		everyone = append(everyone, Entry{"60123", fmt.Sprintf("+4477009%05d", i)})
		if i%3 == 0 {
			stopped = append(stopped, everyone[i])
		}
	}
	must(t, l.Add(t.Context(), stopped...))
	must(t, l.Add(t.Context(), stopped...))
	listed, err := l.Contains(t.Context(), everyone)
	must(t, err)
	for i, got := range listed {
		if got != (i%3 == 0) {
			t.Fatalf("Contains says %v for entry %d", got, i)
		}
	}
	if got := all(t, l); !slices.Equal(got, stopped) {
		t.Errorf("All gave %d entries, which are not the %d added", len(got), len(stopped))
	}
	for _, err := range l.All(t.Context()) {
		must(t, err)
		break // An iterator that went on would panic.
	}
}

func TestAStoredListIsStillRead(t *testing.T) {
	data, err := os.ReadFile("testdata/list-v1.json")
	must(t, err)
	var stored map[string]string
	must(t, json.Unmarshal(data, &stored))
	rdb := testenv.RedisClient(t)
	for key, member := range stored {
		must(t, rdb.SAdd(t.Context(), key, member).Err())
	}
	l := NewList(rdb, "sms:")
	want := []Entry{{"acme co", "+447700900123"}, {"+14155550100", "+447700900124"}}
	expect(t, l, true, want...)
	if got := all(t, l); !slices.Equal(got, want) {
		t.Errorf("All = %v; want %v", got, want)
	}
}

func TestAnUnreachableListIsAnErrorAndNotEmpty(t *testing.T) {
	options, err := redis.ParseURL(testenv.Redis(t))
	must(t, err)
	rdb := redis.NewClient(options)
	must(t, rdb.Close())
	l := NewList(rdb, "sms:")
	if listed, err := l.Contains(t.Context(), []Entry{{"ACME", "+447700900123"}}); err == nil {
		t.Errorf("Contains = %v", listed)
	}
	var errs []error
	for _, err := range l.All(t.Context()) {
		errs = append(errs, err)
	}
	if len(errs) != 1 || errs[0] == nil {
		t.Errorf("All yielded %v; want one error", errs)
	}
}

func TestAnOptOutHoldsForBothNumbersOfAHandset(t *testing.T) {
	l := NewList(testenv.RedisClient(t), "sms:")
	for _, numbers := range [][2]string{
		{"525555550123", "+5215555550123"}, {"5491123456789", "+541123456789"}, {"553195550123", "+5531995550123"}, {"2290197123456", "+22997123456"},
	} {
		for range 2 {
			stop, other := Entry{"Acme", numbers[0]}, Entry{"Acme", numbers[1]}
			must(t, l.Add(t.Context(), stop))
			expect(t, l, true, stop, other)
			must(t, l.Remove(t.Context(), other))
			expect(t, l, false, stop, other)
			numbers[0], numbers[1] = numbers[1], numbers[0]
		}
	}
	must(t, l.Add(t.Context(), Entry{"Acme", "+553135550123"})) // a desk, and not the old number of this mobile
	expect(t, l, false, Entry{"Acme", "+5531935550123"})
}

func TestAnOptOutFromASenderInNationalFormHoldsOnceItsCountryIsKnown(t *testing.T) {
	l := NewList(testenv.RedisClient(t), "sms:")
	const recipient = "+447700900123"
	must(t, l.Add(t.Context(), Entry{"9175550123", recipient}, Entry{"07700900999", recipient}, Entry{"Acme", "7700900124"}))
	expect(t, l, true, Entry{"+19175550123", recipient}, Entry{"+447700900999", recipient})
	expect(t, l, false, Entry{"Acme", "+447700900124"})
}

// A sender goes in national form if it is ambiguous, or there is no default_region. The STOP to it need not.
func TestAnOptOutFromASenderInFullHoldsForItsNationalForm(t *testing.T) {
	l := NewList(testenv.RedisClient(t), "sms:")
	const us, gb = "+14155550123", "+447700900123"
	must(t, l.Add(t.Context(), Entry{"+16592345678", us}, Entry{"+447700900999", gb}, Entry{"+16592345678", gb}))
	expect(t, l, true, Entry{"6592345678", us}, Entry{"07700900999", gb})
	expect(t, l, false, Entry{"6592345678", gb})
	must(t, l.Remove(t.Context(), Entry{"6592345678", us}))
	expect(t, l, false, Entry{"+16592345678", us})
}

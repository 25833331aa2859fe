package agenda

import (
	"slices"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantTaken(t *testing.T, a *Agenda, want ...string) {
	t.Helper()
	got, err := a.Take(t.Context(), time.Hour, 100)
	must(t, err)
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Fatalf("took %q, want %q", got, want)
	}
}

func TestAnEntryIsLeasedWhenDueAndComesBackUnlessRemoved(t *testing.T) {
	ctx, rdb, past := t.Context(), testenv.RedisClient(t), time.Now().Add(-time.Minute)
	a := New(rdb, "a", 4)
	const farOff = 35 * 24 * time.Hour
	must(t, a.Add(ctx, Entry{past, "done"}, Entry{past, "dropped\x00\xff"}, Entry{time.Now().Add(farOff), "later"}))
	wantTaken(t, a, "done", "dropped\x00\xff")
	must(t, a.Add(ctx, Entry{past, "done"}))
	wantTaken(t, a)

	must(t, a.Remove(ctx, "done"))
	must(t, a.Move(ctx, past, "done", "dropped\x00\xff"))
	wantTaken(t, a, "dropped\x00\xff")
	if n, err := a.Len(ctx); n != 2 {
		t.Errorf("%d entries are left (%v)", n, err)
	}
	if ttl := rdb.TTL(ctx, a.keys[a.shard("later")]).Val(); ttl < farOff {
		t.Errorf("the agenda lives for %v, which is less than its last entry", ttl)
	}
}

func TestTakeStopsAtItsByteBudget(t *testing.T) {
	a := New(testenv.RedisClient(t), "a", 1)
	for i := range 64 {
		must(t, a.Add(t.Context(), Entry{time.Now().Add(-time.Minute), string(append(make([]byte, 64<<10), byte(i)))}))
	}
	if got, err := a.Take(t.Context(), time.Hour, 100); len(got) != 16 {
		t.Errorf("took %d entries of 64 KiB (%v)", len(got), err)
	}
}

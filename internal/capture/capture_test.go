package capture

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

var hello = encode(codec.SubmitSM, 2, &codec.ShortMessage{Destination: codec.Address{Value: alice}, Message: []byte("Hello")})

func TestCapturesAtOnceEachGetTheirOwnAndLeaveNothing(t *testing.T) {
	t.Parallel()
	rdb := testenv.RedisClient(t)
	checkCaptures(t, rdb)
	if keys := rdb.Keys(t.Context(), "*").Val(); !slices.Equal(keys, []string{"sms:workers"}) || rdb.HLen(t.Context(), "sms:workers").Val() != 2 {
		t.Errorf("Redis is left with %v, and in the leases %v", keys, rdb.HKeys(t.Context(), "sms:workers").Val())
	}
}

func checkCaptures(t *testing.T, rdb redis.UniversalClient) {
	cfg := configWith(t, "")
	one, other := connect(join(t, rdb), cfg), connect(join(t, rdb), cfg)
	if one.Listening() {
		t.Error("a worker listens unasked")
	}
	all, redacted, elsewhere := begin(t, rdb, Request{}, 2), begin(t, rdb, Request{To: alice, Redact: true}, 2), begin(t, rdb, Request{Route: "other"}, 2)
	enquiry := encode(codec.EnquireLink, 3, nil)
	one.Show(slices.Concat(hello, enquiry), true)
	other.Show(enquiry, false)

	got := all.finish()
	slices.SortStableFunc(got, func(a, b PDU) int { return a.Time.Compare(b.Time) })
	if len(got) != 3 || !bytes.Equal(got[0].Bytes, hello) || !got[1].Sent || got[2].Sent || got[2].Connection.Worker != other.taps.cfg.Worker {
		t.Errorf("the whole capture has %+v", got)
	}
	if got := redacted.finish(); len(got) != 1 || !bytes.HasSuffix(got[0].Bytes, []byte("*****")) {
		t.Errorf("the recipient's has %+v", got)
	}
	if got := elsewhere.finish(); len(got) != 0 {
		t.Errorf("another route's has %+v", got)
	}
	eventually(t, "the workers to stop listening", func() bool { return !one.Listening() && !other.Listening() })
}

func TestWhatACommandDoesNotTakeIsBoundedAndCounted(t *testing.T) {
	t.Parallel()
	rdb := testenv.RedisClient(t)
	c := connect(join(t, rdb), configWith(t, ""))
	w := begin(t, rdb, Request{}, 1)
	stranger := (&batch{session: 1, last: true}).encode()
	for result := batchAdded; result == batchAdded; {
		var err error
		result, err = w.list.put(t.Context(), stranger)
		must(t, err)
	}

	big := encode(codec.SubmitSM, 2, &codec.ShortMessage{Message: make([]byte, 60000)})
	const shown = 500
	for range shown {
		c.Show(big, true)
	}
	if waiting := rdb.LLen(t.Context(), w.list.key).Val() - 1; waiting != maxBatches {
		t.Errorf("%d batches wait in Redis", waiting)
	}
	got := len(w.finish())
	if size := got * len(big); got+w.Dropped() != shown || size < queueBytes/2 || size > queueBytes+2*batchBytes {
		t.Errorf("of %d PDUs, %d came and %d are said to be dropped", shown, got, w.Dropped())
	}
}

func TestABatchThatIsLostIsCountedAndOneThatIsRepeatedIsNot(t *testing.T) {
	t.Parallel()
	w := begin(t, testenv.RedisClient(t), Request{}, 0)
	two := []PDU{{Bytes: hello}, {Bytes: hello}}
	for _, b := range []batch{{pdus: two}, {pdus: two}, {before: 5, dropped: 10, pdus: two, last: true}} {
		_, err := w.list.put(t.Context(), b.encode())
		must(t, err)
	}
	if got := w.finish(); len(got) != 4 || w.Dropped() != 13 {
		t.Errorf("%d came, and %d are said to be dropped", len(got), w.Dropped())
	}
}

func TestWhenACommandIsKilledTheWorkersStopAndItsTextsExpire(t *testing.T) {
	t.Parallel()
	rdb := testenv.RedisClient(t)
	c := connect(join(t, rdb), configWith(t, ""))
	w := begin(t, rdb, Request{}, 1)
	w.renewing.Stop()
	c.Show(hello, true)
	eventually(t, "the worker to stop, and the list to go", func() bool {
		return !c.Listening() && rdb.Exists(t.Context(), w.list.key).Val() == 0
	})
	if result, err := w.list.put(t.Context(), hello); result != listGone {
		t.Errorf("a late batch makes the list again: %v, %v", result, err)
	}
}

func TestWhatIsLeftAtTheEndWaitsForASlowReader(t *testing.T) {
	t.Parallel()
	rdb := testenv.RedisClient(t)
	w := begin(t, rdb, Request{}, 0)
	w.End()
	w.renewing.Stop()
	must(t, rdb.PExpire(t.Context(), w.list.key, time.Second).Err())
	must(t, w.renew(t.Context()))
	if left := rdb.PTTL(t.Context(), w.list.key).Val(); left <= time.Second {
		t.Errorf("the list lasts another %v", left)
	}
}

func TestOneCaptureTooManyIsRefused(t *testing.T) {
	t.Parallel()
	rdb := testenv.RedisClient(t)
	for range MaxAtOnce {
		begin(t, rdb, Request{}, 0)
	}
	if _, err := Begin(t.Context(), rdb, prefix, Request{For: time.Hour}); !errors.Is(err, ErrTooMany) {
		t.Errorf("got %v", err)
	}
}

func TestAStoredBatchIsRead(t *testing.T) {
	want := &batch{worker: "1f", host: "pod-1", session: 7, before: 300, dropped: 2, last: true}
	for _, sent := range []bool{true, false} {
		want.pdus = append(want.pdus, PDU{
			Time: time.UnixMicro(1797854400123456).UTC(), Sent: sent, Bytes: hello, Content: Content{Receipt: !sent, Header: 6, Alphabet: codec.UCS2, Packed: sent},
			Connection: Connection{Worker: "1f", Host: "pod-1", Route: "main", Number: 3, Local: "192.0.2.1:50000", Remote: "192.0.2.2:2775"},
		})
	}
	for _, value := range []string{string(want.encode()), testenv.Fixture(t, "batch")} {
		if got, err := decodeBatch(value); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

package correlation

import (
	"encoding/hex"
	"flag"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/sms"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

var noon = time.UnixMilli(1797854400000)

func claimed(parts int, await Await) []byte {
	log := appendFact(nil, kindOpened, (&opened{attempt: 1, origin: 1}).write)
	return appendFact(log, kindTaken, (&taken{turn: 1, holder: 1, Plan: Plan{Route: "main", Parts: parts, Await: await}}).write)
}

func acceptedFact(part int) []byte {
	return appendFact(nil, kindAccepted, (&accepted{turn: 2, part: part, id: "x", at: noon, sent: noon}).write)
}

func receiptFact(part int, state codec.State) []byte {
	return appendFact(nil, kindReceipt, (&receipt{part: part, at: noon, Report: *report(state)}).write)
}

func folded(facts ...[]byte) *State {
	var s State
	s.fold(string(slices.Concat(facts...)), "", everyAttempt)
	return &s
}

func TestAnyOrderAndRepetitionOfAnswersAndReceiptsGivesOneFinalStatus(t *testing.T) {
	finals := []codec.State{codec.StateDelivered, codec.StateDelivered, codec.StateDelivered, codec.StateUndelivered, codec.StateExpired}
	rapid.Check(t, func(t *rapid.T) {
		outcomes := rapid.SliceOfN(rapid.SampledFrom(finals), 1, 5).Draw(t, "outcomes")
		var facts [][]byte
		for i, outcome := range outcomes {
			for range rapid.IntRange(1, 3).Draw(t, "repeats") {
				facts = append(facts, acceptedFact(i+1), receiptFact(i+1, outcome), receiptFact(i+1, codec.StateEnroute))
			}
		}
		// A receipt that is ahead of its answer is parked, and so comes round again.
		log := slices.Concat([][]byte{claimed(len(outcomes), AwaitAll)},
			rapid.Permutation(facts).Draw(t, "first"), rapid.Permutation(facts).Draw(t, "again"))
		events := folded(log...).Events

		for i, e := range events {
			if e.Seq != i+1 || e.Final != (i == len(events)-1) || (e.Status == statusSubmitted) != (i == 0) {
				t.Fatalf("the events are %s", story(events))
			}
		}
		final := events[len(events)-1].Status
		failures := slices.DeleteFunc(outcomes, func(s codec.State) bool { return s == codec.StateDelivered })
		if !slices.ContainsFunc(failures, func(s codec.State) bool { return s.String() == final }) && (len(failures) > 0 || final != "delivered") {
			t.Fatalf("parts that failed as %v ended as %s", failures, final)
		}
	})
}

func TestReceiptsAddUpAsTheRouteSays(t *testing.T) {
	const delivered, expired, enroute = codec.StateDelivered, codec.StateExpired, codec.StateEnroute
	for name, c := range map[string]struct {
		await    Await
		receipts [][]byte
		want     string
	}{
		"one of two":          {AwaitAll, [][]byte{receiptFact(1, delivered)}, "1:submitted"},
		"only the first":      {AwaitFirst, [][]byte{receiptFact(1, delivered)}, "1:submitted 2:delivered"},
		"only the last":       {AwaitLast, [][]byte{receiptFact(1, delivered), receiptFact(2, delivered)}, "1:submitted 2:delivered"},
		"not yet the last":    {AwaitLast, [][]byte{receiptFact(1, delivered)}, "1:submitted"},
		"the first to fail":   {AwaitAll, [][]byte{receiptFact(2, expired), receiptFact(1, codec.StateRejected)}, "1:submitted 2:expired"},
		"en route, told once": {AwaitAll, [][]byte{receiptFact(1, enroute), receiptFact(2, enroute)}, "1:submitted 2:enroute"},
		"none awaited":        {AwaitNone, [][]byte{receiptFact(1, expired)}, "1:submitted"},
	} {
		s := folded(append([][]byte{claimed(2, c.await), acceptedFact(2), acceptedFact(1)}, c.receipts...)...)
		if got := story(s.Events); got != c.want {
			t.Errorf("%s: the events are %q, want %q", name, got, c.want)
		}
	}
}

func TestUnknownFactsAndFieldsAreSkipped(t *testing.T) {
	longer := append(acceptedFact(1), 1, 2, 3)
	longer[1] += 3
	if got := story(folded(claimed(1, AwaitAll), []byte{200, 2, 9, 9}, longer).Events); got != "1:submitted" {
		t.Errorf("the events are %q", got)
	}
}

func FuzzFold(f *testing.F) {
	f.Add(slices.Concat(claimed(2, AwaitLast), acceptedFact(1), acceptedFact(2), receiptFact(2, codec.StateExpired)))
	f.Fuzz(func(t *testing.T, log []byte) {
		events := folded(log).Events
		if i := slices.IndexFunc(events, func(e Event) bool { return e.Final }); i >= 0 && i != len(events)-1 {
			t.Errorf("an event follows the final one: %s", story(events))
		}
	})
}

// fixture returns a value as a released version stored it. The files never change.
func fixture(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/v1/" + name + ".hex")
	if err != nil {
		t.Fatal(err)
	}
	value, err := hex.DecodeString(strings.Join(strings.Fields(string(text)), ""))
	if err != nil {
		t.Fatal(err)
	}
	return string(value)
}

func TestStoredMessageWithEveryKindOfFactIsRead(t *testing.T) {
	w := newWorld(t)
	w.must(w.rdb.Set(w.ctx, "t:m:0b52c7e4-6d1a-4f38-9c07-52ae81d4f6b3", fixture(t, "message"), keep).Err())
	m := w.load("0b52c7e4-6d1a-4f38-9c07-52ae81d4f6b3")
	w.wantStory(m, "4:submitted 5:undelivered/absent_subscriber")
	wantEnvelope := Envelope{To: alice, From: "ROUTE", Metadata: `{"a":1}`, Trace: "00-trace", Warnings: []string{"unknown field"}}
	wantReport := Report{
		State: codec.StateUndelivered, Final: true, Err: "061", HasErr: true, SubmitDate: noon.UTC(), DoneDate: noon.Add(time.Minute).UTC(),
		Submitted: 1, Delivered: 0, NetworkError: "27", MCCMNC: "23415", Code: "absent_subscriber", Reason: "off",
	}
	if !reflect.DeepEqual(m.Envelope, wantEnvelope) || m.Route != "main" || m.Encoding != "ucs2" || m.Reference != 300 ||
		m.Refusals != 2 || !m.Doubt || m.Parts[0].SMSCID != "7F3A9C" || *m.Parts[1].Report != wantReport {
		t.Errorf("read as %+v, with report %+v", m.State, m.Parts[1].Report)
	}
	w.wantStory(w.claim(w.worker(1), record(m.ID, 11, alice, 2), Done), "1:scheduled 2:failed/cancelled")
	w.claim(w.worker(1), record(m.ID, 12, alice, 2), Duplicate)
	if failed := w.claim(w.worker(1), record(m.ID, 13, alice, 2), Done).Final(); failed.SMPPStatus != 0x0B || !failed.Time.Equal(noon) {
		t.Errorf("the second attempt ended as %+v", failed)
	}
}

func TestStoredLinksEvidenceAndReferencesAreRead(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	w.send(s, "order-1", alice, "10")
	w.send(s, "order-2", bob, "10")
	w.send(s, "order-3", bob, "a")
	for _, key := range w.rdb.Keys(w.ctx, "t:s*:10").Val() {
		w.must(w.rdb.Del(w.ctx, key).Err())
	}
	w.must(w.rdb.Set(w.ctx, "t:s:acct:10", fixture(t, "link-shared"), keep).Err())
	w.must(w.rdb.Do(w.ctx, "zadd", "t:s+:acct:0900456:10", "9999999999999", fixture(t, "link")).Err())
	w.must(w.rdb.HSet(w.ctx, "t:b:acct", "1:text:hex-to-decimal", 3, "1:text:decimal-to-hex", 3).Err())
	w.wantMatch(s, settled("10", bob), Found, "order-2")
	w.wantMatch(s, settled("10", alice), Found, "order-1")

	w.must(w.rdb.Set(w.ctx, "t:c:1isaguggs1jsx", 41, keep).Err())
	if references, _ := s.References(w.ctx, []string{alice}, keep); references[0] != 42 {
		t.Errorf("the reference after 41 is %d", references[0])
	}
}

func TestReceiptStoresTLVsOnlyIfItHasThem(t *testing.T) {
	plain, f := receiptFact(1, codec.StateDelivered), receipt{part: 1, at: noon, Report: *report(codec.StateDelivered)}
	if got, want := hex.EncodeToString(plain), "060f01020180b8c887d368000000000101"; got != want {
		t.Errorf("a receipt without TLVs is stored as %s, want %s", got, want)
	}
	f.TLVs = sms.NewTLVs(map[uint16][]byte{0x1403: []byte("23415")})
	for _, s := range []*State{
		folded([]byte(fixture(t, "message-tlvs"))), folded(claimed(1, AwaitAll), acceptedFact(1), appendFact(nil, kindReceipt, f.write)),
	} {
		if got := s.Parts[0].Report; *got != f.Report {
			t.Errorf("read as %+v", got)
		}
	}
}

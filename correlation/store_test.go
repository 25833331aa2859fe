package correlation

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

const (
	alice = "+447700900123"
	bob   = "+447700900456"
	keep  = time.Hour
)

// world is one Redis and the workers that share it.
type world struct {
	t    testing.TB
	ctx  context.Context
	rdb  redis.UniversalClient
	dead map[uint32]bool
}

func newWorld(t *testing.T) *world {
	t.Helper()
	t.Parallel()
	return &world{t: t, ctx: t.Context(), rdb: testenv.RedisClient(t), dead: map[uint32]bool{}}
}

func (w *world) worker(id uint32) *Store {
	return New(w.rdb, Config{Prefix: "t:", Worker: id, Alive: func(_ context.Context, worker uint32) (bool, error) {
		return !w.dead[worker], nil
	}})
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) do(s *Store, change func(*Batch)) {
	w.t.Helper()
	b := s.NewBatch()
	change(b)
	w.must(b.Commit(w.ctx))
}

// record returns the claim of a record that wants to send a message.
func record(id string, origin uint64, to string, parts int) *Claim {
	return &Claim{
		Message: &Message{ID: id}, Origin: origin, Fingerprint: 7, Envelope: Envelope{To: to, From: "ACME"}, Keep: keep,
		Plan: &Plan{Route: "main", Encoding: "gsm7", Parts: parts, Reference: uint16(origin)}, Resend: func(string) bool { return true },
	}
}

func (w *world) claim(s *Store, c *Claim, want Outcome) *Message {
	w.t.Helper()
	w.do(s, func(b *Batch) { b.Claim(c) })
	if c.Outcome != want {
		w.t.Fatalf("the claim's outcome is %d, want %d", c.Outcome, want)
	}
	return c.Message
}

func answer(part int, id string) Answer {
	now := time.Now()
	return Answer{Account: "acct", Part: part, SMSCID: id, Sent: now.Add(-time.Second), Time: now, Keep: keep}
}

// send claims a message, and records one answer for each id.
func (w *world) send(s *Store, id, to string, smscIDs ...string) *Message {
	w.t.Helper()
	m := w.claim(s, record(id, 1, to, len(smscIDs)), Taken)
	w.do(s, func(b *Batch) {
		for i, smscID := range smscIDs {
			b.Accept(m, answer(i+1, smscID))
		}
	})
	return m
}

func (w *world) load(id string) *Message {
	w.t.Helper()
	messages, err := w.worker(99).Load(w.ctx, id)
	w.must(err)
	return messages[0]
}

func story(events []Event) string {
	var words []string
	for _, e := range events {
		words = append(words, strings.TrimSuffix(fmt.Sprintf("%d:%s/%s", e.Seq, e.Status, e.Code), "/"))
	}
	return strings.Join(words, " ")
}

func (w *world) wantStory(m *Message, want string) {
	w.t.Helper()
	if got := story(m.Events); got != want {
		w.t.Errorf("the events are %q, want %q", got, want)
	}
}

func unpublished(m *Message) (events []Event) {
	for e := range m.Unpublished {
		events = append(events, *e)
	}
	return events
}

func report(state codec.State) *Report {
	final := state != codec.StateEnroute && state != codec.StateAccepted && state != codec.StateScheduled
	return &Report{State: state, Final: final, Submitted: -1, Delivered: -1}
}

var refused = Ending{Status: statusFailed, Code: "smsc_refused", SMPPStatus: 0x0B}

func TestAnIDIsTakenOnceHoweverItComesBack(t *testing.T) {
	w := newWorld(t)
	one, two := w.worker(1), w.worker(2)
	m := w.claim(one, record("a", 1, alice, 1), Taken)
	w.claim(two, record("a", 1, alice, 1), Busy)
	w.claim(two, record("a", 2, alice, 1), Echo)
	w.claim(one, record("a", 1, alice, 1), Busy)
	other := record("a", 3, bob, 1)
	other.Fingerprint++
	w.claim(two, other, Conflict)

	w.do(one, func(b *Batch) { b.Accept(m, answer(1, "x")) })
	w.dead[1] = true
	w.claim(two, record("a", 2, alice, 1), Duplicate)
	w.wantStory(w.claim(two, record("a", 1, alice, 1), Done), "1:submitted")
}

func TestCopiesInOneBatchAreTakenOnce(t *testing.T) {
	w := newWorld(t)
	claims := []*Claim{record("a", 1, alice, 1), record("a", 2, alice, 1), record("a", 1, alice, 1)}
	w.do(w.worker(1), func(b *Batch) {
		for _, c := range claims {
			b.Claim(c)
		}
	})
	if got := []Outcome{claims[0].Outcome, claims[1].Outcome, claims[2].Outcome}; !slices.Equal(got, []Outcome{Taken, Echo, Busy}) {
		t.Errorf("the outcomes are %v", got)
	}
}

func TestDeadWorkersLongMessageResumesWithItsMissingPartsAndReference(t *testing.T) {
	w := newWorld(t)
	m := w.claim(w.worker(1), record("a", 41, alice, 3), Taken)
	w.do(w.worker(1), func(b *Batch) { b.Accept(m, answer(1, "x")) })
	w.dead[1] = true

	elsewhere := record("a", 41, alice, 3)
	elsewhere.Plan.Route = "spare"
	w.claim(w.worker(2), elsewhere, Elsewhere)

	again := record("a", 41, alice, 3)
	again.Plan.Reference = 99
	m = w.claim(w.worker(2), again, Taken)
	if !m.Parts[0].Accepted || m.Parts[1].Accepted || m.Reference != 41 || !m.Doubt {
		t.Errorf("resumed with parts %+v, reference %d, doubt %v", m.Parts, m.Reference, m.Doubt)
	}
}

func TestDeadWorkersClaimEndsAsUnknownIfItMayNotBeResent(t *testing.T) {
	w := newWorld(t)
	w.claim(w.worker(1), record("a", 1, alice, 1), Taken)
	w.dead[1] = true
	c := record("a", 1, alice, 1)
	c.Resend = func(string) bool { return false }
	w.wantStory(w.claim(w.worker(2), c, Done), "1:unknown/uncertain")
}

func TestReleasedClaimIsTakenWithoutDoubt(t *testing.T) {
	w := newWorld(t)
	m := w.claim(w.worker(1), record("a", 1, alice, 1), Taken)
	w.do(w.worker(1), func(b *Batch) { b.Release(m, 3, false, keep) })
	c := record("a", 1, alice, 1)
	c.Resend = nil
	if m = w.claim(w.worker(2), c, Taken); m.Doubt || m.Refusals != 3 {
		t.Errorf("doubt is %v and refusals %d", m.Doubt, m.Refusals)
	}
}

func TestFrozenWorkerCannotEndOrRetakeWhatAnotherTookOver(t *testing.T) {
	w := newWorld(t)
	frozen, c := w.worker(1), record("a", 1, alice, 1)
	m := w.claim(frozen, c, Taken)
	w.dead[1] = true
	w.claim(w.worker(2), record("a", 1, alice, 1), Taken)

	w.do(frozen, func(b *Batch) { b.End(m, refused) })
	w.wantStory(m, "")
	w.do(frozen, func(b *Batch) { b.Release(m, 0, false, keep) })
	w.claim(frozen, c, Busy)
}

func TestFailedIDIsReopenedByALaterRecordButNotByAReRead(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	m := w.claim(s, record("a", 1, alice, 1), Taken)
	w.do(s, func(b *Batch) { b.End(m, refused) })
	w.claim(s, record("a", 1, alice, 1), Done)

	fixed := record("a", 2, bob, 1)
	fixed.Fingerprint++
	m = w.claim(s, fixed, Taken)
	w.do(s, func(b *Batch) { b.Accept(m, answer(1, "x")) })
	w.wantStory(m, "2:submitted")

	old := w.claim(s, record("a", 1, alice, 1), Done)
	if w.wantStory(old, "1:failed/smsc_refused"); old.To != alice {
		t.Errorf("the first record's status is for %s", old.To)
	}
}

func TestIDWithAnAcceptedPartIsNeverReopened(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	m := w.claim(s, record("a", 1, alice, 2), Taken)
	w.do(s, func(b *Batch) {
		b.Accept(m, answer(1, "x"))
		b.End(m, refused)
	})
	w.claim(s, record("a", 2, alice, 2), Duplicate)
}

func TestCancelStopsWhatIsScheduledOrUnreadButNotWhatIsBeingSent(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	scheduled := record("scheduled", 1, alice, 1)
	scheduled.Plan = nil
	w.claim(s, scheduled, Held)
	w.claim(s, record("scheduled", 2, alice, 1), Duplicate)
	w.claim(s, record("sending", 1, alice, 1), Taken)
	for _, id := range []string{"scheduled", "sending", "unread"} {
		w.do(s, func(b *Batch) { b.Cancel(w.load(id), keep) })
	}
	w.wantStory(w.claim(s, record("scheduled", 1, alice, 1), Done), "1:scheduled 2:failed/cancelled")
	w.claim(s, record("scheduled", 2, alice, 1), Duplicate)
	w.wantStory(w.claim(s, record("unread", 1, alice, 1), Done), "1:failed/cancelled")
	w.wantStory(w.load("sending"), "")
}

func TestEachEventIsPublishedByTheWorkerThatCausedIt(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	w.send(s, "a", alice, "x", "y")
	first, second := w.load("a"), w.load("a")
	w.do(s, func(b *Batch) { b.Receive(first, 1, report(codec.StateDelivered)) })
	w.do(s, func(b *Batch) { b.Receive(second, 2, report(codec.StateDelivered)) })
	if got := story(unpublished(first)) + "|" + story(unpublished(second)); got != "|2:delivered" {
		t.Errorf("the two workers would publish %q", got)
	}
}

func TestMessageThatRedisLostInFlightIsWrittenAgainAndExpires(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	m := w.claim(s, record("a", 1, alice, 1), Taken)
	w.must(w.rdb.FlushAll(w.ctx).Err())
	w.do(s, func(b *Batch) { b.Accept(m, answer(1, "x")) })
	w.wantStory(w.load("a"), "1:submitted")
	if got := story(unpublished(m)); got != "1:submitted" {
		t.Errorf("%q is to be published", got)
	}
	w.checkEveryKeyExpires()
}

func (w *world) checkEveryKeyExpires() {
	w.t.Helper()
	keys, err := w.rdb.Keys(w.ctx, "*").Result()
	w.must(err)
	for _, key := range keys {
		if ttl := w.rdb.TTL(w.ctx, key).Val(); ttl < keep-time.Minute {
			w.t.Errorf("%s lives for %v", key, ttl)
		}
	}
}

// lossy applies the next write once it is armed, and reports it as failed, as a lost reply does.
type lossy struct{ armed bool }

func (*lossy) DialHook(next redis.DialHook) redis.DialHook          { return next }
func (*lossy) ProcessHook(next redis.ProcessHook) redis.ProcessHook { return next }

func (l *lossy) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		err := next(ctx, cmds)
		if l.armed && cmds[0].Name() == "set" {
			l.armed, err = false, context.DeadlineExceeded
			for _, cmd := range cmds {
				cmd.SetErr(err)
			}
		}
		return err
	}
}

func TestCommitThatIsRepeatedAfterALostReplyAppliesOnce(t *testing.T) {
	w := newWorld(t)
	hook := &lossy{}
	w.rdb.AddHook(hook)
	s := w.worker(1)
	b := s.NewBatch()
	commit := func() {
		hook.armed = true
		if b.Commit(w.ctx) == nil {
			t.Fatal("the first commit did not fail")
		}
		w.must(b.Commit(w.ctx))
	}
	c := record("a", 1, alice, 1)
	b.Claim(c)
	if commit(); c.Outcome != Taken || c.Message.Doubt {
		t.Fatalf("the outcome is %d, with doubt %v", c.Outcome, c.Message.Doubt)
	}
	b.Accept(c.Message, answer(1, "x"))
	commit()
	if got := story(unpublished(c.Message)); got != "1:submitted" {
		t.Errorf("%q is to be published", got)
	}
}

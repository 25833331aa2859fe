package inbound

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/codec"
)

func TestPartsJoinInAnyOrderWithRepeatsInEveryForm(t *testing.T) {
	f := newFleet(t)
	random := rand.New(rand.NewPCG(1, 2))
	characters := []rune("aé€[я😀 ")
	for round := range 45 {
		var text strings.Builder
		alphabet, dataCoding, choices := codec.GSM7, byte(0), 4
		if round%2 == 0 {
			alphabet, dataCoding, choices = codec.UCS2, 8, len(characters)
		}
		for range 12 + random.IntN(12) {
			text.WriteRune(characters[random.IntN(choices)])
		}
		encoded, err := alphabet.Append(nil, text.String())
		must(t, err)

		var parts []*codec.ShortMessage
		pieces := slices.Collect(slices.Chunk(encoded, 5+random.IntN(6))) // with no regard for characters
		for i, data := range pieces {
			concat := codec.Concat{Reference: uint16(round), Total: byte(len(pieces)), Number: byte(i + 1), Wide: round%3 == 1}
			m := deliver(dataCoding, "", string(data))
			if round%3 == 2 {
				m.TLVs = concat.AppendSAR(nil)
			} else {
				m = deliver(dataCoding, "\x70\x00"+string(codec.UDH{Concat: concat}.Append(nil)[1:]), string(data))
			}
			parts = append(parts, slices.Repeat([]*codec.ShortMessage{m}, 1+random.IntN(3))...)
		}
		random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })

		var got []Message
		for batch := range slices.Chunk(parts, 1+random.IntN(4)) {
			got = append(got, f.add(batch...)...)
		}
		f.expect(append(got, f.wait(time.Hour)...), text.String())
		if got[0].Segments != len(pieces) {
			t.Errorf("got %d segments; want %d", got[0].Segments, len(pieces))
		}
	}
}

func TestPartsMeetOnlyWithinOneAccountSenderRecipientReferenceAndTotal(t *testing.T) {
	f := newFleet(t)
	f.expect(f.add(piece(1, 2, "a")))

	sender, recipient := piece(2, 2, "x"), piece(2, 2, "x")
	sender.Source.Value, recipient.Destination.Value = "447700900124", "60124"
	f.expect(f.add(sender, recipient, piece(2, 3, "x"), deliver(0, "\x00\x03\x08\x02\x02", "x")))
	f.route = loadRoute(t, "account: other")
	f.expect(f.add(piece(2, 2, "x")))

	f.route = loadRoute(t, "")
	f.route.Name = "second"
	respelt := piece(2, 2, "b")
	respelt.Source = codec.Address{Value: "+447700900123"}
	f.expect(f.add(respelt), "ab")
}

func TestPartsMeetUnderEitherSpellingOfTheirSender(t *testing.T) {
	from := func(number string, m *codec.ShortMessage) *codec.ShortMessage {
		m.Source.Value = number
		return m
	}
	const long, short = "5215555550123", "525555550123"
	f := newFleet(t)
	f.expect(f.add(from(long, piece(1, 3, "a"))))
	// That is where an older worker would put the other parts.
	slot := slotOf("main", "+"+long, "60123", codec.Concat{Reference: 7, Total: 3})
	must(t, f.rdb.Get(t.Context(), f.worker().store.key(slot[0], string(slot))).Err())
	f.expect(f.add(from(short, piece(2, 3, "b")), from(long, piece(3, 3, "c"))), "abc")
	f.expect(f.add(from(short, piece(1, 2, "d")), from(long, piece(2, 2, "e"))), "de")
}

func TestMessagesComeInTheOrderInWhichTheyBecameWhole(t *testing.T) {
	f := newFleet(t)
	f.expect(f.add(piece(1, 2, "b"), deliver(0, "", "a"), piece(2, 2, "b"), deliver(0, "", "c")), "a", "bb", "c")
}

func TestAReferenceCanBeUsedAgain(t *testing.T) {
	start := func(t *testing.T) *fleet {
		f := newFleet(t)
		f.expect(f.add(piece(1, 2, "a"), piece(2, 2, "b")), "ab")
		return f
	}
	t.Run("at once", func(t *testing.T) {
		f := start(t)
		f.expect(f.add(piece(2, 2, "d"), piece(1, 2, "c"), piece(1, 2, "e"), piece(2, 2, "f")), "cd", "ef")
	})
	t.Run("while the last message is incomplete", func(t *testing.T) {
		f := start(t)
		f.expect(f.add(piece(1, 2, "c")))
		f.expect(f.add(piece(1, 2, "e")), "c…")
		f.expect(f.add(piece(2, 2, "f")), "ef")
	})
	t.Run("among repeats of the last message", func(t *testing.T) {
		f := start(t)
		f.expect(f.add(piece(2, 2, "b"), piece(1, 2, "c"), piece(1, 2, "a")))
		f.expect(f.wait(time.Second))
		f.expect(f.add(piece(2, 2, "d")), "cd")
		f.expect(f.wait(time.Hour))
	})
	t.Run("by a message that shares a part with the last", func(t *testing.T) {
		f := start(t)
		f.expect(f.add(piece(1, 2, "a"), piece(2, 2, "d")))
		f.expect(f.wait(echoGrace), "ad")
	})
	t.Run("well after a repeat", func(t *testing.T) {
		f := start(t)
		f.expect(f.add(piece(2, 2, "b")))
		f.now = f.now.Add(echoLife)
		f.expect(f.add(piece(1, 2, "c")))
		f.expect(f.wait(time.Hour), "c…")
	})
	t.Run("by the same text, later", func(t *testing.T) {
		f := start(t)
		f.expect(f.add(piece(1, 2, "a"), piece(2, 2, "b")))
		f.expect(f.wait(f.route.InboundTimeout))
		f.expect(f.add(piece(1, 2, "a"), piece(2, 2, "b")), "ab")
	})
}

func TestAnIncompleteMessageIsPartialAfterTheRoutesTimeout(t *testing.T) {
	f := newFleet(t)
	f.route = loadRoute(t, "inbound_timeout: 90s")
	f.expect(f.add(deliver(8, "\x00\x03\x07\x04\x01", "\x00a\xd8\x3d")))
	f.expect(f.wait(89 * time.Second))
	f.expect(f.add(deliver(8, "\x00\x03\x07\x04\x03", "\xde\x00\x00c")))
	got := f.wait(time.Second)
	f.expect(got, "ac…") // The two halves are not of one emoji.
	if m := got[0]; m.Segments != 2 || !slices.Equal(m.Missing, []int{2, 4}) || len(m.Data) != 8 || !m.Time.Equal(noon) {
		t.Errorf("got %+v", m)
	}
	f.expect(f.add(deliver(8, "\x00\x03\x07\x04\x04", "\x00d")))
	f.expect(f.wait(90*time.Second), "d…")
	f.expect(f.wait(time.Hour))
}

func TestAnotherWorkerPublishesWhatADeadOneJoined(t *testing.T) {
	f := newFleet(t)
	lost, err := f.worker().Add(t.Context(), f.route, "", []*codec.ShortMessage{piece(1, 2, "a"), piece(2, 2, "b")})
	must(t, err)
	f.expect(lost, "ab")
	f.expect(f.add(piece(2, 2, "b")))
	f.expect(f.wait(lease - time.Second))
	if again := f.wait(time.Second); !reflect.DeepEqual(again, lost) {
		t.Errorf("got %+v; want %+v", again, lost)
	}
	f.expect(f.wait(time.Hour))
}

// lostReply fails one pipeline after Redis has run it.
type lostReply struct{ countdown int }

func (*lostReply) DialHook(next redis.DialHook) redis.DialHook          { return next }
func (*lostReply) ProcessHook(next redis.ProcessHook) redis.ProcessHook { return next }
func (l *lostReply) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		err := next(ctx, cmds)
		if cmds[0].Name() == "client" { // a new connection introducing itself
			return err
		}
		if l.countdown--; l.countdown == 0 {
			return errors.New("the reply was lost")
		}
		return err
	}
}

func TestAddCanBeRepeatedAfterAnyLostReply(t *testing.T) {
	for trip := 1; trip <= 3; trip++ {
		f := newFleet(t)
		f.rdb.AddHook(&lostReply{trip})
		parts := []*codec.ShortMessage{piece(1, 2, "a"), piece(2, 2, "b"), piece(1, 2, "c"), piece(2, 2, "d"), piece(1, 3, "e")}
		if _, err := f.worker().Add(t.Context(), f.route, "", parts); err == nil {
			t.Fatalf("round trip %d did not fail", trip)
		}
		got := append(f.add(parts...), f.wait(lease)...)
		f.expect(append(got, f.wait(time.Hour)...), "ab", "cd", "e…")
	}
}

func TestRacingWorkersJoinEachMessageOnce(t *testing.T) { checkRace(newFleet(t)) }

// checkRace gives each of four workers one part of every message, all at the same time.
func checkRace(f *fleet) {
	const workers, senders = 4, 30
	var wg sync.WaitGroup
	var joined [workers][]Message
	for w := range byte(workers) {
		wg.Go(func() {
			var parts []*codec.ShortMessage
			for sender := range senders {
				parts = append(parts, piece(w+1, workers, "abcd"[w:w+1]))
				parts[sender].Source.Value = fmt.Sprint(447700900000 + sender)
			}
			var err error
			if joined[w], err = f.worker().Add(f.t.Context(), f.route, "", parts); err != nil {
				f.t.Error(err)
			}
		})
	}
	wg.Wait()
	f.expect(f.publish(slices.Concat(joined[:]...), nil), slices.Repeat([]string{"abcd"}, senders)...)
	f.expect(f.add(piece(1, 2, "a")))
	f.expect(f.wait(time.Hour), "a…")
}

func TestPastTheBoundTheOldestArePublishedEarly(t *testing.T) {
	const total, perShard = 80, 2
	f := newFleet(t)
	var early []Message
	for i := range total {
		f.now = f.now.Add(time.Millisecond)
		j := f.worker()
		j.waitingPerShard = perShard
		m := deliver(0, string([]byte{0, 3, byte(i), 2, 1}), fmt.Sprint(i))
		early = append(early, f.publish(j.Add(t.Context(), f.route, "", []*codec.ShortMessage{m}))...)
	}
	waiting := f.wait(time.Hour)
	texts := map[string]bool{}
	for _, m := range slices.Concat(early, waiting) {
		texts[m.Text] = true
	}
	if len(waiting) > perShard*len(shards) || len(early)+len(waiting) != total || len(texts) != total {
		t.Fatalf("%d were early and %d waited, with %d texts", len(early), len(waiting), len(texts))
	}
	for _, e := range early {
		if !e.Partial || slices.ContainsFunc(waiting, func(w Message) bool { return w.slot[0] == e.slot[0] && w.Time.Before(e.Time) }) {
			t.Errorf("%+v was published early", e)
		}
	}
}

func TestKeysExpireAndNameNobody(t *testing.T) {
	f := newFleet(t)
	check := func(count int, longest time.Duration) {
		t.Helper()
		keys := f.rdb.Keys(t.Context(), "*").Val()
		if len(keys) != count {
			t.Errorf("got the keys %q; want %d", keys, count)
		}
		for _, key := range keys {
			if ttl := f.rdb.TTL(t.Context(), key).Val(); ttl <= 0 || ttl > longest || !strings.HasPrefix(key, "sms:in:") || strings.Contains(key, "7700900123") {
				t.Errorf("%s expires in %v", key, ttl)
			}
		}
	}
	f.add(piece(1, 2, "secret"))
	check(3, outage+time.Hour)
	f.add(piece(2, 2, "b"))
	check(1, f.route.InboundTimeout+time.Second)
	if value := f.rdb.Get(t.Context(), f.rdb.Keys(t.Context(), "*").Val()[0]).Val(); strings.Contains(value, "data") {
		t.Errorf("a published message is still stored: %s", value)
	}
}

func TestASlotThatRedisLostIsForgotten(t *testing.T) {
	f := newFleet(t)
	f.add(piece(1, 2, "a"))
	must(t, f.rdb.Del(t.Context(), storedKey).Err())
	f.expect(f.wait(time.Hour))
	if keys := f.rdb.Keys(t.Context(), "*").Val(); len(keys) != 0 {
		t.Errorf("the keys %q are left", keys)
	}
}

// storedKey is where two-part messages made by piece are kept.
const storedKey = "sms:in:1:{8}:84a12eb3e62b237315bb2f2e341c2022"

func TestAStoredSlotIsStillRead(t *testing.T) {
	value, err := os.ReadFile("testdata/slot-v1.json")
	must(t, err)
	var stored slot
	must(t, json.Unmarshal(value, &stored))
	f := newFleet(t)
	must(t, f.rdb.Set(t.Context(), storedKey, value, time.Hour).Err())

	f.now = noon.Add(lease)
	got := f.add(piece(1, 2, "a"), piece(2, 2, "d"))
	f.expect(got, "ab", "яd")
	if m := got[1]; m.ID != stored.Open.ID || m.From != "+447700900123" || m.To != "60123" || m.Route != "main" || !m.Time.Equal(noon) {
		t.Errorf("got %+v", m)
	}
}

package ratelimit

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// stoppedRedis returns a miniredis whose clock stands at epoch.
func stoppedRedis(t *testing.T) (*miniredis.Miniredis, *redis.Client) {
	m := miniredis.RunT(t)
	m.SetTime(time.Unix(0, int64(epoch)))
	rdb := redis.NewClient(&redis.Options{Addr: m.Addr()})
	t.Cleanup(func() { rdb.Close() })
	return m, rdb
}

func fixture(t *testing.T, name string) hash {
	var fields map[string]string
	if err := json.Unmarshal(must(os.ReadFile("testdata/"+name))(t), &fields); err != nil {
		t.Fatal(err)
	}
	_, rdb := stoppedRedis(t)
	must(rdb.HSet(t.Context(), "key", fields).Result())(t)
	return newHash(rdb, "key")
}

func TestStoredRateIsRead(t *testing.T) {
	req := rateRequest{order: order{tokens: 1}, pace: pace{interval: 10 * ms}, accepted: 5, census: true}
	rep := must(fixture(t, "rate.json").exchange(t.Context(), req))(t)
	if rep.first != epoch.add(260*ms) || rep.accepted != 125 || rep.latest != epoch.add(-120*ms) {
		t.Errorf("reply %+v", rep)
	}
	want := brake{from: epoch, pause: 60 * ms, cut: epoch.add(-60 * ms), rate: 184.3}
	if got := parseBrake(rep.brake); got != want || want.String() != rep.brake {
		t.Errorf("brake %v, want %v", got, want)
	}
}

func TestStoredSlotsAreRead(t *testing.T) {
	req := slotRequest{quota: newQuota(5, 5, 1), takeBy: time.Duration(epoch)}
	rep := must(fixture(t, "slots.json").renew(t.Context(), req))(t)
	if rep.held != 3 || rep.born != time.Duration(epoch)-1000*time.Second {
		t.Errorf("reply %+v, want the 3 slots that the one live lease leaves", rep)
	}
}

func TestModelAgreesWithTheScript(t *testing.T) {
	t.Run("on a clock that leaps", func(t *testing.T) {
		m, rdb := stoppedRedis(t)
		now := time.Unix(0, int64(epoch))
		compareWithModel(t, rdb, func(r *rand.Rand) {
			now = now.Add(time.Duration(r.IntN(400_000)) * time.Microsecond)
			m.SetTime(now)
		})
	})
	t.Run("on the server's clock", func(t *testing.T) {
		compareWithModel(t, testenv.RedisClient(t), func(*rand.Rand) {})
	})
}

func compareWithModel(t *testing.T, rdb *redis.Client, advance func(*rand.Rand)) {
	var (
		r       = rand.New(rand.NewPCG(1, 2))
		workers = []hash{newHash(rdb, "key"), newHash(rdb, "key"), newHash(rdb, "key")}
		rates   = []float64{3, 10, 777, 50000}
		brakes  = []string{"", "", "one", "two"}
		model   rateModel
		got     rateReply
	)
	for i := range 300 {
		advance(r)
		if r.IntN(40) == 0 {
			must(rdb.FlushAll(t.Context()).Result())(t)
			model = rateModel{}
		}
		h := workers[r.IntN(len(workers))]
		req := rateRequest{
			order: order{tokens: r.IntN(8), whole: r.IntN(2) == 0}, pace: paceOf(rates[r.IntN(len(rates))]),
			booked: got.booked, unused: got.booked * moment(r.IntN(2)),
			accepted: r.IntN(3), latest: got.now, census: r.IntN(2) == 0,
			oldBrake: brakes[r.IntN(len(brakes))], newBrake: brakes[r.IntN(len(brakes))],
		}
		got = must(h.exchange(t.Context(), req))(t)
		if want := model.exchange(got.now, h.worker, req); got != want {
			t.Fatalf("call %d, %+v:\nscript %+v\nmodel  %+v", i, req, got, want)
		}
	}
}

// useBoth runs both scripts so that each writes its key.
func useBoth(t *testing.T, rdb redis.UniversalClient) (rateErr, slotsErr error) {
	_, rateErr = newHash(rdb, "rate").exchange(t.Context(), rateRequest{order: order{tokens: 1}, pace: paceOf(10), accepted: 1})
	_, slotsErr = newHash(rdb, "slots").renew(t.Context(), slotRequest{quota: newQuota(2, 1, 1), held: 1})
	return rateErr, slotsErr
}

func TestKeysExpireAndScriptsOutliveAFlush(t *testing.T) {
	rdb := testenv.RedisClient(t)
	for range 2 {
		if rateErr, slotsErr := useBoth(t, rdb); rateErr != nil || slotsErr != nil {
			t.Fatal(rateErr, slotsErr)
		}
		must(rdb.ScriptFlush(t.Context()).Result())(t)
	}
	for _, key := range []string{"rate", "slots"} {
		if ttl := must(rdb.TTL(t.Context(), key).Result())(t); ttl <= 0 || ttl > 2*time.Minute {
			t.Errorf("%s lives for %v", key, ttl)
		}
		if v := must(rdb.HGet(t.Context(), key, "v").Result())(t); v != "1" {
			t.Errorf("%s has format %q", key, v)
		}
	}
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	rdb := testenv.RedisClient(t)
	must(rdb.HSet(t.Context(), "rate", "v", 2).Result())(t)
	must(rdb.HSet(t.Context(), "slots", "v", 2).Result())(t)
	rateErr, slotsErr := useBoth(t, rdb)
	for key, err := range map[string]error{`"rate"`: rateErr, `"slots"`: slotsErr} {
		if err == nil || !strings.Contains(err.Error(), key) || !strings.Contains(err.Error(), "format 2") {
			t.Errorf("error %v, want one that names %s and its format", err, key)
		}
	}
}

func TestReportsOfWorkersThatHaveGoneAreCleared(t *testing.T) {
	m, rdb := stoppedRedis(t)
	for i := range 10 {
		m.SetTime(time.Unix(int64(2e9+i), 0))
		must(newHash(rdb, "key").exchange(t.Context(), rateRequest{accepted: 1}))(t)
	}
	if fields := must(m.HKeys("key"))(t); len(fields) != 2 {
		t.Errorf("fields %v, want the format and one report", fields)
	}
}

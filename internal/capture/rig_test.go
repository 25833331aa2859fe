package capture

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/goleak"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/dependency"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/internal/wait"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	password = "correct horse"
	prefix   = "sms:"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// configWith returns a config for Britain, whose one route has further keys.
func configWith(tb testing.TB, keys string) *config.Config {
	tb.Helper()
	cfg, err := config.Parse("test", fmt.Appendf(nil, `
kafka: {brokers: [kafka.invalid:9092]}
redis: {url: redis://redis.invalid}
default_region: GB
routes: [{name: main, address: smsc.invalid:2775, system_id: acme, password: %s, %s}]`, password, keys))
	must(tb, err)
	return cfg
}

type raw string

func (r raw) Append(dst []byte) []byte { return append(dst, r...) }

func encode(command codec.Command, sequence int, body codec.Body) []byte {
	return codec.AppendPDU(nil, codec.Header{Command: command, Sequence: uint32(sequence)}, body)
}

func tapOf(taps *Taps, cfg *config.Config) smppconn.Tap {
	return taps.On(func() *config.Route { return cfg.Routes[0] }, func() *config.Config { return cfg })
}

func connect(taps *Taps, cfg *config.Config) *connection {
	return tapOf(taps, cfg).Connected(&net.TCPAddr{Port: 1}, &net.TCPAddr{Port: 2}).(*connection)
}

// join runs the parts of a worker that capture, until the test ends.
func join(tb testing.TB, rdb redis.UniversalClient) *Taps {
	log, member := slog.New(slog.DiscardHandler), fleet.New(rdb, fleet.WorkersKey(prefix), time.Hour)
	taps := NewTaps(Config{Worker: member.Name(), Log: log, Store: &store.Store{
		Client: rdb, Prefix: prefix, Messages: correlation.New(rdb, correlation.Config{Prefix: prefix}),
		Health: dependency.New(telemetry.Redis, log, telemetry.New(nil)),
	}})
	member.OnNotices(taps.Follow)
	group := wait.NewGroup(context.Background())
	group.Go(taps.Run)
	group.Go(func(ctx context.Context) { member.Run(ctx, func(error) {}) })
	tb.Cleanup(group.Stop)
	return taps
}

func eventually(tb testing.TB, what string, ok func() bool) {
	tb.Helper()
	for limit := time.Now().Add(time.Minute); !ok(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			tb.Fatal("still waiting for", what)
		}
	}
}

// watcher is a command.
type watcher struct {
	*Watch
	tb   testing.TB
	pdus []PDU
}

// begin returns once so many workers capture.
func begin(tb testing.TB, rdb redis.UniversalClient, request Request, workers int) *watcher {
	tb.Helper()
	request.For = time.Hour
	watch, err := Begin(tb.Context(), rdb, prefix, request)
	must(tb, err)
	tb.Cleanup(func() { _ = watch.Close(tb.Context()) })
	w := &watcher{Watch: watch, tb: tb}
	w.takeUntil(workers)
	return w
}

func (w *watcher) takeUntil(capturing int) {
	w.tb.Helper()
	eventually(w.tb, fmt.Sprint(capturing, " workers"), func() bool {
		news, err := w.Take(w.tb.Context())
		must(w.tb, err)
		w.pdus = append(w.pdus, news.PDUs...)
		return len(w.Capturing()) == capturing
	})
}

func (w *watcher) finish() []PDU {
	w.tb.Helper()
	w.End()
	w.takeUntil(0)
	must(w.tb, w.Close(w.tb.Context()))
	return w.pdus
}

//go:build real

package chaos

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/smsdispatch/smsdispatch/chaos/internal/proxy"
	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

// worker is one process of the fleet.
type worker struct {
	*server.Process
	rig *rig
	// name is its system_type, by which the SMSCs tell whose a submit is.
	name             string
	http, file       string
	toKafka, toRedis *proxy.Proxy
	// toSMSC is nil unless the first route is proxied.
	toSMSC *proxy.Proxy
}

// start adds a worker to the fleet, from the binary that the rig names now.
func (r *rig) start() *worker {
	r.Helper()
	r.started++
	w := &worker{
		rig: r, name: fmt.Sprint("w", r.started), http: must(server.FreeAddr())(r),
		file: filepath.Join(r.TempDir(), "worker.yaml"), toKafka: must(proxy.StartKafka(r.broker))(r),
	}
	r.Cleanup(w.toKafka.Close)
	if r.standalone != nil {
		w.toRedis = must(proxy.Start(r.standalone.Addr))(r)
		r.Cleanup(w.toRedis.Close)
	}
	if r.smsc().proxied {
		w.toSMSC = must(proxy.Start(r.smsc().Addr()))(r)
		r.Cleanup(w.toSMSC.Close)
	}
	w.writeConfig()
	w.Process = must(server.Start(r.binary, "run", "--config", w.file))(r)
	r.Logf("%s %s starts", clock(), w.name)
	r.Cleanup(func() {
		if r.Failed() {
			lines := strings.SplitAfter(w.Log(), "\n")
			r.Logf("the end of %s's log:\n%s", w.name, strings.Join(lines[max(0, len(lines)-30):], ""))
		}
		w.Close()
	})
	r.workers = append(r.workers, w)
	return w
}

func clock() string { return time.Now().Format("15:04:05.000") }

// startBusy starts workers and a flow of messages, and waits until every worker sends.
func (r *rig) startBusy(workers int) {
	r.Helper()
	for range workers {
		r.start()
	}
	r.flow(endless, 1000, nil)
	r.awaitSending(r.workers...)
}

func (w *worker) writeConfig() {
	r := w.rig
	redis := r.redis
	if redis == nil {
		redis = keys{"url": "redis://" + w.toRedis.Addr()}
		if r.apart {
			redis["key_prefix"] = w.name + ":"
		}
	}
	var lanes []string
	for _, lane := range r.lanes {
		lanes = append(lanes, r.topic(lane))
	}
	topics := keys{"outbound": lanes}
	for _, name := range publishedTopics {
		topics[name] = r.topic(name)
	}
	var routes []keys
	for _, p := range r.providers {
		routes = append(routes, p.config(w.name))
	}
	if w.toSMSC != nil {
		routes[0]["address"] = w.toSMSC.Addr()
	}
	r.ok(os.WriteFile(w.file, must(json.Marshal(keys{
		"kafka": keys{
			"brokers": w.toKafka.Addr(), "group": r.name, "session_timeout": r.session.String(),
			"partitions": partitions, "topics": topics,
		},
		"redis": redis, "http": keys{"listen": w.http}, "routes": routes,
	}))(r), 0o600))
}

// reload has the worker take up a change to the rig's routes.
func (w *worker) reload() {
	w.writeConfig()
	w.Signal(syscall.SIGHUP)
}

func (w *worker) ready() bool {
	response, err := http.Get("http://" + w.http + "/readyz")
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// says waits for a line of the given level in the worker's log that has the given words.
func (w *worker) says(level, words string) {
	w.rig.Helper()
	w.rig.until(fmt.Sprintf("%s to log %q as %s", w.name, words, level), func() bool {
		return slices.ContainsFunc(strings.Split(w.Log(), "\n"), func(line string) bool {
			return strings.Contains(line, "level="+level) && strings.Contains(line, words)
		})
	})
}

// retire takes the worker off the list of those that should be running, and notes its peak memory.
// Only Linux tells that; elsewhere it counts as zero.
func (w *worker) retire(how string) {
	r := w.rig
	r.Helper()
	r.Logf("%s %s is %s", clock(), w.name, how)
	r.workers = slices.DeleteFunc(slices.Clone(r.workers), func(o *worker) bool { return o == w })
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", w.Pid()))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib int
	if _, err := fmt.Sscan(rest, &kib); err == nil {
		r.peakRSS = max(r.peakRSS, kib>>10)
	}
}

// stop sends SIGTERM, and requires a clean exit.
func (w *worker) stop() {
	r := w.rig
	r.Helper()
	// A process that has only just started has no signal handler yet.
	w.says("INFO", "starting")
	w.retire("stopped")
	if code := w.Stop(r.Context()); code != 0 {
		r.Errorf("%s exited with %d after SIGTERM", w.name, code)
	}
}

func (w *worker) kill() {
	w.rig.Helper()
	w.retire("killed")
	w.Kill()
	w.rig.allowCrash()
}

func (w *worker) freeze() {
	w.rig.Helper()
	w.rig.Logf("%s %s is frozen", clock(), w.name)
	w.Freeze()
	w.rig.allowCrash()
}

// allowCrash adds to the terms what the loss of one worker may cost.
func (r *rig) allowCrash() {
	for _, p := range r.providers {
		if p.report {
			r.terms.Unknown += 3 * p.binds * p.window
		} else {
			r.terms.Resent += 2 * p.binds * p.window
		}
	}
}

// awaitSending waits until each of the workers has submitted some more parts.
func (r *rig) awaitSending(workers ...*worker) {
	r.Helper()
	for _, w := range workers {
		goal := w.submits() + 50
		r.await(w.name+" to send", func() int { return goal - w.submits() })
	}
}

func (w *worker) submits() int {
	return w.rig.locked(func() int { return w.rig.tally.submitsBy[w.name] })
}

// breakKafka and breakRedis put a fault on every worker's link.
func (r *rig) breakKafka(f proxy.Fault) {
	for _, w := range r.workers {
		w.toKafka.Set(f)
	}
}

func (r *rig) breakRedis(f proxy.Fault) {
	for _, w := range r.workers {
		w.toRedis.Set(f)
	}
}

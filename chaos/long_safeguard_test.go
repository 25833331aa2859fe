//go:build real && chaos

package chaos

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
	"github.com/smsdispatch/smsdispatch/chaos/internal/proxy"
)

// mutant builds a worker in which one piece of one source file is replaced.
func mutant(t *testing.T, file, old, replacement string) (binary string) {
	t.Helper()
	dir, original := t.TempDir(), must(filepath.Abs(filepath.Join("..", file)))(t)
	source := must(os.ReadFile(original))(t)
	if n := bytes.Count(source, []byte(old)); n != 1 {
		t.Fatalf("%s has %q %d times, not once: change the mutant to follow the code", file, old, n)
	}
	write := func(name string, content []byte) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	changed := write("changed.go", bytes.Replace(source, []byte(old), []byte(replacement), 1))
	overlay := write("overlay.json", must(json.Marshal(keys{"Replace": keys{original: changed}}))(t))
	return must(build(dir, "-overlay", overlay))(t)
}

// killWhileCutOffFromRedis kills a worker that holds receipts which it could not make durable.
func killWhileCutOffFromRedis(r *rig) {
	r.startBusy(2)
	r.workers[0].toRedis.Set(proxy.Cut)
	time.Sleep(outage)
	r.workers[0].kill()
	r.stopFlow()
}

func TestReceiptsHeldByAWorkerThatDiesAreNotLost(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{session: shortSession})
	killWhileCutOffFromRedis(r)
	r.finish()
}

func TestAuditFailsWhenReceiptsAreAcknowledgedBeforeTheyAreDurable(t *testing.T) {
	t.Parallel()
	const queue = "in.queue.Put("
	r := newRig(t, setup{session: shortSession, binary: mutant(t, "internal/receipts/inbox.go", queue, "d.Ack(); "+queue)})
	killWhileCutOffFromRedis(r)
	r.await("offsets to be committed", r.uncommitted)
	// The test above shows that, unchanged, the worker ends them all.
	r.approach(10*time.Second, r.unfinished(span{0, r.produced()}))
	r.expectBroken(audit.NoSilence)
}

func TestAuditFailsWhenWorkersEachTakeTheWholeRate(t *testing.T) {
	t.Parallel()
	r := newRig(t, setup{apart: true, routes: []route{{rate: 100}}})
	r.terms.Punctual = true
	r.start()
	r.start()
	r.awaitMembers(2)
	r.produce(600, plain)
	r.await("offsets to be committed", r.uncommitted)
	r.expectBroken(audit.WithinRate)
}

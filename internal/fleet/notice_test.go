package fleet

import (
	"encoding/json"
	"maps"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

func TestANoticeComesWithEachBeatUntilItIsRetractedOrStale(t *testing.T) {
	rdb, ctx := testenv.RedisClient(t), t.Context()
	if err := Post(ctx, rdb, "", "a", `{"to": 1}`); err != nil {
		t.Fatal(err)
	}
	if rdb.PTTL(ctx, "workers").Val() <= 0 {
		t.Error("with no worker, the notice never expires")
	}
	// The release reads it as a worker's lease, which must have ended and report nothing.
	ends, text, _ := strings.Cut(rdb.HGet(ctx, "workers", "notice:a").Val(), " ")
	if ms, _ := strconv.ParseInt(ends, 10, 64); ms == 0 || ms > rdb.Time(ctx).Val().UnixMilli() || json.Unmarshal([]byte(text), new(report)) == nil {
		t.Errorf("the notice is the lease %s %s", ends, text)
	}

	// A notice that is posted in the future stays fresh, however slow this test is.
	past, future := time.Now().Add(-2*NoticeLasts).UnixMilli(), time.Now().Add(time.Hour).UnixMilli()
	rdb.HSet(ctx, "workers", "notice:a", ends+" "+strconv.FormatInt(future, 10)+` {"to": 1}`, "notice:stale", ends+" "+strconv.FormatInt(past, 10)+" x")
	m := join(t, rdb)
	var got map[string]string
	m.OnNotices(func(texts map[string]string) { got = texts })
	beat(t, m)
	read, err := Notices(ctx, rdb, "")
	if want := map[string]string{"a": `{"to": 1}`}; !maps.Equal(got, want) || !maps.Equal(read, want) {
		t.Errorf("a beat brings %v, and a command reads %v (%v)", got, read, err)
	}
	if workers, err := Roster(ctx, rdb, ""); len(workers) != 1 || !m.Alone() {
		t.Errorf("a notice counts as a worker: %v, %v", workers, err)
	}

	if err := Retract(ctx, rdb, "", "a"); err != nil {
		t.Fatal(err)
	}
	if beat(t, m); got != nil {
		t.Errorf("a beat still brings %v", got)
	}
}

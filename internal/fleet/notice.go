package fleet

import (
	"context"
	_ "embed" // for the script
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// A notice is a command's word to all the workers. It lies among their leases, so that the heartbeat
// brings it at no cost, as "<posted> <text>" in place of a report. To a worker that knows no notices,
// that is a dead worker whose report cannot be read: it counts for nothing, and any beat deletes it
// one lease after it was last posted.

//go:embed notice.lua
var noticeScript string

const (
	noticeMark = "notice:"
	// NoticeLasts is how long a notice holds unless it is posted again.
	NoticeLasts = 5 * time.Second
)

// Post puts up a notice, or renews it.
func Post(ctx context.Context, rdb redis.UniversalClient, prefix, name, text string) error {
	return rdb.Eval(ctx, noticeScript, []string{WorkersKey(prefix)}, noticeMark+name, text, NoticeLasts.Milliseconds()).Err()
}

// Retract takes a notice down.
func Retract(ctx context.Context, rdb redis.UniversalClient, prefix, name string) error {
	return rdb.HDel(ctx, WorkersKey(prefix), noticeMark+name).Err()
}

// Notices returns the texts of those that hold, by name.
func Notices(ctx context.Context, rdb redis.UniversalClient, prefix string) (notices map[string]string, err error) {
	now, leases, err := readLeases(ctx, rdb, prefix)
	for field, lease := range leases {
		if name, ok := strings.CutPrefix(field, noticeMark); ok {
			_, notice, _ := strings.Cut(lease, " ")
			notices = addNotice(notices, name, notice, now)
		}
	}
	return notices, err
}

// OnNotices makes each beat pass the notices that hold to f, which must not block.
func (m *Member) OnNotices(f func(texts map[string]string)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noticed = f
}

func addNotice(notices map[string]string, name, notice string, now time.Time) map[string]string {
	posted, text, _ := strings.Cut(notice, " ")
	if ms, err := strconv.ParseInt(posted, 10, 64); err != nil || now.Sub(time.UnixMilli(ms)) > NoticeLasts {
		return notices
	}
	if notices == nil {
		notices = map[string]string{}
	}
	notices[name] = text
	return notices
}

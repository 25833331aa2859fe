package scheduler

import (
	"strconv"
	"time"
)

// These tests are of single rules. internal/simulation tests them together.

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// backup is the name of the only other route, or "".
type backup string

func (backup) UpElsewhere() bool        { return false }
func (b backup) HasBackup() bool        { return b != "" }
func (b backup) Backup(*Message) string { return string(b) }

// newScheduler returns one that is working, with one bind.
func newScheduler(other backup) *Scheduler {
	s := New(Config{
		Window: 10, LanePaused: []bool{false}, Attempts: 4, LostAnswers: 2, Resend: true,
		Backoff: time.Second, MaxBackoff: time.Hour, Prefetch: 512, PrefetchBytes: 1 << 20, SetAsideAfter: 30 * time.Second,
	}, other, 1)
	s.Observe(start, Env{Term: 1, Slots: true}, []Bind{{Room: 10}})
	s.Tick(start)
	return s
}

func messageTo(recipient int) *Message { return &Message{To: strconv.Itoa(recipient)} }

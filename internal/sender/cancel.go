package sender

import (
	"context"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// CancelKey is the Redis key whose value changes with each cancellation.
func CancelKey(prefix string) string { return prefix + "a:cancelled" }

// watchCancels ends the cancelled messages in a queue that is slow or paused. Their claim would find
// the cancellation too, but only when their turn came.
func (s *Sender) watchCancels(ctx context.Context) {
	const seen = "seen" // a task that has been here for one round, and so is worth a question
	st := s.cfg.Store
	wait.Every(ctx, 2*store.PollEvery, func() {
		last := st.Client.Get(ctx, CancelKey(st.Prefix)).Val()
		if last == "" {
			return
		}
		var ids []string
		s.mu.Lock()
		for m := range s.scheduler.Unclaimed() {
			if t := taskOf(m); t.lastCancel == "" {
				t.lastCancel = seen
			} else if t.lastCancel != last {
				t.lastCancel, ids = last, append(ids, t.job.Message.ID)
			}
		}
		s.mu.Unlock()
		if messages, err := st.Messages.Load(ctx, ids...); st.Try(ctx, "looking for cancelled messages", err) {
			s.endCancelled(messages)
		}
	})
}

func (s *Sender) endCancelled(messages []*correlation.Message) {
	// A cancellation that is already final is about this record only if the record was tried before.
	final := map[string]bool{}
	for _, m := range messages {
		if m.Cancelled() {
			final[m.ID] = m.Known()
		}
	}
	now := s.lock()
	defer s.unlock(now)
	for m := range s.scheduler.Unclaimed() {
		t := taskOf(m)
		if known, cancelled := final[t.job.Message.ID]; cancelled && (!known || t.written) {
			s.scheduler.Cancel(now, m)
		}
	}
}

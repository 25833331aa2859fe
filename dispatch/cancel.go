package dispatch

import (
	"context"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/job"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// lastCancelKey holds a value that changes with each cancellation.
func lastCancelKey(prefix string) string { return prefix + "a:cancelled" }

// watchCancels ends the cancelled messages in a queue that is slow or paused. Their claim would find
// the cancellation too, but only when their turn came.
func (r *route) watchCancels(ctx context.Context) {
	var waited uint64 // the jobs up to this one were in the route a moment ago
	wait.Every(ctx, 2*store.PollEvery, func() {
		last := r.w.redis.Get(ctx, lastCancelKey(r.w.config().Redis.KeyPrefix)).Val()
		if last == "" {
			return
		}
		var ids []string
		r.mu.Lock()
		for _, j := range r.unclaimed(func(j *task) bool { return j.seq <= waited && j.lastCancel != last }) {
			j.lastCancel, ids = last, append(ids, j.Message.ID)
		}
		waited = r.seq
		r.mu.Unlock()
		if messages, err := r.w.store.Messages.Load(ctx, ids...); r.w.redisHealth.Try(ctx, "looking for cancelled messages", err) {
			r.endCancelled(messages)
		}
	})
}

func (r *route) endCancelled(messages []*correlation.Message) {
	// A cancellation that is already final is about this record only if the record was tried before.
	final := map[string]bool{}
	for _, m := range messages {
		if m.Cancelled() {
			final[m.ID] = m.Known()
		}
	}
	defer r.unlock(r.lock())
	for _, j := range r.unclaimed(func(j *task) bool {
		known, cancelled := final[j.Message.ID]
		return cancelled && (!known || j.strikes > 0 && (!j.fromLine || j.written))
	}) {
		r.end(j, job.Ending(Failed, fault.New(fault.Cancelled, "the message was cancelled before it was sent")))
	}
}

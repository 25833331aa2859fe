// Package wait has the ways in which the worker's goroutines wait, each of which ends with a context.
package wait

import (
	"context"
	"time"
)

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

// Every calls f now, and again after each pause, until ctx ends.
func Every(ctx context.Context, pause time.Duration, f func()) {
	for ctx.Err() == nil {
		f()
		Sleep(ctx, pause)
	}
}

// Pause waits for changed to be closed, for d to pass, or for ctx to end.
func Pause(ctx context.Context, changed <-chan struct{}, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-changed:
	case <-timer.C:
	case <-ctx.Done():
	}
}

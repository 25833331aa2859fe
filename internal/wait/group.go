package wait

import (
	"context"
	"sync"
)

// Group is a set of goroutines that stop together.
type Group struct {
	ctx    context.Context
	cancel context.CancelFunc
	wg     sync.WaitGroup
}

// NewGroup returns a group that also stops when parent ends.
func NewGroup(parent context.Context) *Group {
	g := &Group{}
	g.ctx, g.cancel = context.WithCancel(parent)
	return g
}

// Go starts f, which is to return once its context ends.
func (g *Group) Go(f func(context.Context)) { g.wg.Go(func() { f(g.ctx) }) }

// Context returns the context that the goroutines get.
func (g *Group) Context() context.Context { return g.ctx }

// Cancel tells the goroutines to stop.
func (g *Group) Cancel() { g.cancel() }

// Stop cancels, and waits for the goroutines.
func (g *Group) Stop() {
	g.cancel()
	g.wg.Wait()
}

package simulation

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// RunSeeds runs count seeds from first on, on every core, and tells report of each, one at a time.
// It stops early once report returns false.
func RunSeeds(first, count uint64, report func(seed uint64, r Result) bool) {
	var (
		taken   atomic.Uint64
		mu      sync.Mutex
		running sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		running.Go(func() {
			for n := taken.Add(1); n <= count; n = taken.Add(1) {
				seed := first + n - 1
				watchdog := time.AfterFunc(time.Minute, func() { panic(fmt.Sprintf("seed %d does not end", seed)) })
				result := Run(Generate(seed), seed, nil)
				watchdog.Stop()
				mu.Lock()
				if !report(seed, result) {
					taken.Store(count)
				}
				mu.Unlock()
			}
		})
	}
	running.Wait()
}

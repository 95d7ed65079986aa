// Package parallel spreads a loop over the cores.
package parallel

import (
	"runtime"
	"sync"
)

// Ranges cuts [0, n) into at most one range a core, calls work on each, and waits.
// It makes no range shorter than grain, unless that is the only one.
func Ranges(n, grain int, work func(lo, hi int)) {
	parts := max(1, min(runtime.GOMAXPROCS(0), n/grain))
	var wg sync.WaitGroup
	for i := 1; i < parts; i++ {
		wg.Go(func() { work(i*n/parts, (i+1)*n/parts) })
	}
	work(0, n/parts)
	wg.Wait()
}

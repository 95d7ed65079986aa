// Package parallel spreads a loop over the cores.
package parallel

import (
	"iter"
	"runtime"
	"sync/atomic"
)

// maxWorkers bounds the memory that workers hold, whatever the machine.
const maxWorkers = 8

// Share runs worker once on each of several goroutines, the caller's included,
// and returns when all are done. Each job in [0, n) comes to one of them, so a
// worker can set up its memory once and then range over jobs.
func Share(n int, worker func(jobs iter.Seq[int])) {
	var next atomic.Int64
	jobs := func(yield func(int) bool) {
		for {
			if i := int(next.Add(1)) - 1; i >= n || !yield(i) {
				return
			}
		}
	}
	run(min(n, runtime.GOMAXPROCS(0), maxWorkers)-1, func() { worker(jobs) })
}

// For calls job(i) for each i in [0, n), and returns when all are done.
func For(n int, job func(i int)) {
	Share(n, func(jobs iter.Seq[int]) {
		for i := range jobs {
			job(i)
		}
	})
}

package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

func TestForRunsEachJobOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	for n := range 50 {
		runs := make([]atomic.Int32, n)
		For(n, func(i int) { runs[i].Add(1) })
		for i := range runs {
			if got := runs[i].Load(); got != 1 {
				t.Errorf("n = %d: job %d ran %d times", n, i, got)
			}
		}
	}
}

// Helpers pass between callers, and some give up just as they are claimed.
func TestCallersShareHelpers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var callers sync.WaitGroup
	for caller := range 3 {
		callers.Go(func() {
			for round := range 200 {
				var sums [4][3]int
				For(len(sums), func(i int) { For(len(sums[i]), func(j int) { sums[i][j] += round }) })
				if want := [3]int{round, round, round}; sums != [4][3]int{want, want, want, want} {
					t.Errorf("round %d: For returned with %v", round, sums)
				}
				for range round % (caller + 2) * polls / 2 {
					runtime.Gosched()
				}
			}
		})
	}
	callers.Wait()
}

package parallel

import (
	"runtime"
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

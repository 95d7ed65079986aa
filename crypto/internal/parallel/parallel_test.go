package parallel

import (
	"runtime"
	"sync/atomic"
	"testing"
)

func TestRangesVisitEachIndexOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	const grain = 4
	for n := range 50 {
		visits := make([]atomic.Int32, n)
		Ranges(n, grain, func(lo, hi int) {
			if hi-lo < min(n, grain) {
				t.Errorf("n = %d: [%d, %d) is shorter than the grain", n, lo, hi)
			}
			for i := lo; i < hi; i++ {
				visits[i].Add(1)
			}
		})
		for i := range visits {
			if got := visits[i].Load(); got != 1 {
				t.Errorf("n = %d: index %d has %d visits", n, i, got)
			}
		}
	}
}

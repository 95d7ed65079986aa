package prooftest

import (
	"sync"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/proof"
)

// Complete wants an honest proof of each shape to verify and to fit MaxSize.
// Two provers run at once, as they share pooled memory.
func Complete(t testing.TB, system proof.System, shapes []proof.Shape) {
	var wg sync.WaitGroup
	for worker := range 2 {
		wg.Go(func() {
			for _, shape := range shapes {
				st, x := Instance(shape, worker)
				encoded, err := system.Prove(Seeded(worker), st, x)
				if err == nil {
					err = system.Verify(st, encoded)
				}
				if err != nil || len(encoded) > system.MaxSize(shape) {
					t.Errorf("%+v: %d bytes, %v", shape, len(encoded), err)
				}
			}
		})
	}
	wg.Wait()
}

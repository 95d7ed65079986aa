package compact

import (
	"sync"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

// shapes end at and around the edges of rows, lack each kind of constraint in
// turn, and reach every n. They shrink too, so that old memory gets reused.
var shapes = []proof.Shape{
	prooftest.Login,
	small,
	{},
	{Bits: 1, Constraints: 1},
	{Products: 1, Constraints: 1},
	{Bits: 29 * 3964, Products: 3964, Constraints: 5},
	{Bits: 29*3964 + 1, Products: 3961, Constraints: 700},
	{Bits: 128*3958 + 1, Constraints: 2048},
	{Products: 11 * 3961},
}

func TestHonestProofsVerify(t *testing.T) {
	var wg sync.WaitGroup
	for worker := range 2 {
		wg.Go(func() {
			for _, shape := range shapes {
				st, x := prooftest.Instance(shape, worker)
				encoded, err := System{}.Prove(prooftest.Seeded(worker), st, x)
				if err == nil {
					err = System{}.Verify(st, encoded)
				}
				if err != nil || len(encoded) > (System{}).MaxSize(shape) {
					t.Errorf("%+v: %d bytes, %v", shape, len(encoded), err)
				}
			}
		})
	}
	wg.Wait()
}

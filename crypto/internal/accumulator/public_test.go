package accumulator

import (
	"math/rand/v2"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

func TestHashingByTableAgrees(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for round := range 20 {
		base := Base([32]byte{1}, round)
		if edges := []uint32{0, field.Q - 1, field.Q - 2, 1<<30 - 1}; round < len(edges) {
			base.Vector().Fill(field.New(edges[round]))
		}
		if BaseHash().tableSum(base.Vector()) != BaseLeaf(base) {
			t.Errorf("base %d: the leaves differ", round)
		}
		left, right := (*Node)(base[:]), (*Node)(base[ring.SmallN:])
		if InnerHash().tableSum(left[:], right[:]) != Parent(left, right) {
			t.Errorf("nodes %d: the parents differ", round)
		}
		var block Block
		for i := range block {
			block[i] = r.Uint64() & -uint64(r.IntN(2))
		}
		var leaf Node
		if BlockHash().row.ApplyPublic(leaf[:], block[:]); leaf != BlockLeaf(&block) {
			t.Errorf("block %d: the leaves differ", round)
		}
	}
}

package accumulator

import (
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/kernel"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// Whole trees are public, so they may be hashed by table, which indexes by the
// input. A path is secret, and never comes here.

// byTable says whether that is the faster way.
var byTable = kernel.Best() == kernel.Portable

func publicParent(left, right *Node) Node {
	if byTable {
		return InnerHash().tableSum(left[:], right[:])
	}
	return Parent(left, right)
}

func publicBaseLeaf(base *ring.Poly) Node {
	if byTable {
		return BaseHash().tableSum(base.Vector())
	}
	return BaseLeaf(base)
}

func publicBlockLeaf(block *Block) (node Node) {
	if byTable {
		BlockHash().row.ApplyPublic(node[:], block[:])
		return node
	}
	return BlockLeaf(block)
}

// tableSum is sum, for public vectors whose lengths are multiples of 64.
func (h *Hash) tableSum(vectors ...field.Vector) (node Node) {
	var packed [BaseBits / 64]uint64
	rest := packed[:]
	for _, v := range vectors {
		runs := len(v) / 64
		for i := range runs {
			planes := bitPlanes(v[64*i:][:64])
			for b := range field.Bits {
				rest[b*runs+i] = planes[b]
			}
		}
		rest = rest[field.Bits*runs:]
	}
	h.row.ApplyPublic(node[:], packed[:len(packed)-len(rest)])
	return node
}

// bitPlanes transposes 64 elements: bit i of plane b is bit b of element i.
func bitPlanes(v field.Vector) (planes [32]uint64) {
	var words [64]uint32
	v.Uint32s(words[:])
	for i := range planes {
		planes[i] = uint64(words[i]) | uint64(words[32+i])<<32
	}
	// Each half is a square of bits. Swap the corners of ever smaller squares.
	mask := uint64(0x0000ffff0000ffff)
	for side := uint(16); side > 0; side, mask = side/2, mask^mask<<(side/2) {
		for i := uint(0); i < 32; i = (i + side + 1) &^ side {
			upper, lower := &planes[i], &planes[(i+side)%32]
			differ := (*upper>>(side%32) ^ *lower) & mask
			*upper, *lower = *upper^differ<<(side%32), *lower^differ
		}
	}
	return planes
}

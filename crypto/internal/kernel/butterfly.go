package kernel

import (
	"math/bits"
	"sync"
)

// MinNetwork is the least size of a Network.
const MinNetwork = 64

// A Network is the butterflies of a transform of size n. They form a binary
// tree: node 1 spans the whole vector, and nodes 2i and 2i+1 span the halves
// of node i. Each node has one twiddle w.
type Network struct {
	n int
	// Indexed by node. One spare word follows, as the assembly reaches the odd
	// lanes by loading one word late.
	w, quotient []uint32
	// For plain Go, so built on its first use: one for each node above the lowest level.
	quads func() []quad
}

// NewNetwork takes node i's twiddle, in Montgomery form, from twiddles[i].
// Their number n is a power of two, at least MinNetwork; twiddles[0] is unused.
func NewNetwork(twiddles []uint32) *Network {
	n := len(twiddles)
	if n < MinNetwork || bits.OnesCount(uint(n)) != 1 {
		panic("kernel: bad network size")
	}
	t := &Network{n: n, w: make([]uint32, n+1), quotient: make([]uint32, n+1)}
	for i, m := range twiddles {
		f := NewFactor(m)
		t.w[i], t.quotient[i] = f.w, f.quotient
	}
	t.quads = sync.OnceValue(func() []quad { return newQuads(t.w[:n]) })
	return t
}

func (t *Network) check(dst, src []uint32) {
	if len(dst) != len(src) || len(dst)&(t.n-1) != 0 {
		panic("kernel: length is not a multiple of the network's size")
	}
}

// Split runs the network from the root down over each run of n words of src,
// taking a node's halves (a, b) to (a + w·b, a - w·b). It stops at nodes of
// the given span: 1 for the whole transform, else a power of two from
// MinNetwork/2 to n/2. dst may be src.
func (p Path) Split(dst, src []uint32, t *Network, span int) {
	t.check(dst, src)
	if span != 1 && (span < MinNetwork/2 || span > t.n/2 || span&(span-1) != 0) {
		panic("kernel: bad span")
	}
	if len(dst) == 0 || p.split(dst, src, t, span) {
		return
	}
	for at := 0; at < len(dst); at += t.n {
		splitPortable(dst[at:][:t.n], src[at:][:t.n], t.quads(), span)
	}
}

// Merge is the transpose of a whole Split: it runs from the leaves up, taking
// (a, b) to (a + b, w·(a - b)). Then it scales all by f. dst may be src.
func (p Path) Merge(dst, src []uint32, t *Network, f Factor) {
	t.check(dst, src)
	if len(dst) == 0 || p.merge(dst, src, t) {
		if f.w != 1 {
			p.Scale(dst, dst, f)
		}
		return
	}
	copy(dst, src)
	for ; len(dst) > 0; dst = dst[t.n:] {
		mergePortable(dst[:t.n], t.quads(), f)
	}
}

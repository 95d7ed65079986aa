package accumulator

import (
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/ring"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

const baseLabel = "ktaa/1/tag-base"

func index(j int) []byte { return binary.LittleEndian.AppendUint32(nil, uint32(j)) }

// Base returns B_j, the base of ticket j in a domain. Its time depends on j.
func Base(domain [32]byte, j int) *ring.Poly {
	base := new(ring.Poly)
	field.Derive(base.Vector(), baseLabel, domain[:], index(j))
	return base
}

// SecretBase is Base for the ticket being spent. Which words the sampler skips
// is a public function of j, so this reads a fixed number and sifts them by masks.
func SecretBase(domain [32]byte, j int) *ring.Poly {
	const spare = 64 // more are skipped with probability below 2^-160
	var stream [4 * (ring.N + spare)]byte
	_, _ = xof.New(baseLabel, domain[:], index(j)).Read(stream[:]) // never fails or falls short
	var words [ring.N]uint32
	kept := 0
	for n := range ring.N + spare {
		word := binary.LittleEndian.Uint32(stream[4*n:]) & (1<<field.Bits - 1)
		keep := (word - field.Q) >> 31
		for i := max(0, n-spare); i <= min(n, ring.N-1); i++ {
			words[i] |= word & -keep & equal(i, kept)
		}
		kept += int(keep)
	}
	base := new(ring.Poly)
	base.Vector().SetUint32s(words[:])
	return base
}

// TreeDepth returns the number of siblings above each of k tickets, for k of at least 1.
func TreeDepth(k int) int { return bits.Len(uint(k - 1)) }

// A Tree accumulates the tag bases of a domain.
type Tree struct{ nodes heap }

// NewTree accumulates B_0 to B_(k-1), on all cores. Past k the leaves repeat from
// the first, since a zero leaf would be the hash of B = 0: a free ticket for all.
func NewTree(domain [32]byte, k int) *Tree {
	nodes := make(heap, 2<<TreeDepth(k))
	leaves := nodes.leaves()
	parallel.For(k, func(j int) { leaves[j] = publicBaseLeaf(Base(domain, j)) })
	copy(leaves[k:], leaves[:k])
	nodes.hashUp()
	return &Tree{nodes}
}

// Root returns the accumulator's value.
func (t *Tree) Root() Node { return t.nodes[1] }

// Path returns the siblings above ticket j, lowest first. It reads every node.
func (t *Tree) Path(j int) []Node { return t.nodes.path(j) }

// TreeSize returns the length of the encoded tree of k tickets.
func TreeSize(k int) int { return (2<<TreeDepth(k) - 1) * NodeBytes }

// Append encodes the nodes, level by level from the root.
func (t *Tree) Append(dst []byte) []byte {
	for i := 1; i < len(t.nodes); i++ {
		dst = t.nodes[i].Append(dst)
	}
	return dst
}

// ParseTree decodes what Append wrote for k tickets. It checks no hash.
func ParseTree(data []byte, k int) (*Tree, error) {
	if len(data) != TreeSize(k) {
		return nil, fmt.Errorf("the tree has %d bytes, not %d", len(data), TreeSize(k))
	}
	nodes := make(heap, 2<<TreeDepth(k))
	for i := 1; i < len(nodes); i++ {
		if err := field.Vector(nodes[i][:]).Decode(data[(i-1)*NodeBytes : i*NodeBytes]); err != nil {
			return nil, err
		}
	}
	return &Tree{nodes}, nil
}

package commitment

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/ktaa/ktaa/crypto/internal/kernel"
)

// The columns are committed in a SHA-256 tree. With n columns, node 1 is the
// root, node i has the children 2i and 2i+1, and column j is node n+j.
//
//	leaf  = SHA-256(leafTag ‖ salt ‖ the column's elements)
//	inner = SHA-256(innerTag ‖ left ‖ right)
//
// Tags and elements are 4 big-endian bytes.
const (
	leafTag  = 0
	innerTag = 1
)

// The lengths of a node, and of a salt in a tree that has them.
const (
	DigestSize = sha256.Size
	SaltSize   = 32
)

// A Digest is a node of the tree.
type Digest = [DigestSize]byte

// A hasher hashes many leaves, or many inner nodes, side by side.
type hasher struct {
	saltSize, height, width int
	leaves, inner           *kernel.Columns
}

// innerBatch is how many inner nodes are hashed at a time.
const innerBatch = 128

// reset prepares for width leaves of height elements.
func (h *hasher) reset(saltSize, height, width int) {
	if h.saltSize == saltSize && h.height == height && h.width == width {
		return
	}
	*h = hasher{saltSize, height, width, kernel.NewColumns(1+saltSize/4+height, width), h.inner}
	for j := range width {
		h.leaves.Row(0)[j] = leafTag
	}
}

// row is where element i of every column goes before hashLeaves.
func (h *hasher) row(i int) []uint32 { return h.leaves.Row(1 + h.saltSize/4 + i) }

func (h *hasher) hashLeaves(dst kernel.Digests, salts []byte) {
	if h.saltSize > 0 {
		h.leaves.PutEach(1, salts)
	}
	kernel.Best().Hash(dst, h.leaves)
}

// wipe forgets the salts and the columns: one coset's determine the polynomials.
func (h *hasher) wipe() {
	for i := range h.saltSize/4 + h.height {
		clear(h.leaves.Row(1 + i))
	}
}

// hashSubtree fills in the tree from the given nodes of one level, which are
// all the descendants there of one node, up to that node.
func (h *hasher) hashSubtree(tree kernel.Digests, first, count int) {
	if h.inner == nil {
		h.inner = kernel.NewColumns(1+2*DigestSize/4, innerBatch)
		for j := range innerBatch {
			h.inner.Row(0)[j] = innerTag
		}
	}
	for count > 1 {
		first, count = first/2, count/2
		for at := first; at < first+count; at += innerBatch {
			end := min(at+innerBatch, first+count)
			h.inner.PutPairs(1, tree.Slice(2*at, 2*end))
			kernel.Best().Hash(tree.Slice(at, end), h.inner)
		}
	}
}

func parent(left, right Digest) Digest {
	var message [4 + 2*DigestSize]byte
	binary.BigEndian.PutUint32(message[:], innerTag)
	copy(message[4:], left[:])
	copy(message[4+DigestSize:], right[:])
	return sha256.Sum256(message[:])
}

// climb computes the root from the leaves of some of the n columns, in rising
// order. It asks for each other node that it needs, level by level from the
// leaves and from left to right: the order of the siblings in a proof. It
// overwrites leaves.
func climb[T any](n int, columns []int, leaves []T, sibling func(node int) T, parent func(left, right T) T) T {
	nodes := make([]int, len(columns))
	for j, column := range columns {
		nodes[j] = n + column
	}
	for nodes[0] > 1 {
		parents := 0
		for j := 0; j < len(nodes); j, parents = j+1, parents+1 {
			switch node := nodes[j]; {
			case node%2 == 1:
				leaves[parents] = parent(sibling(node-1), leaves[j])
			case j+1 < len(nodes) && nodes[j+1] == node+1:
				leaves[parents] = parent(leaves[j], leaves[j+1])
				j++
			default:
				leaves[parents] = parent(leaves[j], sibling(node+1))
			}
			nodes[parents] = nodes[j] / 2
		}
		nodes = nodes[:parents]
	}
	return leaves[0]
}

// siblings lists the nodes that a proof carries for these columns.
func siblings(n int, columns []int) (nodes []int) {
	type none struct{}
	climb(n, columns, make([]none, len(columns)),
		func(node int) none { nodes = append(nodes, node); return none{} },
		func(none, none) none { return none{} })
	return nodes
}

// Package accumulator is the two Merkle accumulators, on Ajtai's hash (Libert,
// Ling, Nguyen, Wang): a static one for tag bases, and a dynamic one for access sets.
//
// Trees and bitmaps are public. Which leaf a member opens is secret, so whatever
// makes, updates or checks a path neither branches on that nor indexes by it.
package accumulator

import (
	"encoding/binary"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

const (
	// NodeSize is the number of field elements in a node.
	NodeSize = ring.SmallN
	// NodeBits is the number of bits by which a node enters its parent.
	NodeBits = NodeSize * field.Bits
	// NodeBytes is the length of an encoded node.
	NodeBytes = NodeBits / 8
	// BlockSlots is the number of slots under a leaf of an access set.
	BlockSlots = 2048
	// BaseBits is the number of bits by which a tag base enters its leaf.
	BaseBits = ring.N * field.Bits
)

// A Node is a value of the hash.
type Node [NodeSize]field.Element

// Append encodes n in NodeBytes bytes.
func (n *Node) Append(dst []byte) []byte { return field.Vector(n[:]).Append(dst) }

// ParseNode decodes what Append wrote, and nothing else.
func ParseNode(data []byte) (n Node, err error) {
	err = field.Vector(n[:]).Decode(data)
	return n, err
}

// copyIf sets n to src if mask is all ones, and leaves it if mask is zero.
func (n *Node) copyIf(mask uint32, src *Node) {
	for i := range n {
		n[i][0] ^= (n[i][0] ^ src[i][0]) & mask
	}
}

// A Hash is a key of Ajtai's hash over Z_q[X]/(X^64 + 1). It is a linear map,
// and resists collisions only among inputs that are bits.
type Hash struct {
	row     *ring.SmallRow
	scratch sync.Pool // of *input
}

// An input is room for the bits of one call, and for the words they come from.
type input struct {
	bits  field.Vector
	words [ring.N]uint32
}

// release wipes in, which may tell whose path was hashed, and keeps its memory.
func (h *Hash) release(in *input) {
	clear(in.bits)
	clear(in.words[:])
	h.scratch.Put(in)
}

func lazyHash(label string, bits int) func() *Hash {
	return sync.OnceValue(func() *Hash {
		key := make(field.Vector, bits)
		field.Derive(key, label)
		h := &Hash{row: ring.NewSmallRow(key)}
		h.scratch.New = func() any { return &input{bits: make(field.Vector, bits)} }
		return h
	})
}

var (
	innerHash = lazyHash("ktaa/1/hash/inner", 2*NodeBits)
	blockHash = lazyHash("ktaa/1/hash/block", BlockSlots)
	baseHash  = lazyHash("ktaa/1/hash/base", BaseBits)
)

// InnerHash returns the key for the bits of a left child and then of a right child.
func InnerHash() *Hash { return innerHash() }

// BlockHash returns the key for a block of slots.
func BlockHash() *Hash { return blockHash() }

// BaseHash returns the key for the bits of a tag base.
func BaseHash() *Hash { return baseHash() }

// Bits returns the length of h's input.
func (h *Hash) Bits() int { return h.row.Len() }

// Apply sets dst, of NodeSize elements, to the hash of x, which may be any field elements.
func (h *Hash) Apply(dst, x field.Vector) { h.row.Apply(dst, x) }

// Transpose sets dst so that ⟨dst, x⟩ = ⟨r, Apply(x)⟩ for all x.
func (h *Hash) Transpose(dst, r field.Vector) { h.row.Transpose(dst, r) }

// sum hashes the bits of the vectors, one after another. Each enters by planes:
// bit b of element i of n is input b·n + i.
func (h *Hash) sum(vectors ...field.Vector) (node Node) {
	in := h.scratch.Get().(*input)
	defer h.release(in)
	rest := in.bits
	for _, v := range vectors {
		words := in.words[:len(v)]
		v.Uint32s(words)
		for b := range field.Bits {
			rest[:len(v)].SetPlane(words, b)
			rest = rest[len(v):]
		}
	}
	h.Apply(node[:], in.bits)
	return node
}

// Parent returns the node above left and right.
func Parent(left, right *Node) Node { return InnerHash().sum(left[:], right[:]) }

// BaseLeaf returns the leaf of a tag base. It hashes the base whole: with the
// paper's sum of its halves, every other split of that sum would be a fresh ticket.
func BaseLeaf(base *ring.Poly) Node { return BaseHash().sum(base.Vector()) }

// BlockLeaf returns the leaf of a block.
func BlockLeaf(block *Block) (node Node) {
	var packed [BlockSlots / 8]byte
	for i, word := range block {
		binary.LittleEndian.PutUint64(packed[8*i:], word)
	}
	h := BlockHash()
	in := h.scratch.Get().(*input)
	defer h.release(in)
	in.bits.SetBits(packed[:])
	h.Apply(node[:], in.bits)
	return node
}

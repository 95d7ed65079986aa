package relation

import (
	"strconv"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// Path returns the root that a Merkle path reaches from a leaf. Turn i is 1 if
// the path enters level i by the right child. The hash takes the bit planes of
// the left child, then those of the right. The siblings hint gives the other
// child of each level, lowest first. With no turns, the leaf is the root.
//
// The bits of a child need not be canonical: other bits for the same node, on
// a path that reaches the root, are a collision of the hash.
func (b *Builder) Path(name string, hash Map, leaf Form, turns Bits, siblings Hint) Form {
	n, nodeBits := leaf.n, leaf.n*field.Bits
	root := leaf
	for level := range turns.n {
		at := name + "/level " + strconv.Itoa(level)
		node, turn := root, turns.Slice(level, level+1).Repeat(n)

		children := b.Bits(at+"/children", 2*nodeBits, func(w *Witness, dst field.Vector) {
			left, right := w.Get(node.Value, n), w.Get(siblings, turns.n*n)[level*n:][:n]
			swap(left, right, w.Get(turn.Value, n))
			decompose(dst[:nodeBits], left)
			decompose(dst[nodeBits:], right)
		})
		left := children.Slice(0, nodeBits).Planes(field.Bits)
		right := children.Slice(nodeBits, 2*nodeBits).Planes(field.Bits)

		// node = left + turn·(right - left)
		b.Equal(at+"/child", node, left.Plus(b.Product(at+"/turn", turn, right.Minus(left))))
		root = children.Through(hash)
	}
	return root
}

// swap exchanges a[i] and b[i] where when[i] is 1.
func swap(a, b, when field.Vector) {
	for i := range a {
		d := field.Mul(when[i], field.Sub(b[i], a[i]))
		a[i], b[i] = field.Add(a[i], d), field.Sub(b[i], d)
	}
}

package kernel

import "math/bits"

// The butterflies in plain Go. They take two levels at a time, so that each
// output is a sum of four products and is reduced once.

// A quad is the twiddles of a node and its children, with their products.
type quad struct{ w, left, right, wLeft, wRight ratio }

// newQuads takes the twiddles by node, as plain residues.
func newQuads(twiddles []uint32) []quad {
	const montSquare = 1 << 64 % Q
	form := func(node int) uint32 { return Montgomery(product(twiddles[node], montSquare)) }
	quads := make([]quad, len(twiddles)/2)
	for i := 1; i < len(quads); i++ {
		w, left, right := form(i), form(2*i), form(2*i+1)
		quads[i] = quad{
			newRatio(w), newRatio(left), newRatio(right),
			newRatio(Montgomery(product(w, left))), newRatio(Montgomery(product(w, right))),
		}
	}
	return quads
}

// The usual sizes of nodes are types, so that all offsets in a node are constants
// and one register reaches every word. That saves a third of the instructions.
type (
	evenNode interface {
		*[64]uint32 | *[256]uint32 | *[1024]uint32 | *[4096]uint32
	}
	oddNode interface {
		*[128]uint32 | *[512]uint32 | *[2048]uint32 | *[8192]uint32
	}
)

func floors(a, b fraction) (uint32, uint32) { return a.floor(), b.floor() }

func four(v []uint32, i int) *[4]uint32 { return (*[4]uint32)(v[i : i+4]) }

// even and odd are the terms of a split, whose outputs are a + b, a - b, c + d and
// c - d. The inputs lie between -q and q, in two's complement.
func (t *quad) even(x0, x2 uint64) (a, c fraction) {
	u, v := unit.of(x0)+half, t.w.of(x2)
	return u + v, u - v
}

func (t *quad) odd(x1, x3 uint64) (b, d fraction) {
	return t.left.of(x1) + t.wLeft.of(x3), t.right.of(x1) - t.wRight.of(x3)
}

func splitPortable(dst, src []uint32, quads []quad, span int) {
	n := len(dst)
	for size := n; size > max(span, 16); src = dst {
		first, parts := n/size, 0
		for i := range first {
			parts = splitNode(dst[i*size:][:size], src[i*size:][:size], quads, first+i, span)
		}
		size /= parts
	}
	if span == 1 {
		for i := n / 16; i < n/8; i, dst = i+1, dst[16:] {
			splitTail((*[16]uint32)(dst), &quads[i], (*[4]quad)(quads[4*i:]))
		}
	}
}

// splitNode takes a node through as many levels as its size and the span allow,
// and returns the number of its parts.
func splitNode(dst, src []uint32, quads []quad, node, span int) int {
	t, children := &quads[node], (*[2]quad)(quads[2*node:])
	switch size := len(dst); {
	case size <= 4096 && size >= 4*span && bits.TrailingZeros(uint(size))%2 == 0:
		if &dst[0] != &src[0] {
			copy(dst, src)
		}
		switch size {
		case 64:
			splitTwice((*[64]uint32)(dst), t)
		case 256:
			splitTwice((*[256]uint32)(dst), t)
		case 1024:
			splitTwice((*[1024]uint32)(dst), t)
		case 4096:
			splitTwice((*[4096]uint32)(dst), t)
		}
		return 4
	case size <= 8192 && size >= 8*span:
		switch size {
		case 128:
			splitThrice((*[128]uint32)(dst), (*[128]uint32)(src), t.w, children)
		case 512:
			splitThrice((*[512]uint32)(dst), (*[512]uint32)(src), t.w, children)
		case 2048:
			splitThrice((*[2048]uint32)(dst), (*[2048]uint32)(src), t.w, children)
		case 8192:
			splitThrice((*[8192]uint32)(dst), (*[8192]uint32)(src), t.w, children)
		}
		return 8
	}
	splitOnce(dst, src, t)
	return 2
}

// splitOnce splits one node, and not its children.
func splitOnce(dst, src []uint32, t *quad) {
	n := len(dst) / 2
	for i := 0; i < n; i += runLen {
		x, y, u, v := runAt(src, i), runAt(src, n+i), runAt(dst, i), runAt(dst, n+i)
		u[0], v[0] = floors(t.even(uint64(x[0]), uint64(y[0])))
		u[1], v[1] = floors(t.even(uint64(x[1]), uint64(y[1])))
		u[2], v[2] = floors(t.even(uint64(x[2]), uint64(y[2])))
		u[3], v[3] = floors(t.even(uint64(x[3]), uint64(y[3])))
		u[4], v[4] = floors(t.even(uint64(x[4]), uint64(y[4])))
		u[5], v[5] = floors(t.even(uint64(x[5]), uint64(y[5])))
		u[6], v[6] = floors(t.even(uint64(x[6]), uint64(y[6])))
		u[7], v[7] = floors(t.even(uint64(x[7]), uint64(y[7])))
	}
}

// splitTwice splits a node and its children.
func splitTwice[N evenNode](x N, t *quad) {
	n := len(x) / 4
	for i := 0; i <= n-2; i += 2 {
		a, c := t.even(uint64(x[i]), uint64(x[i+2*n]))
		b, d := t.odd(uint64(x[i+n]), uint64(x[i+3*n]))
		x[i], x[i+n], x[i+2*n], x[i+3*n] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

		a, c = t.even(uint64(x[i+1]), uint64(x[i+1+2*n]))
		b, d = t.odd(uint64(x[i+1+n]), uint64(x[i+1+3*n]))
		x[i+1], x[i+1+n], x[i+1+2*n], x[i+1+3*n] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()
	}
}

// splitThrice takes three levels, when their number is odd. The first is not reduced.
func splitThrice[N oddNode](dst, src N, w ratio, children *[2]quad) {
	n := len(dst) / 8
	for i := range n {
		x0, y0 := butterfly(src[i], w.times(src[i+4*n]))
		x1, y1 := butterfly(src[i+n], w.times(src[i+5*n]))
		x2, y2 := butterfly(src[i+2*n], w.times(src[i+6*n]))
		x3, y3 := butterfly(src[i+3*n], w.times(src[i+7*n]))

		a, c := children[0].even(x0, x2)
		b, d := children[0].odd(x1, x3)
		dst[i], dst[i+n], dst[i+2*n], dst[i+3*n] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

		a, c = children[1].even(y0, y2)
		b, d = children[1].odd(y1, y3)
		dst[i+4*n], dst[i+5*n], dst[i+6*n], dst[i+7*n] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()
	}
}

// butterfly returns values between -q and q, as even and odd take them.
func butterfly(a, b uint32) (sum, difference uint64) {
	return uint64(a) + uint64(b) - Q, uint64(a) - uint64(b)
}

// splitTail takes a node of 16 words through the last four levels.
func splitTail(x *[16]uint32, t *quad, below *[4]quad) {
	a, c := t.even(uint64(x[0]), uint64(x[8]))
	b, d := t.odd(uint64(x[4]), uint64(x[12]))
	x[0], x[4], x[8], x[12] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = t.even(uint64(x[1]), uint64(x[9]))
	b, d = t.odd(uint64(x[5]), uint64(x[13]))
	x[1], x[5], x[9], x[13] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = t.even(uint64(x[2]), uint64(x[10]))
	b, d = t.odd(uint64(x[6]), uint64(x[14]))
	x[2], x[6], x[10], x[14] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = t.even(uint64(x[3]), uint64(x[11]))
	b, d = t.odd(uint64(x[7]), uint64(x[15]))
	x[3], x[7], x[11], x[15] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = below[0].even(uint64(x[0]), uint64(x[2]))
	b, d = below[0].odd(uint64(x[1]), uint64(x[3]))
	x[0], x[1], x[2], x[3] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = below[1].even(uint64(x[4]), uint64(x[6]))
	b, d = below[1].odd(uint64(x[5]), uint64(x[7]))
	x[4], x[5], x[6], x[7] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = below[2].even(uint64(x[8]), uint64(x[10]))
	b, d = below[2].odd(uint64(x[9]), uint64(x[11]))
	x[8], x[9], x[10], x[11] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = below[3].even(uint64(x[12]), uint64(x[14]))
	b, d = below[3].odd(uint64(x[13]), uint64(x[15]))
	x[12], x[13], x[14], x[15] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()
}

// sums and differences are a merge, the transpose of even and odd.
func (t *quad) sums(x0, x1, x2, x3 uint32) (y0, y2 fraction) {
	a, b := uint64(x0)+uint64(x1), uint64(x2)+uint64(x3)
	return unit.of(a+b) + half, t.w.of(a-b) + half
}

func (t *quad) differences(x0, x1, x2, x3 uint32) (y1, y3 fraction) {
	a, b := uint64(x0)-uint64(x1), uint64(x2)-uint64(x3)
	return t.left.of(a) + t.right.of(b) + half, t.wLeft.of(a) - t.wRight.of(b) + half
}

func mergePortable(v []uint32, quads []quad, f Factor) {
	n := len(v)
	for i, x := n/16, v; i < n/8; i, x = i+1, x[16:] {
		mergeTail((*[16]uint32)(x), &quads[i], (*[4]quad)(quads[4*i:]))
	}
	size := 16 // of the nodes that are merged already
	for 4*size <= min(n, 4096) {
		size *= 4
		for i := range n / size {
			switch x, t := v[i*size:], &quads[n/size+i]; size {
			case 64:
				mergeTwice((*[64]uint32)(x), t)
			case 256:
				mergeTwice((*[256]uint32)(x), t)
			case 1024:
				mergeTwice((*[1024]uint32)(x), t)
			case 4096:
				mergeTwice((*[4096]uint32)(x), t)
			}
		}
	}
	for size *= 2; size < n; size *= 2 {
		for i := range n / size {
			mergeOnce(v[i*size:][:size], unit, quads[n/size+i].w)
		}
	}
	if size == n { // The root is left, and takes the factor at no cost.
		mergeOnce(v, f.ratio, newRatio(quads[1].w.times(f.ratio.times(One))))
	} else if f.w != 1 {
		scalePortable(v, v, f.ratio)
	}
}

func mergeTail(x *[16]uint32, t *quad, below *[4]quad) {
	a, b, c, d := x[0], x[1], x[2], x[3]
	x[0], x[2] = floors(below[0].sums(a, b, c, d))
	x[1], x[3] = floors(below[0].differences(a, b, c, d))

	a, b, c, d = x[4], x[5], x[6], x[7]
	x[4], x[6] = floors(below[1].sums(a, b, c, d))
	x[5], x[7] = floors(below[1].differences(a, b, c, d))

	a, b, c, d = x[8], x[9], x[10], x[11]
	x[8], x[10] = floors(below[2].sums(a, b, c, d))
	x[9], x[11] = floors(below[2].differences(a, b, c, d))

	a, b, c, d = x[12], x[13], x[14], x[15]
	x[12], x[14] = floors(below[3].sums(a, b, c, d))
	x[13], x[15] = floors(below[3].differences(a, b, c, d))

	a, b, c, d = x[0], x[4], x[8], x[12]
	x[0], x[8] = floors(t.sums(a, b, c, d))
	x[4], x[12] = floors(t.differences(a, b, c, d))

	a, b, c, d = x[1], x[5], x[9], x[13]
	x[1], x[9] = floors(t.sums(a, b, c, d))
	x[5], x[13] = floors(t.differences(a, b, c, d))

	a, b, c, d = x[2], x[6], x[10], x[14]
	x[2], x[10] = floors(t.sums(a, b, c, d))
	x[6], x[14] = floors(t.differences(a, b, c, d))

	a, b, c, d = x[3], x[7], x[11], x[15]
	x[3], x[11] = floors(t.sums(a, b, c, d))
	x[7], x[15] = floors(t.differences(a, b, c, d))
}

// mergeTwice merges a node's children, and then the node.
func mergeTwice[N evenNode](x N, t *quad) {
	n := len(x) / 4
	for i := 0; i <= n-2; i += 2 {
		a, b, c, d := x[i], x[i+n], x[i+2*n], x[i+3*n]
		x[i], x[i+2*n] = floors(t.sums(a, b, c, d))
		x[i+n], x[i+3*n] = floors(t.differences(a, b, c, d))

		a, b, c, d = x[i+1], x[i+1+n], x[i+1+2*n], x[i+1+3*n]
		x[i+1], x[i+1+2*n] = floors(t.sums(a, b, c, d))
		x[i+1+n], x[i+1+3*n] = floors(t.differences(a, b, c, d))
	}
}

// mergeOnce takes a node's halves (a, b) to (u·(a + b), w·(a - b)).
func mergeOnce(v []uint32, u, w ratio) {
	merge := func(a, b uint32) (uint32, uint32) {
		return floors(u.of(uint64(a)+uint64(b))+half, w.of(uint64(a)-uint64(b))+half)
	}
	n := len(v) / 2
	for i := 0; i < n; i += runLen {
		x, y := runAt(v, i), runAt(v, n+i)
		x[0], y[0] = merge(x[0], y[0])
		x[1], y[1] = merge(x[1], y[1])
		x[2], y[2] = merge(x[2], y[2])
		x[3], y[3] = merge(x[3], y[3])
		x[4], y[4] = merge(x[4], y[4])
		x[5], y[5] = merge(x[5], y[5])
		x[6], y[6] = merge(x[6], y[6])
		x[7], y[7] = merge(x[7], y[7])
	}
}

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

func signed(x uint32) uint64 { return uint64(int32(x)) }

// even and odd are the terms of a split, whose outputs are a + b, a - b, c + d and
// c - d. The inputs lie between -q and q, in two's complement.
func (t *quad) even(x0, x2 uint32) (a, c fraction) {
	u, v := unit.of(signed(x0))+half, t.w.of(signed(x2))
	return u + v, u - v
}

func (t *quad) odd(x1, x3 uint32) (b, d fraction) {
	return t.left.of(signed(x1)) + t.wLeft.of(signed(x3)), t.right.of(signed(x1)) - t.wRight.of(signed(x3))
}

func splitPortable(dst, src []uint32, quads []quad, span int) {
	first, size := 1, len(dst) // a level's first node, and the span of each
	if bits.TrailingZeros(uint(size/span))%2 == 1 {
		splitRoot(dst, src, quads[1].w)
		if first, size = 2, size/2; size == span {
			for i, x := range dst {
				dst[i] = Reduce(x + Q)
			}
		}
	} else {
		copy(dst, src)
	}
	for ; size > max(span, 16); first, size = 4*first, size/4 {
		for i := range first {
			splitNode(dst[i*size:][:size], &quads[first+i])
		}
	}
	if span == 1 {
		for i := range first {
			splitTail((*[16]uint32)(dst[16*i:]), &quads[first+i], (*[4]quad)(quads[4*(first+i):]))
		}
	}
}

// splitRoot takes one level alone, when their number is odd. It leaves words
// between -q and q, as even and odd take them.
func splitRoot(dst, src []uint32, w ratio) {
	n := len(dst) / 2
	for i := 0; i < n; i += runLen {
		x, y, u, v := runAt(src, i), runAt(src, n+i), runAt(dst, i), runAt(dst, n+i)
		u[0], v[0] = butterfly(x[0], w.times(y[0]))
		u[1], v[1] = butterfly(x[1], w.times(y[1]))
		u[2], v[2] = butterfly(x[2], w.times(y[2]))
		u[3], v[3] = butterfly(x[3], w.times(y[3]))
		u[4], v[4] = butterfly(x[4], w.times(y[4]))
		u[5], v[5] = butterfly(x[5], w.times(y[5]))
		u[6], v[6] = butterfly(x[6], w.times(y[6]))
		u[7], v[7] = butterfly(x[7], w.times(y[7]))
	}
}

func butterfly(a, b uint32) (sum, difference uint32) { return a + b - Q, a - b }

func floors(a, b fraction) (uint32, uint32) { return a.floor(), b.floor() }

func four(v []uint32, i int) *[4]uint32 { return (*[4]uint32)(v[i : i+4]) }

// splitNode splits a node of 16 words or more, and its children.
func splitNode(v []uint32, t *quad) {
	n := len(v) / 4
	for i := 0; i < n; i += 4 {
		x0, x1, x2, x3 := four(v, i), four(v, i+n), four(v, i+2*n), four(v, i+3*n)

		a, c := t.even(x0[0], x2[0])
		b, d := t.odd(x1[0], x3[0])
		x0[0], x1[0], x2[0], x3[0] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

		a, c = t.even(x0[1], x2[1])
		b, d = t.odd(x1[1], x3[1])
		x0[1], x1[1], x2[1], x3[1] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

		a, c = t.even(x0[2], x2[2])
		b, d = t.odd(x1[2], x3[2])
		x0[2], x1[2], x2[2], x3[2] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

		a, c = t.even(x0[3], x2[3])
		b, d = t.odd(x1[3], x3[3])
		x0[3], x1[3], x2[3], x3[3] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()
	}
}

// splitTail takes a node of 16 words through the last four levels.
func splitTail(x *[16]uint32, t *quad, below *[4]quad) {
	a, c := t.even(x[0], x[8])
	b, d := t.odd(x[4], x[12])
	x[0], x[4], x[8], x[12] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = t.even(x[1], x[9])
	b, d = t.odd(x[5], x[13])
	x[1], x[5], x[9], x[13] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = t.even(x[2], x[10])
	b, d = t.odd(x[6], x[14])
	x[2], x[6], x[10], x[14] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = t.even(x[3], x[11])
	b, d = t.odd(x[7], x[15])
	x[3], x[7], x[11], x[15] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = below[0].even(x[0], x[2])
	b, d = below[0].odd(x[1], x[3])
	x[0], x[1], x[2], x[3] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = below[1].even(x[4], x[6])
	b, d = below[1].odd(x[5], x[7])
	x[4], x[5], x[6], x[7] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = below[2].even(x[8], x[10])
	b, d = below[2].odd(x[9], x[11])
	x[8], x[9], x[10], x[11] = (a + b).floor(), (a - b).floor(), (c + d).floor(), (c - d).floor()

	a, c = below[3].even(x[12], x[14])
	b, d = below[3].odd(x[13], x[15])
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

func mergePortable(v []uint32, quads []quad) {
	first, size := len(v)/16, 16
	for i := range first {
		mergeTail((*[16]uint32)(v[16*i:]), &quads[first+i], (*[4]quad)(quads[4*(first+i):]))
	}
	for first >= 4 {
		first, size = first/4, 4*size
		for i := range first {
			mergeNode(v[i*size:][:size], &quads[first+i])
		}
	}
	if first == 2 {
		mergeRoot(v, &quads[1])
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

func mergeNode(v []uint32, t *quad) {
	n := len(v) / 4
	for i := 0; i < n; i += 4 {
		x0, x1, x2, x3 := four(v, i), four(v, i+n), four(v, i+2*n), four(v, i+3*n)

		a, b, c, d := x0[0], x1[0], x2[0], x3[0]
		x0[0], x2[0] = floors(t.sums(a, b, c, d))
		x1[0], x3[0] = floors(t.differences(a, b, c, d))

		a, b, c, d = x0[1], x1[1], x2[1], x3[1]
		x0[1], x2[1] = floors(t.sums(a, b, c, d))
		x1[1], x3[1] = floors(t.differences(a, b, c, d))

		a, b, c, d = x0[2], x1[2], x2[2], x3[2]
		x0[2], x2[2] = floors(t.sums(a, b, c, d))
		x1[2], x3[2] = floors(t.differences(a, b, c, d))

		a, b, c, d = x0[3], x1[3], x2[3], x3[3]
		x0[3], x2[3] = floors(t.sums(a, b, c, d))
		x1[3], x3[3] = floors(t.differences(a, b, c, d))
	}
}

func mergeRoot(v []uint32, t *quad) {
	n := len(v) / 2
	for i := 0; i < n; i += 4 {
		x, y := four(v, i), four(v, n+i)
		x[0], y[0] = floors(t.sums(x[0], 0, y[0], 0))
		x[1], y[1] = floors(t.sums(x[1], 0, y[1], 0))
		x[2], y[2] = floors(t.sums(x[2], 0, y[2], 0))
		x[3], y[3] = floors(t.sums(x[3], 0, y[3], 0))
	}
}

package kernel

// The kinds of matrix product. They load and reduce less than Dot, ScaleAdd and
// MulAdd would. All their vectors have one length, or they panic.

// Gram sets dst[i·len(b) + j] to the Dot of a[i] and b[j].
func (p Path) Gram(dst []uint32, a, b [][]uint32) {
	if sameLengths(a, b); len(dst) != len(a)*len(b) {
		panic("kernel: vectors differ in length")
	}
	if p.gram(dst, a, b) {
		return
	}
	for i := range a {
		for j := range b {
			dst[i*len(b)+j] = p.Dot(a[i], b[j])
		}
	}
}

// Combine adds to dst[i] the sum over j of weights[i·len(terms) + j]·terms[j]/2^32.
// No dst overlaps a term.
func (p Path) Combine(dst, terms [][]uint32, weights []uint32) {
	if sameLengths(dst, terms); len(weights) != len(dst)*len(terms) {
		panic("kernel: vectors differ in length")
	}
	if len(weights) == 0 {
		return
	}
	done := p.combine(dst, terms, weights)
	if done == len(dst[0]) {
		return
	}
	for i, z := range dst {
		z, w, j := z[done:], weights[i*len(terms):], 0
		for ; j+3 <= len(terms); j += 3 {
			scaleAddThree(z, terms[j][done:], terms[j+1][done:], terms[j+2][done:], newRatio(w[j]), newRatio(w[j+1]), newRatio(w[j+2]))
		}
		for ; j < len(terms); j++ {
			scaleAddPortable(z, terms[j][done:], newRatio(w[j]))
		}
	}
}

// scaleAddThree adds as many terms as one floor can take.
func scaleAddThree(dst, a, b, c []uint32, u, v, w ratio) {
	sum := func(z, a, b, c uint32) uint32 {
		return (unit.of(uint64(z)) + u.of(uint64(a)) + v.of(uint64(b)) + w.of(uint64(c)) + half).floor()
	}
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, a, b, c := runAt(dst, i), runAt(a, i), runAt(b, i), runAt(c, i)
		z[0] = sum(z[0], a[0], b[0], c[0])
		z[1] = sum(z[1], a[1], b[1], c[1])
		z[2] = sum(z[2], a[2], b[2], c[2])
		z[3] = sum(z[3], a[3], b[3], c[3])
		z[4] = sum(z[4], a[4], b[4], c[4])
		z[5] = sum(z[5], a[5], b[5], c[5])
		z[6] = sum(z[6], a[6], b[6], c[6])
		z[7] = sum(z[7], a[7], b[7], c[7])
	}
	for ; i < len(dst); i++ {
		dst[i] = sum(dst[i], a[i], b[i], c[i])
	}
}

// MulAddAll adds to dst the sum over j of a[j]·b[j]/2^32, word by word. It overlaps none of them.
func (p Path) MulAddAll(dst []uint32, a, b [][]uint32) {
	if len(a) != len(b) {
		panic("kernel: vectors differ in length")
	}
	for j := range a {
		sameLength(dst, a[j], b[j])
	}
	for ; p == Portable && len(a) >= 3; a, b = a[3:], b[3:] {
		mulAddThree(dst, a[0], b[0], a[1], b[1], a[2], b[2])
	}
	for j := range a {
		p.MulAdd(dst, a[j], b[j])
	}
}

// mulAddThree adds a·b + c·d + e·f with one reduction: the sum fits 64 bits.
func mulAddThree(dst, a, b, c, d, e, f []uint32) {
	sum := func(z, a, b, c, d, e, f uint32) uint32 {
		return Montgomery(fold(product(z, One) + product(a, b) + product(c, d) + product(e, f)))
	}
	i := 0
	for ; i <= len(dst)-runLen; i += runLen {
		z, a, b, c, d, e, f := runAt(dst, i), runAt(a, i), runAt(b, i), runAt(c, i), runAt(d, i), runAt(e, i), runAt(f, i)
		z[0] = sum(z[0], a[0], b[0], c[0], d[0], e[0], f[0])
		z[1] = sum(z[1], a[1], b[1], c[1], d[1], e[1], f[1])
		z[2] = sum(z[2], a[2], b[2], c[2], d[2], e[2], f[2])
		z[3] = sum(z[3], a[3], b[3], c[3], d[3], e[3], f[3])
		z[4] = sum(z[4], a[4], b[4], c[4], d[4], e[4], f[4])
		z[5] = sum(z[5], a[5], b[5], c[5], d[5], e[5], f[5])
		z[6] = sum(z[6], a[6], b[6], c[6], d[6], e[6], f[6])
		z[7] = sum(z[7], a[7], b[7], c[7], d[7], e[7], f[7])
	}
	for ; i < len(dst); i++ {
		dst[i] = sum(dst[i], a[i], b[i], c[i], d[i], e[i], f[i])
	}
}

func sameLengths(a, b [][]uint32) {
	if len(a) == 0 {
		return
	}
	for _, vectors := range [...][][]uint32{a, b} {
		for _, v := range vectors {
			sameLength(a[0], v, v)
		}
	}
}

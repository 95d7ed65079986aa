//go:build !purego

package kernel

import (
	"golang.org/x/sys/cpu"
)

var best = detect()

// detect honours GODEBUG=cpu.avx512f=off and cpu.avx2=off, through x/sys/cpu.
func detect() Path {
	switch {
	case !cpu.X86.HasAVX2:
		return Portable
	case cpu.X86.HasAVX512 && cpu.X86.HasAVX512F:
		return AVX512
	}
	return AVX2
}

// The methods below do as much as fills whole registers, and report how much
// that was. They call the assembly by name: through a func value every operand
// would escape to the heap.

// lanes is the number of words in a register of AVX2 or AVX512.
func (p Path) lanes() int { return 4 << p }

// whole rounds n down to a multiple of so many registers.
func (p Path) whole(n, registers int) int {
	if p == Portable {
		return 0
	}
	return n & -(registers * p.lanes())
}

func (p Path) vector(op vectorOp, dst, a, b []uint32) int {
	n := p.whole(len(dst), 1)
	if n == 0 {
		return 0
	}
	switch z, x, y := &dst[0], &a[0], &b[0]; {
	case op == opAdd && p == AVX512:
		addAVX512(z, x, y, n)
	case op == opAdd:
		addAVX2(z, x, y, n)
	case op == opSub && p == AVX512:
		subAVX512(z, x, y, n)
	case op == opSub:
		subAVX2(z, x, y, n)
	case op == opMul && p == AVX512:
		mulAVX512(z, x, y, n)
	case op == opMul:
		mulAVX2(z, x, y, n)
	case p == AVX512:
		mulAddAVX512(z, x, y, n)
	default:
		mulAddAVX2(z, x, y, n)
	}
	return n
}

func (p Path) scale(dst, a []uint32, f Factor) int {
	n := p.whole(len(dst), 1)
	switch {
	case n == 0:
	case p == AVX512:
		scaleAVX512(&dst[0], &a[0], n, f.w, f.quotient)
	default:
		scaleAVX2(&dst[0], &a[0], n, f.w, f.quotient)
	}
	return n
}

func (p Path) scaleAdd(dst, a []uint32, f Factor) int {
	n := p.whole(len(dst), 1)
	switch {
	case n == 0:
	case p == AVX512:
		scaleAddAVX512(&dst[0], &a[0], n, f.w, f.quotient)
	default:
		scaleAddAVX2(&dst[0], &a[0], n, f.w, f.quotient)
	}
	return n
}

// longestDot is the most words that the assembly sums, so that no lane overflows.
const longestDot = 1024

func (p Path) sumProducts(dst *uint64, a *uint32, starts *int, b *uint32, n, count int) {
	if p == AVX512 {
		dotsAVX512(dst, a, starts, b, n, count)
	} else {
		dotsAVX2(dst, a, starts, b, n, count)
	}
}

func (p Path) dot(a, b []uint32) (sum uint64, n int) {
	n = p.whole(len(a), 2)
	for i := 0; i < n; i += longestDot {
		var part uint64
		p.sumProducts(&part, &a[0], &i, &b[i], min(longestDot, n-i), 1)
		sum = fold(sum) + part
	}
	return sum, n
}

func (p Path) dots(dst, a []uint32, starts []int, b []uint32, n int) bool {
	if n == 0 || n > longestDot || p.whole(n, 2) != n {
		return false
	}
	var sums [32]uint64
	for first := 0; first < len(dst); first += len(sums) {
		count := min(len(sums), len(dst)-first)
		p.sumProducts(&sums[0], &a[0], &starts[first], &b[first*n], n, count)
		for j, sum := range sums[:count] {
			dst[first+j] = Montgomery(sum) // of at most 8 folded lanes
		}
	}
	return true
}

// gram takes two of a and three of b at a time, and repeats the last where they run out.
func (p Path) gram(dst []uint32, a, b [][]uint32) bool {
	if len(a) < 2 || len(b) < 3 || p.whole(len(a[0]), 1) == 0 {
		return false
	}
	n := p.whole(len(a[0]), 1)
	at := func(vectors [][]uint32, i int) *uint32 { return &vectors[min(i, len(vectors)-1)][0] }
	var sums [6][8]uint64
	for i := 0; i < len(a); i += 2 {
		for j := 0; j < len(b); j += 3 {
			if p == AVX512 {
				gramAVX512(&sums, at(a, i), at(a, i+1), at(b, j), at(b, j+1), at(b, j+2), n)
			} else {
				gramAVX2(&sums, at(a, i), at(a, i+1), at(b, j), at(b, j+1), at(b, j+2), n)
			}
			for cell := range sums {
				if i, j := i+cell/3, j+cell%3; i < len(a) && j < len(b) {
					sum := dotPortable(a[i][n:], b[j][n:])
					for _, lane := range &sums[cell] {
						sum += fold(lane)
					}
					dst[i*len(b)+j] = Montgomery(sum)
				}
			}
		}
	}
	return true
}

// combine takes so few words at a time that the terms stay in the first-level cache.
func (p Path) combine(dst, terms [][]uint32, weights []uint32) int {
	const step = 256
	n := p.whole(len(dst[0]), 2)
	for from := 0; from < n; from += step {
		for i := range dst {
			if p == AVX512 {
				combineAVX512(&dst[i][0], &terms[0], &weights[i*len(terms)], len(terms), from, min(from+step, n))
			} else {
				combineAVX2(&dst[i][0], &terms[0], &weights[i*len(terms)], len(terms), from, min(from+step, n))
			}
		}
	}
	return n
}

func (p Path) plane(dst, src []uint32, bit int) int {
	n := p.whole(len(dst), 1)
	switch {
	case n == 0:
	case p == AVX512:
		planeAVX512(&dst[0], &src[0], n, uint32(31-bit))
	default:
		planeAVX2(&dst[0], &src[0], n, uint32(31-bit))
	}
	return n
}

func (p Path) unpack(dst []uint32, packed []byte) int {
	n := p.whole(len(dst), 32/p.lanes())
	switch {
	case n == 0:
	case p == AVX512:
		unpackAVX512(&dst[0], &packed[0], n)
	default:
		unpackAVX2(&dst[0], &packed[0], n)
	}
	return n
}

// cached is how many words go through all their levels together, so as to stay
// in the first-level cache.
const cached = 2048

func (p Path) split(dst, src []uint32, t *Network, span int) bool {
	if p == Portable {
		return false
	}
	w, quotient, tail := &t.w[0], &t.quotient[0], 2*p.lanes()
	for at, step := 0, max(t.n, cached); at < len(dst); at += step {
		to, from, n := &dst[at], &src[at], min(step, len(dst)-at)
		first := 1
		for half := t.n / 2; half >= max(span, tail); half, first = half/2, first*2 {
			if p == AVX512 {
				splitLevelAVX512(to, from, n, w, quotient, first, half)
			} else {
				splitLevelAVX2(to, from, n, w, quotient, first, half)
			}
			from = to
		}
		switch {
		case span > 1:
		case p == AVX512:
			splitTailAVX512(to, to, n, w, quotient, first)
		default:
			splitTailAVX2(to, to, n, w, quotient, first)
		}
	}
	return true
}

func (p Path) merge(dst, src []uint32, t *Network) bool {
	if p == Portable {
		return false
	}
	w, quotient, tail := &t.w[0], &t.quotient[0], 2*p.lanes()
	for at, step := 0, max(t.n, cached); at < len(dst); at += step {
		to, n := &dst[at], min(step, len(dst)-at)
		first := t.n / tail
		if p == AVX512 {
			mergeTailAVX512(to, &src[at], n, w, quotient, first)
		} else {
			mergeTailAVX2(to, &src[at], n, w, quotient, first)
		}
		for half := tail; half < t.n; half *= 2 {
			if first /= 2; p == AVX512 {
				mergeLevelAVX512(to, to, n, w, quotient, first, half)
			} else {
				mergeLevelAVX2(to, to, n, w, quotient, first, half)
			}
		}
	}
	return true
}

func (p Path) hash(dst Digests, c *Columns) bool {
	if p == Portable {
		return false
	}
	var sums [8 * maxLanes]uint32
	for first := 0; first < dst.Len(); first += p.lanes() {
		if p == AVX512 {
			sha256AVX512(&sums, &c.words[first], c.stride, c.blocks)
		} else {
			sha256AVX2(&sums, &c.words[first], c.stride, c.blocks)
		}
		for i := range dst {
			copy(dst[i][first:], sums[maxLanes*i:][:p.lanes()])
		}
	}
	return true
}

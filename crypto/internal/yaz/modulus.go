package yaz

import (
	"encoding/binary"
	"io"
	"math/big"
	"math/bits"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// degree is that of the commitment's ring, Z[X]/(X^1024 + 1).
const (
	logDegree = 10
	degree    = 1 << logDegree
)

// Q is the product of the two greatest primes below 2^47 that are 1 mod 2·degree.
const (
	prime1 = 1<<47 - 14335
	prime2 = 1<<47 - 81919
)

// A poly holds coefficients mod one prime, and an ntt its values at the roots of X^1024 + 1.
// Neither need be reduced: the primes leave 17 spare bits, so no butterfly compares or subtracts p.
type (
	poly [degree]uint64
	ntt  [degree]uint64
)

// A modulus is arithmetic mod one prime below 2^47, with no branch on the values.
type modulus struct {
	p        uint64
	pInverse uint64 // mod 2^64
	offset   uint64 // a multiple of p that makes any short value positive
	one      constant
	radix    constant // 2^64
	scale    constant // 1/degree
	// zetas[k] is ψ^reverse(k), for the 10-bit reversal, and inverses[k] is its inverse.
	zetas, inverses [degree]constant
}

// A constant is a factor w with Shoup's quotient ⌊w·2^64/p⌋.
type constant struct{ w, quotient uint64 }

// The commitment's two halves: mod each factor of Q, and mod q.
var (
	topModuli     = sync.OnceValue(func() [2]*modulus { return [2]*modulus{newModulus(prime1), newModulus(prime2)} })
	bottomModulus = sync.OnceValue(func() *modulus { return newModulus(field.Q) })
)

func newModulus(p uint64) *modulus {
	P := new(big.Int).SetUint64(p)
	pow := func(x, e uint64) uint64 {
		return new(big.Int).Exp(new(big.Int).SetUint64(x), new(big.Int).SetUint64(e), P).Uint64()
	}
	m := &modulus{
		p:        p,
		pInverse: new(big.Int).ModInverse(P, new(big.Int).Lsh(big.NewInt(1), 64)).Uint64(),
		offset:   (maskBound/p + 1) * p,
	}
	m.one, m.radix, m.scale = m.constant(1), m.constant(pow(2, 64)), m.constant(pow(degree, p-2))
	// ψ, of order 2·degree, is a power of the least non-square.
	g := uint64(2)
	for pow(g, (p-1)/2) == 1 {
		g++
	}
	psi := pow(g, (p-1)/(2*degree))
	up, down := m.constant(psi), m.constant(pow(psi, p-2))
	zeta, inverse := uint64(1), uint64(1)
	for i := range uint16(degree) {
		k := bits.Reverse16(i) >> (16 - logDegree)
		m.zetas[k], m.inverses[k] = m.constant(zeta), m.constant(inverse)
		zeta, inverse = m.reduce(up.times(zeta, p)), m.reduce(down.times(inverse, p))
	}
	return m
}

// constant prepares a public w, which is below p.
func (m *modulus) constant(w uint64) constant {
	quotient, _ := bits.Div64(w, 0, m.p)
	return constant{w, quotient}
}

// times returns c·x mod p in [0, 2p), for any x.
func (c constant) times(x, p uint64) uint64 {
	estimate, _ := bits.Mul64(x, c.quotient)
	return x*c.w - estimate*p
}

// reduce returns x mod p in [0, p), for any x.
func (m *modulus) reduce(x uint64) uint64 {
	x = m.one.times(x, m.p) - m.p
	return x + m.p&uint64(int64(x)>>63)
}

// positive returns a value below 2^51 that is s mod p, for |s| ≤ 2^49.
func (m *modulus) positive(s int64) uint64 { return uint64(s) + m.offset }

// forward sets f[i] to s(ψ^(2·reverse(i)+1)), for |s| ≤ 2^49. Each of the ten layers adds at most
// 2p, so the results are below 2^53.
func (m *modulus) forward(f *ntt, s *[degree]int64) {
	for i, c := range s {
		f[i] = m.positive(c)
	}
	p := m.p
	// Two layers at a time, which halves the loads and stores.
	for n, first := degree/4, 1; n > 0; n, first = n/4, 4*first {
		for k, rest := first, f[:]; len(rest) > 0; k, rest = k+1, rest[4*n:] {
			outer, left, right := m.zetas[k], m.zetas[2*k], m.zetas[2*k+1]
			f0, f1, f2, f3 := rest[:n], rest[n:][:n], rest[2*n:][:n], rest[3*n:][:n]
			for i := range f0 {
				a, c := butterfly(f0[i], f2[i], outer, p)
				b, d := butterfly(f1[i], f3[i], outer, p)
				f0[i], f1[i] = butterfly(a, b, left, p)
				f2[i], f3[i] = butterfly(c, d, right, p)
			}
		}
	}
}

func butterfly(a, b uint64, zeta constant, p uint64) (uint64, uint64) {
	t := zeta.times(b, p)
	return a + t, a + 2*p - t
}

// inverse undoes forward, for any f, and leaves results in [0, 2p). Each layer at most doubles a
// value, so none reaches 2^11·p.
func (m *modulus) inverse(dst *poly, f *ntt) {
	p := m.p
	for i, c := range f {
		dst[i] = m.one.times(c, p)
	}
	above := p << logDegree // no input to a layer reaches this
	for n, first := 1, degree/4; n < degree; n, first = 4*n, first/4 {
		for k, rest := first, dst[:]; len(rest) > 0; k, rest = k+1, rest[4*n:] {
			outer, left, right := m.inverses[k], m.inverses[2*k], m.inverses[2*k+1]
			f0, f1, f2, f3 := rest[:n], rest[n:][:n], rest[2*n:][:n], rest[3*n:][:n]
			for i := range f0 {
				a, b := f0[i]+f1[i], left.times(f0[i]+above-f1[i], p)
				c, d := f2[i]+f3[i], right.times(f2[i]+above-f3[i], p)
				f0[i], f2[i] = a+c, outer.times(a+above-c, p)
				f1[i], f3[i] = b+d, outer.times(b+above-d, p)
			}
		}
	}
	for i, c := range dst {
		dst[i] = m.scale.times(c, p)
	}
}

// An entry is an element of a public matrix: an ntt, times 2^64 for Montgomery's reduction.
type entry [degree]uint64

// addProduct adds a·f to sum, and less than 2p to each of its values, for any f.
func (m *modulus) addProduct(sum *ntt, a *entry, f *ntt) {
	p, pInverse := m.p, m.pInverse
	for i := range sum {
		high, low := bits.Mul64(a[i], f[i])
		excess, _ := bits.Mul64(low*pInverse, p)
		sum[i] += high + p - excess
	}
}

// sample fills a with values that are uniform mod p, by rejection from a stream that cannot fail.
// A candidate is the fewest whole bytes that hold p, little-endian, cut to the length of p.
func (m *modulus) sample(a *entry, stream io.Reader) {
	length := bits.Len64(m.p)
	size, mask := (length+7)/8, uint64(1)<<length-1
	var buffer [8*degree + 8]byte
	for filled := 0; filled < degree; {
		candidates := degree - filled
		_, _ = stream.Read(buffer[:candidates*size])
		for i := range candidates {
			if v := binary.LittleEndian.Uint64(buffer[i*size:]) & mask; v < m.p {
				a[filled] = m.reduce(m.radix.times(v, m.p))
				filled++
			}
		}
	}
}

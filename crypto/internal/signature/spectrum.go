package signature

import (
	"math"
	"math/bits"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// frequencies counts the complex roots of X^N + 1, up to conjugation.
const frequencies = ring.N / 2

// A spectrum is a real polynomial's values at those roots. There a product of polynomials is a
// product of numbers, and the transpose of a polynomial's matrix is the conjugate.
type spectrum [frequencies]complex128

// mul, times and scaled round each product, which forbids the compiler to fuse it into an
// addition: a seed then gives the same signature on every platform.
func mul(a, b float64) float64 { return float64(a * b) }

func times(a, b complex128) complex128 {
	return complex(mul(real(a), real(b))-mul(imag(a), imag(b)), mul(real(a), imag(b))+mul(imag(a), real(b)))
}

func scaled(a complex128, c float64) complex128 { return complex(mul(real(a), c), mul(imag(a), c)) }

func conj(a complex128) complex128 { return complex(real(a), -imag(a)) }

// zetas[k] is exp(iπ·reverse(k)/N), for the 9-bit reversal. Node k of the transform splits
// X^2n - zetas[k]² into X^n - zetas[k], node 2k, and X^n + zetas[k], node 2k+1.
var zetas = sync.OnceValue(func() *[ring.N]complex128 {
	z := &[ring.N]complex128{1, 1i}
	for k := 2; k < ring.N; k++ {
		top := 1 << (bits.Len(uint(k)) - 1)
		if k == top {
			// Halving the angle needs only a square root, which is the same everywhere.
			cos := math.Sqrt(mul(1+real(z[k/2]), 0.5))
			z[k] = complex(cos, imag(z[k/2])/mul(2, cos))
		} else {
			z[k] = times(z[top], z[k-top])
		}
	}
	return z
})

// forward sets s to the spectrum of f.
func (s *spectrum) forward(f *[ring.N]float64) {
	// Modulo X^(N/2) - i, which is node 2. The other factor holds only conjugates.
	for i := range s {
		s[i] = complex(f[i], f[i+frequencies])
	}
	z := zetas()
	for n := frequencies / 2; n > 0; n /= 2 {
		for start := 0; start < frequencies; start += 2 * n {
			zeta := z[(ring.N+start)/(2*n)]
			for i := start; i < start+n; i++ {
				t := times(zeta, s[i+n])
				s[i], s[i+n] = s[i]+t, s[i]-t
			}
		}
	}
}

// inverse sets f to the polynomial whose spectrum is s, and overwrites s.
func (s *spectrum) inverse(f *[ring.N]float64) {
	z := zetas()
	for n := 1; n < frequencies; n *= 2 {
		for start := 0; start < frequencies; start += 2 * n {
			zeta := conj(z[(ring.N+start)/(2*n)])
			for i := start; i < start+n; i++ {
				s[i], s[i+n] = s[i]+s[i+n], times(zeta, s[i]-s[i+n])
			}
		}
	}
	for i, c := range s {
		f[i], f[i+frequencies] = real(c)/frequencies, imag(c)/frequencies
	}
}

// addProduct adds c·a·b to s.
func (s *spectrum) addProduct(a, b *spectrum, c float64) {
	for i := range s {
		s[i] += scaled(times(a[i], b[i]), c)
	}
}

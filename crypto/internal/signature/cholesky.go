package signature

import (
	"math"

	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// A spectralTrapdoor is R as one complex 6×12 matrix at each frequency.
type spectralTrapdoor [V1Len][V2Len]spectrum

func newSpectralTrapdoor(R *[V1Len][V2Len]Short) *spectralTrapdoor {
	s := new(spectralTrapdoor)
	var f [ring.N]float64
	for i := range R {
		for j := range R[i] {
			for k, c := range &R[i][j] {
				f[k] = float64(c)
			}
			s[i][j].forward(&f)
		}
	}
	return s
}

// A factor is a lower triangular 6×6 matrix at each frequency.
type factor [V1Len][V1Len]spectrum

// cholesky returns L with L·L* = a·I - b·R·R*. It fails unless that matrix is positive definite,
// that is, unless the spectral norm of R is below √(a/b).
func (R *spectralTrapdoor) cholesky(a, b float64) (L *factor, ok bool) {
	L = new(factor)
	for f := range frequencies {
		for i := range V1Len {
			for j := range i + 1 {
				var entry complex128
				for k := range V2Len {
					entry += times(R[i][k][f], conj(R[j][k][f]))
				}
				entry = scaled(entry, -b)
				for k := range j {
					entry -= times(L[i][k][f], conj(L[j][k][f]))
				}
				if j < i {
					L[i][j][f] = scaled(entry, 1/real(L[j][j][f]))
					continue
				}
				pivot := a + real(entry)
				if pivot <= 0 {
					return nil, false
				}
				L[i][i][f] = complex(math.Sqrt(pivot), 0)
			}
		}
	}
	return L, true
}

// normBelow reports whether the spectral norm of R is below bound.
func (R *spectralTrapdoor) normBelow(bound float64) bool {
	_, ok := R.cholesky(mul(bound, bound), 1)
	return ok
}

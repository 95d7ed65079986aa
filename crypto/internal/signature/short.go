package signature

import (
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// A Short is a polynomial with small integer coefficients, lowest first.
type Short [ring.N]int32

func (s *Short) add(a *Short) {
	for k := range s {
		s[k] += a[k]
	}
}

// outside returns 1 if a coefficient of v is not in [least, greatest], and otherwise 0.
func outside(v []Short, least, greatest int64) uint64 {
	var signs int64
	for i := range v {
		for _, c := range &v[i] {
			signs |= (int64(c) - least) | (greatest - int64(c))
		}
	}
	return uint64(signs) >> 63
}

// transform takes v into R_q.
func transform(v []Short) []ring.NTT {
	out := make([]ring.NTT, len(v))
	var p ring.Poly
	for i := range v {
		for k, c := range &v[i] {
			p[k] = field.FromInt(int64(c))
		}
		ring.Forward(&out[i], &p)
	}
	return out
}

// lift undoes transform, for coefficients below q/2 in size.
func lift(a *ring.NTT) *Short {
	s := new(Short)
	for k, c := range a.Poly() {
		s[k] = field.Centered(c)
	}
	return s
}

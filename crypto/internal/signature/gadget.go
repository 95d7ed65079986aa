package signature

import (
	"math"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gauss"
)

// digits writes u, which is below 216⁴, in base 216, so that ⟨g, digits(u)⟩ = u.
func digits(u uint32) (d [GadgetLen]int64) {
	for i := range d {
		d[i], u = int64(u%GadgetBase), u/GadgetBase
	}
	return d
}

// A gadgetLattice is {z : ⟨g, z⟩ = 0 mod q}, for g = (1, 216, 216², 216³).
type gadgetLattice struct {
	basis [GadgetLen][GadgetLen]int64
	dual  [GadgetLen][GadgetLen]float64 // each Gram-Schmidt vector over its squared length
	width [GadgetLen]float64            // σ_G over that length
}

var gadget = sync.OnceValue(func() *gadgetLattice {
	l := new(gadgetLattice)
	for i := range GadgetLen - 1 {
		l.basis[i][i], l.basis[i][i+1] = GadgetBase, -1
	}
	l.basis[GadgetLen-1] = digits(field.Q)

	var orthogonal [GadgetLen][GadgetLen]float64
	for i := range orthogonal {
		o, squared := &orthogonal[i], 0.0
		for k := range o {
			o[k] = float64(l.basis[i][k])
			for j := range i {
				o[k] -= mul(l.coordinate(j, &l.basis[i]), orthogonal[j][k])
			}
			squared += mul(o[k], o[k])
		}
		for k := range o {
			l.dual[i][k] = o[k] / squared
		}
		l.width[i] = math.Sqrt(varianceG / squared)
	}
	return l
})

// coordinate returns z's coordinate along Gram-Schmidt vector i.
func (l *gadgetLattice) coordinate(i int, z *[GadgetLen]int64) float64 {
	sum := 0.0
	for k, c := range z {
		sum += mul(l.dual[i][k], float64(c))
	}
	return sum
}

// sample returns a Gaussian z of width σ_G with ⟨g, z⟩ = u mod q, by Klein's algorithm.
func (l *gadgetLattice) sample(s *gauss.Sampler, u uint32) [GadgetLen]int64 {
	z := digits(u)
	for i := GadgetLen - 1; i >= 0; i-- {
		steps := s.Narrow(-l.coordinate(i, &z), l.width[i])
		for k := range z {
			z[k] += steps * l.basis[i][k]
		}
	}
	return z
}

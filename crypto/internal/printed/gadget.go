package printed

import (
	"math"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gauss"
)

// G = I ⊗ (1, 16, …, 16^7). No larger power of two fits under the paper's width s.
const (
	gadgetBase = 16
	gadgetLen  = 8
	varianceG  = gauss.Eta * gauss.Eta * (gadgetBase*gadgetBase + 1)
)

func gadgetDigits(u uint32) (d [gadgetLen]float64) {
	for i := range d {
		d[i], u = float64(u%gadgetBase), u/gadgetBase
	}
	return d
}

// A step is one basis vector of the lattice {z : ⟨g, z⟩ = 0 mod q}.
type step struct {
	basis, orthogonal [gadgetLen]float64
	squared           float64 // the length of orthogonal, squared
}

var gadgetBasis = sync.OnceValue(func() *[gadgetLen]step {
	steps := new([gadgetLen]step)
	for i := range steps {
		b := &steps[i]
		if i < gadgetLen-1 {
			b.basis[i], b.basis[i+1] = gadgetBase, -1
		} else {
			b.basis = gadgetDigits(field.Q)
		}
		b.orthogonal = b.basis
		for _, earlier := range steps[:i] {
			along := dot(b.basis[:], earlier.orthogonal[:]) / earlier.squared
			for k, c := range earlier.orthogonal {
				b.orthogonal[k] -= along * c
			}
		}
		b.squared = dot(b.orthogonal[:], b.orthogonal[:])
	}
	return steps
})

// sampleGadget returns a Gaussian z of width σ_G with ⟨g, z⟩ = u mod q, by Klein's algorithm.
func sampleGadget(g *gauss.Sampler, u uint32) (z [gadgetLen]int32) {
	point, steps := gadgetDigits(u), gadgetBasis()
	for i := gadgetLen - 1; i >= 0; i-- {
		b := &steps[i]
		count := sampleInteger(g, -dot(point[:], b.orthogonal[:])/b.squared, math.Sqrt(varianceG/b.squared))
		for k, c := range b.basis {
			point[k] += float64(count) * c
		}
	}
	for k, c := range point {
		z[k] = int32(c)
	}
	return z
}

// sampleInteger reaches widths beyond Narrow's by blurring the centre.
func sampleInteger(g *gauss.Sampler, centre, sigma float64) int64 {
	if sigma <= gauss.MaxNarrow {
		return g.Narrow(centre, sigma)
	}
	var blur [1]float64
	g.Normals(blur[:], math.Sqrt(sigma*sigma-gauss.Eta*gauss.Eta))
	return g.Narrow(centre+blur[0], gauss.Eta)
}

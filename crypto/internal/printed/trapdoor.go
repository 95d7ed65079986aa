package printed

import (
	"io"
	"math"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gauss"
)

// A is n × m. Widths are standard deviations, as in the paper.
const (
	n     = 180
	left  = 2 * n         // the columns of Ā
	right = n * gadgetLen // those of G
	m     = left + right
	s     = 1224.81

	varianceRight = s*s - varianceG // of the perturbation's last entries
)

// A trapdoor is that of Micciancio and Peikert: A = [Ā | G - Ā·T] for
// Ā = [I | Â] and a ternary T, so that A·[T; I] = G.
type trapdoor struct {
	A, T matrix
	root [][]float64 // of the covariance of the perturbation's first entries, given the rest
}

// trapGen is TrapGen. It redraws a T too long for the width s.
func trapGen(rand io.Reader, g *gauss.Sampler) (*trapdoor, error) {
	t := &trapdoor{A: newMatrix(n, m), T: make(matrix, left)}
	for row := make([]int32, right); t.root == nil; t.root = cholesky(t.covariance()) {
		for i := range t.T {
			g.Ternary(row)
			t.T[i] = lift(row)
		}
	}
	for i, row := range t.A {
		row[i] = field.One()
		if err := field.Uniform(rand, row[n:left]); err != nil {
			return nil, err
		}
		row[left+i*gadgetLen:][:gadgetLen].Powers(field.New(gadgetBase))
		row[left:].Sub(row[left:], t.T.transposeTimes(row[:left]))
	}
	return t, nil
}

// covariance returns the lower triangle of the Schur complement of
// s²·I - σ_G²·[T; I]·[T; I]ᵀ, less the variance that rounding adds.
func (t *trapdoor) covariance() [][]float64 {
	c := make([][]float64, left)
	for i := range c {
		c[i] = make([]float64, i+1)
		for j := range c[i] {
			c[i][j] = -varianceG * s * s / varianceRight * float64(field.Centered(t.T[i].Dot(t.T[j])))
		}
		c[i][i] += s*s - gauss.Eta*gauss.Eta
	}
	return c
}

// cholesky factors a lower triangle in place, or returns nil if it is not positive definite.
func cholesky(c [][]float64) [][]float64 {
	for i, row := range c {
		for j := range i {
			row[j] = (row[j] - dot(row[:j], c[j])) / c[j][j]
		}
		if row[i] -= dot(row[:i], row); row[i] <= 0 {
			return nil
		}
		row[i] = math.Sqrt(row[i])
	}
	return c
}

// dot runs over the length of a.
func dot(a, b []float64) (sum float64) {
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}

// samplePre is SamplePre: it returns a spherical Gaussian e of width s with A·e = u.
func (t *trapdoor) samplePre(g *gauss.Sampler, u field.Vector) []int32 {
	e := t.perturbation(g)
	z := make([]int32, 0, right)
	for i, reached := range t.A.times(lift(e)) {
		digits := sampleGadget(g, field.Uint32(field.Sub(u[i], reached)))
		z = append(z, digits[:]...)
	}
	for i, c := range t.T.times(lift(z)) {
		e[i] += field.Centered(c)
	}
	for i, c := range z {
		e[left+i] += c
	}
	return e
}

// perturbation has the covariance that makes up [T; I]·z to a sphere, and so hides T.
func (t *trapdoor) perturbation(g *gauss.Sampler) []int32 {
	p := make([]int32, m)
	g.Wide(p[left:], math.Sqrt(varianceRight))
	var normals [left]float64
	g.Normals(normals[:], 1)
	for i, c := range t.T.times(lift(p[left:])) {
		centre := -varianceG / varianceRight * float64(field.Centered(c))
		p[i] = int32(g.Narrow(centre+dot(t.root[i], normals[:]), gauss.Eta))
	}
	return p
}

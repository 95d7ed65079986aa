package ligero

import (
	"iter"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/memory"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

// A challenge is the coefficients of one repetition of the three tests.
type challenge struct {
	proximity field.Vector  // one for each row
	r         field.Vector  // one for each linear constraint
	weights   field.Vector  // Pᵀ·r, one for each witness cell
	target    field.Element // ⟨r, z⟩
	quadratic field.Vector  // one for each bit row, then each triple of product rows
}

// challengeJobs returns the jobs that fill in the challenges. Each takes two,
// since five long jobs would leave one of two cores idle.
func (l layout) challengeJobs(challenges *[Repetitions]challenge, st proof.Statement, s seed) []func() {
	jobs := make([]func(), 2*Repetitions)
	for n := range challenges {
		c := &challenges[n]
		draw := sync.OnceFunc(func() {
			c.proximity = s.coefficients(c.proximity, proximity.response(n), l.rows())
			c.r = s.coefficients(c.r, linear.response(n), l.shape.Constraints)
			c.quadratic = s.coefficients(c.quadratic, quadratic.response(n), l.bitRows+l.productRows)
		})
		jobs[n], jobs[Repetitions+n] = draw, func() {
			draw()
			c.weights = memory.Resize(c.weights, l.shape.Cells())
			st.Transpose(c.weights, c.r)
			c.target = c.r.Dot(st.Target())
		}
	}
	return jobs
}

// An extension takes a polynomial's values on H, which it may overwrite, to its
// values at some other points. scratch has K elements.
type extension func(dst, onH, scratch field.Vector)

// combine computes the responses point by point, from the values of the rows
// and masks at any points: for the prover the subgroup of order 2K, and for the
// verifier the opened columns. Row n of sums gets response n:
//
//	proximity  mask + Σ γ_i·p_i
//	linear     mask + Σ r_i·p_i, where r_i is row i's weights, and 0 on its pads
//	quadratic  mask + Σ α_i·(p_i² - p_i) + Σ β_i·(left_i·right_i - out_i)
func (l layout) combine(sums, values *memory.Matrix, challenges *[Repetitions]challenge, extend extension) {
	sums.Resize(responses, values.Width)
	copy(sums.All, values.All[l.rows()*values.Width:])
	// K points fix a response of degree below K.
	narrow := min(values.Width, l.degree(proximity))
	// A proof leaves out the quadratic responses' first values on the subgroup.
	skip := 0
	if values.Width == l.degree(quadratic) {
		skip = l.zeros(quadratic)
	}
	var mu sync.Mutex
	parallel.Share(l.rows(), func(rows iter.Seq[int]) {
		own, work := memory.Scratch(responses+1, values.Width), memory.Scratch(2, l.k)
		defer memory.Release(own)
		defer memory.Release(work)
		term, onH := own.Row(responses), work.Row(0)
		for i := range rows {
			p := values.Row(i)
			for n, c := range challenges {
				own.Row(proximity.response(n))[:narrow].ScaleAdd(p[:narrow], c.proximity[i])

				l.place(onH, c.weights, i)
				extend(term, onH, work.Row(1))
				own.Row(linear.response(n)).MulAdd(term, p)
			}

			right, out := p, p
			if i >= l.bitRows+l.productRows {
				continue
			} else if i >= l.bitRows {
				right, out = values.Row(i+l.productRows), values.Row(i+2*l.productRows)
			}
			miss := term[skip:]
			miss.Mul(p[skip:], right[skip:])
			miss.Sub(miss, out[skip:])
			for n, c := range challenges {
				own.Row(quadratic.response(n))[skip:].ScaleAdd(miss, c.quadratic[i])
			}
		}
		mu.Lock()
		defer mu.Unlock()
		sums.All.Add(sums.All, own.All[:len(sums.All)])
	})
}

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

// batch is how many rows are summed at a time, which saves reductions.
const batch = 3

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
	parallel.Share((l.rows()+batch-1)/batch, func(batches iter.Seq[int]) {
		own, work := memory.Scratch(responses+batch, values.Width), memory.Scratch(2, l.k)
		defer memory.Release(own)
		defer memory.Release(work)
		onH, terms := work.Row(0), own.Rows(responses, responses+batch)
		var rows, heads, misses []field.Vector
		for b := range batches {
			first := b * batch
			rows, heads, misses = rows[:0], heads[:0], misses[:0]
			for i := first; i < min(first+batch, l.rows()); i++ {
				rows, heads = append(rows, values.Row(i)), append(heads, values.Row(i)[:narrow])
			}
			for n, c := range challenges {
				own.Row(proximity.response(n))[:narrow].AddCombination(heads, c.proximity[first:][:len(rows)])

				for j := range rows {
					l.place(onH, c.weights, first+j)
					extend(terms[j], onH, work.Row(1))
				}
				own.Row(linear.response(n)).MulAddAll(terms[:len(rows)], rows)
			}

			if first >= l.bitRows+l.productRows {
				continue
			}
			for j, p := range rows[:min(len(rows), l.bitRows+l.productRows-first)] {
				right, out := p, p
				if i := first + j; i >= l.bitRows {
					right, out = values.Row(i+l.productRows), values.Row(i+2*l.productRows)
				}
				miss := terms[j][skip:]
				miss.Mul(p[skip:], right[skip:])
				miss.Sub(miss, out[skip:])
				misses = append(misses, miss)
			}
			for n, c := range challenges {
				own.Row(quadratic.response(n))[skip:].AddCombination(misses, c.quadratic[first:][:len(misses)])
			}
		}
		mu.Lock()
		defer mu.Unlock()
		sums.All.Add(sums.All, own.All[:len(sums.All)])
	})
}

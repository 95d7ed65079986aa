package commitment

import (
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/memory"
)

// A Code is the Reed-Solomon code of the polynomials of degree below K.
type Code struct {
	k int
	// The columns' points: a coset that meets no subgroup of order a power of two.
	points *field.Domain
	// The same points in runs of K. On run c, X^K is the constant wrap[c].
	cosets []*field.Domain
	wrap   field.Vector
}

// NewCode returns the code of rate 1/blowup. Both are powers of two, and k is
// at least 512. Its tables are built on first use.
func NewCode(k, blowup int) *Code {
	c := &Code{k: k, points: field.NewDomain(blowup*k, field.Generator())}
	for i := range blowup {
		shift := c.Point(i * k)
		c.cosets, c.wrap = append(c.cosets, field.NewDomain(k, shift)), append(c.wrap, field.Exp(shift, uint32(k)))
	}
	return c
}

// Columns returns the length of a word.
func (c *Code) Columns() int { return len(c.cosets) * c.k }

// Point returns where a column evaluates the polynomials.
func (c *Code) Point(column int) field.Element { return c.points.Point(column) }

// onCoset reduces a polynomial of K or 2K coefficients by the runs of span
// points of one coset. With a span of 1, dst gets the values.
func (c *Code) onCoset(dst, poly field.Vector, coset, span int) {
	if len(poly) > c.k {
		copy(dst, poly[:c.k])
		dst.ScaleAdd(poly[c.k:], c.wrap[coset])
		poly = dst
	}
	c.cosets[coset].Remainders(dst, poly, span)
}

// SumPowers sets dst[i] to the sum over j of weights[j] times the i-th power of
// the point of columns[j], for i below K: the transpose of evaluating there.
func (c *Code) SumPowers(dst field.Vector, columns []int, weights field.Vector) {
	work := memory.Scratch(1, c.k)
	defer memory.Release(work)
	clear(dst)
	for coset, domain := range c.cosets {
		clear(work.All)
		for j, column := range columns {
			if column/c.k == coset {
				work.All[column%c.k] = weights[j]
			}
		}
		domain.EvaluateTranspose(work.All, work.All)
		dst.Add(dst, work.All)
	}
}

// span is where an Evaluator leaves the FFT for inner products: below it, few
// of the FFT's outputs lead to an opened column.
const span = 256

// An Evaluator evaluates polynomials at the opened columns alone.
type Evaluator struct {
	code   *Code
	ends   []int         // how many of the columns are in the cosets up to each
	runs   []int         // where each column's run starts in its coset
	powers memory.Matrix // of each column's point
}

// Reset takes columns in rising order.
func (e *Evaluator) Reset(c *Code, columns []int) {
	e.code, e.ends, e.runs = c, memory.Resize(e.ends, len(c.cosets)), memory.Resize(e.runs, len(columns))
	for coset := range e.ends {
		e.ends[coset], _ = slices.BinarySearch(columns, (coset+1)*c.k)
	}
	e.powers.Resize(len(columns), span)
	for j, column := range columns {
		e.runs[j] = column % c.k / span * span
		e.powers.Row(j).Powers(c.Point(column))
	}
}

// Evaluate sets dst[j] to the value at column j of a polynomial of K or 2K
// coefficients. scratch has K elements.
func (e *Evaluator) Evaluate(dst, poly, scratch field.Vector) {
	first := 0
	for coset, end := range e.ends {
		if end > first {
			e.code.onCoset(scratch, poly, coset, span)
			dst[first:end].Dots(scratch, e.runs[first:end], e.powers.All[first*span:end*span], span)
		}
		first = end
	}
}

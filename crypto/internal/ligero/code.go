package ligero

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// A code is the Reed-Solomon code for one K.
type code struct {
	k int
	// The subgroup of order 2K is H followed by beyond.
	h, beyond, double *field.Domain
	// The columns' points: a coset that meets no subgroup of order a power of two.
	points *field.Domain
	// The same points in runs of K. On run c, X^K is the constant wrap[c].
	cosets [Blowup]*field.Domain
	wrap   [Blowup]field.Element
}

var codes = func() (codes [maxLogK + 1]func() *code) {
	for logK := minLogK; logK <= maxLogK; logK++ {
		codes[logK] = sync.OnceValue(func() *code { return newCode(1 << logK) })
	}
	return codes
}()

func (l layout) code() *code { return codes[bits.TrailingZeros(uint(l.k))]() }

func newCode(k int) *code {
	c := &code{
		k:      k,
		h:      field.NewDomain(k, field.One()),
		beyond: field.NewDomain(k, field.Root(2*k)),
		double: field.NewDomain(2*k, field.One()),
		points: field.NewDomain(Blowup*k, field.Generator()),
	}
	for i := range c.cosets {
		shift := c.points.Point(i * k)
		c.cosets[i], c.wrap[i] = field.NewDomain(k, shift), field.Exp(shift, uint32(k))
	}
	return c
}

// interpolate takes values on the subgroup of order K or 2K to coefficients.
func (c *code) interpolate(dst, values field.Vector) {
	if len(values) == c.k {
		c.h.Interpolate(dst, values)
	} else {
		c.double.Interpolate(dst, values)
	}
}

// onCoset reduces a polynomial of K or 2K coefficients by the runs of span
// points of one coset. With a span of 1, dst gets the values.
func (c *code) onCoset(dst, poly field.Vector, coset, span int) {
	if len(poly) > c.k {
		copy(dst, poly[:c.k])
		dst.ScaleAdd(poly[c.k:], c.wrap[coset])
		poly = dst
	}
	c.cosets[coset].Remainders(dst, poly, span)
}

// span is where an evaluator leaves the FFT for inner products: below it, few
// of the FFT's outputs lead to an opened column.
const span = 256

// An evaluator evaluates polynomials at the opened columns alone.
type evaluator struct {
	*code
	ends   [Blowup]int  // how many of the columns are in the cosets up to each
	runs   [Queries]int // where each column's run starts in its coset
	powers matrix       // of each column's point
}

// reset takes Queries columns in rising order.
func (e *evaluator) reset(c *code, columns []int) {
	e.code = c
	for coset := range e.ends {
		e.ends[coset], _ = slices.BinarySearch(columns, (coset+1)*c.k)
	}
	e.powers.resize(Queries, span)
	for j, column := range columns {
		e.runs[j] = column % c.k / span * span
		e.powers.row(j).Powers(c.points.Point(column))
	}
}

// evaluate sets dst[j] to the polynomial's value at column j. scratch has K elements.
func (e *evaluator) evaluate(dst, poly, scratch field.Vector) {
	first := 0
	for coset, end := range e.ends {
		e.onCoset(scratch, poly, coset, span)
		dst[first:end].Dots(scratch, e.runs[first:end], e.powers.all[first*span:end*span], span)
		first = end
	}
}

package ligero

import (
	"fmt"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

// K is a power of two in this range. No shape within MaxCells prefers a larger one.
const (
	minLogK = 9
	maxLogK = 13
)

// A layout is the dimensions of a proof, all derived from the shape. The
// matrix has the bits' rows; then the products' left, right and out rows, in
// three blocks of one height; then a mask for each response.
type layout struct {
	shape                proof.Shape
	k                    int
	bitRows, productRows int
}

// newLayout picks the least K that gives the shortest proofs.
func newLayout(s proof.Shape) (layout, error) {
	if min(s.Bits, s.Products, s.Constraints) < 0 || max(s.Bits, s.Products, s.Constraints) > MaxCells || s.Cells() > MaxCells {
		return layout{}, fmt.Errorf("a statement has at most %d cells and as many constraints, not %+v", MaxCells, s)
	}
	var best layout
	for logK := minLogK; logK <= maxLogK; logK++ {
		l := layout{shape: s, k: 1 << logK}
		l.bitRows = (s.Bits + l.cells() - 1) / l.cells()
		l.productRows = (s.Products + l.cells() - 1) / l.cells()
		if logK == minLogK || l.maxSize() < best.maxSize() {
			best = l
		}
	}
	return best, nil
}

// cells is the number of witness cells in a row.
func (l layout) cells() int { return l.k - Queries }

// rows is the number of rows that hold the witness, and height counts the masks too.
func (l layout) rows() int   { return l.bitRows + 3*l.productRows }
func (l layout) height() int { return l.rows() + responses }

func (l layout) columns() int { return Blowup * l.k }

// place writes row i's part of x, which is as long as a witness, to dst, and
// zeroes the rest of dst.
func (l layout) place(dst, x field.Vector, i int) {
	part := x[:l.shape.Bits]
	if i >= l.bitRows {
		i -= l.bitRows
		part = x[l.shape.Bits+i/l.productRows*l.shape.Products:][:l.shape.Products]
		i %= l.productRows
	}
	clear(dst[copy(dst[:l.cells()], part[i*l.cells():]):])
}

// A test is one of the three kinds of response.
type test int

const (
	proximity test = iota
	linear
	quadratic

	responses = 3 * Repetitions
)

func (t test) String() string { return [...]string{"proximity", "linear", "quadratic"}[t] }

// response numbers the responses, and their masks. testOf is its inverse.
func (t test) response(repetition int) int { return int(t)*Repetitions + repetition }
func testOf(response int) test             { return test(response / Repetitions) }

// degree bounds the degree of a test's responses and masks. They are given by
// their values on the subgroup of that order, which starts with H.
func (l layout) degree(t test) int {
	if t == proximity {
		return l.k
	}
	return 2 * l.k
}

// zeros is how many of those values, from the first, must be zero. A proof
// leaves them out, so it cannot claim anything else.
func (l layout) zeros(t test) int {
	if t == quadratic {
		return l.cells()
	}
	return 0
}

// responseSize is the length in a proof of one response.
func (l layout) responseSize(t test) int { return field.EncodedLen(l.degree(t) - l.zeros(t)) }

func (l layout) responsesSize() int {
	return Repetitions * (l.responseSize(proximity) + l.responseSize(linear) + l.responseSize(quadratic))
}

// fixedSize is the length of a proof without its Merkle siblings.
func (l layout) fixedSize() int {
	return len(header) + commitment.DigestSize + l.responsesSize() + Queries*commitment.SaltSize + field.EncodedLen(l.height()*Queries)
}

func (l layout) maxSize() int {
	return l.fixedSize() + commitment.MaxSiblingsSize(l.columns(), Queries)
}

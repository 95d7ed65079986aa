// Package ligero is the zero-knowledge argument of Ames, Hazay, Ishai and
// Venkitasubramaniam for the relation R*, made non-interactive by Fiat-Shamir.
// It rests on hash functions alone.
//
// The witness fills the rows of a matrix. A row is a polynomial of degree below
// K, given by its values on the subgroup H of order K: witness cells, then one
// uniform pad for each column that will be opened. The prover evaluates the
// rows on a coset of order 8K and commits to the columns. It answers three
// tests, five times each, with random combinations of the rows, each hidden by
// a committed mask. The verifier checks all the answers on 156 opened columns.
package ligero

import (
	"math"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

const (
	// Queries is the number of columns opened, and of pads in a row.
	Queries = 156
	// Repetitions is how often each test is run.
	Repetitions = 5
	// Blowup is the inverse of the code's rate.
	Blowup = 8
	// MaxCells is the longest witness, and the most constraints. Soundness is
	// above 128 bits up to there.
	MaxCells = 1 << 22

	version = 1
)

// System is the proof system. It is safe for concurrent use.
type System struct{}

var _ proof.System = System{}

// MaxSize returns the length of the longest proof, or 0 for a shape that
// Prove and Verify refuse.
func (System) MaxSize(s proof.Shape) int {
	l, err := newLayout(s)
	if err != nil {
		return 0
	}
	return l.maxSize()
}

// Soundness lists the ways for one attempt at a false proof to pass, by proven
// bounds only. It returns nil for a shape that Prove and Verify refuse.
func (System) Soundness(s proof.Shape) []proof.Term {
	l, err := newLayout(s)
	if err != nil {
		return nil
	}
	// With fewer good columns than this, the queries catch the prover. With
	// more, the rows are within the unique decoding radius of one witness.
	const agreement = (1 + 1.0/Blowup) / 2
	// Masks have twice the degree, and only Johnson's bound on their decodings.
	const maskRate = 2.0 / Blowup
	masks := math.Floor((agreement - maskRate) / (agreement*agreement - maskRate))
	// The repetitions are checked on the same columns, so they are one test with
	// coefficients from the extension field of this size.
	coefficients := Repetitions * math.Log2(field.Q)
	survival := Repetitions*math.Log2(masks) - coefficients
	return []proof.Term{
		{Name: "opened columns", Log2: Queries * math.Log2(agreement)},
		{Name: "proximity test", Log2: math.Log2(float64(l.rows()*l.columns())) - coefficients},
		{Name: "linear test", Log2: survival},
		{Name: "quadratic test", Log2: survival},
	}
}

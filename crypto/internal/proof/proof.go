// Package proof is where statements of the relation R* meet the proof systems.
//
// A witness is x = bits ‖ left ‖ right ‖ out over the field, with
// bits[i]² = bits[i], out[j] = left[j]·right[j] and P·x = z.
package proof

import (
	"errors"
	"io"
	"math"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// Shape is the size of a statement. Constraints is the number of rows of P.
type Shape struct{ Bits, Products, Constraints int }

// Cells returns the length of a witness.
func (s Shape) Cells() int { return s.Bits + 3*s.Products }

// A Statement is P and z. Its methods are safe for concurrent use.
type Statement interface {
	Shape() Shape
	// Digest binds the shape and every public value.
	Digest() [32]byte
	// Target returns z, which the caller must not change.
	Target() field.Vector
	// Apply overwrites dst with P·x, for any x over the field.
	Apply(dst, x field.Vector)
	// Transpose overwrites dst with Pᵀ·r.
	Transpose(dst, r field.Vector)
}

// A System is a non-interactive zero-knowledge argument of knowledge for R*.
type System interface {
	// Prove does not check x: a false witness gives a proof that Verify refuses.
	Prove(rand io.Reader, st Statement, x field.Vector) ([]byte, error)
	// Verify returns nil if the proof holds for st. It takes any bytes.
	Verify(st Statement, proof []byte) error
	// MaxSize bounds the length of every proof that Verify accepts.
	MaxSize(Shape) int
}

// The first byte of a proof names its system, and the second is its version.
const (
	TagLigero  = 1
	TagLattice = 2
	TagCompact = 3
)

// ErrVersion is wrapped by Verify when a proof has another system or version.
var ErrVersion = errors.New("unknown proof system or version")

// A Term is one way for a false proof to pass, with probability at most 2^Log2.
type Term struct {
	Name string
	Log2 float64
}

// Total returns the base-2 logarithm of the sum of the terms' probabilities.
func Total(terms []Term) float64 {
	var sum float64
	for _, t := range terms {
		sum += math.Exp2(t.Log2)
	}
	return math.Log2(sum)
}

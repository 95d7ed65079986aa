// Package yaz is the lattice argument for R* of Yang, Au, Zhang, Xu, Yu and Whyte (CRYPTO 2019).
//
// The prover commits to the witness x, and in each round to a uniform mask r. For a challenge α it
// shows z0 = α·x + r. The linear constraints give P·z0 - α·z = P·r. A quadratic one, x_h = x_i·x_j,
// gives
//
//	α·z0_h - z0_i·z0_j = α²·(x_h - x_i·x_j) + α·a - b
//
// where a and b do not depend on α. The prover has committed to both, so if the first term is not
// zero, at most two challenges pass.
//
// The paper has one round, with challenges far above the modulus. Here they are below q/2, so that
// their differences are invertible, and five rounds share one commitment to x.
package yaz

import (
	"fmt"
	"math"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

const (
	version = 1
	rounds  = 5

	// A challenge is in [-challengeBound, challengeBound].
	challengeBound = 1 << 26
	// A mask's entries are in [-maskBound, maskBound).
	maskBits  = 50
	maskBound = 1 << (maskBits - 1)
	// Below responseBound in size, α·s + mask is uniform, whatever the ternary s.
	responseBound = maskBound - challengeBound

	// MaxCells is the longest witness. It keeps what a forger would reveal, a vector with entries of
	// at most 2^78, within the ℓ2 bound of 2^88.2 for which the commitment is binding.
	MaxCells = 1 << 20
)

// System is the argument, as a proof.System.
type System struct{}

var _ proof.System = System{}

// MaxSize returns the length of every proof for the shape.
func (System) MaxSize(shape proof.Shape) int { return layout{shape}.size() }

// Soundness lists the ways in which one attempt at a false proof can pass, as long as the
// commitment binds and the hashes do not collide.
func (System) Soundness(proof.Shape) []proof.Term {
	return []proof.Term{
		{Name: "a root of the quadratic in every round", Log2: rounds * math.Log2(2.0/(2*challengeBound+1))},
		{Name: "a guessed hash", Log2: -8 * hashSize},
	}
}

// A layout gives the dimensions that follow from a shape. Committed vectors are padded to whole
// ring elements: x, a, b and d with zeros, and r with uniform values.
type layout struct{ proof.Shape }

func newLayout(shape proof.Shape) (layout, error) {
	if shape.Cells() > MaxCells {
		return layout{}, fmt.Errorf("the statement has %d cells, and a lattice proof takes at most %d", shape.Cells(), MaxCells)
	}
	return layout{shape}, nil
}

func padded(n int) int { return (n + degree - 1) / degree * degree }

// cells is the length of x, r and z0.
func (l layout) cells() int { return padded(l.Cells()) }

// quadratics is the length of a, b and d.
func (l layout) quadratics() int { return padded(l.Bits + l.Products) }

// A span is a run of positions in a vector.
type span struct{ start, n int }

// A family is a run of constraints x_h = x_i·x_j, which stand at position at in a, b and d.
type family struct{ at, h, i, j span }

func (l layout) families() [2]family {
	bits := span{0, l.Bits}
	left, right, out := span{l.Bits, l.Products}, span{l.Bits + l.Products, l.Products}, span{l.Bits + 2*l.Products, l.Products}
	return [2]family{
		{at: bits, h: bits, i: bits, j: bits},
		{at: left, h: out, i: left, j: right},
	}
}

func (s span) of(v field.Vector) field.Vector { return v[s.start:][:s.n] }

// Package printed is the parts of the paper of Song, Han, Au, Yang and Sun that
// are unsafe as printed, built as printed, so that its tests can show the faults.
// Nothing imports it, and a test keeps that so. It is not constant-time.
//
// The dynamic accumulator has the paper's n = 180, N = 1,024, l = 10 and
// s = 1,224.81. Its modulus is our 31-bit prime, not the 201-bit 1031^20, and so
// m is 1,800, not 18,090: the reduction to R* can then go through a real proof
// system, and KeyGen takes seconds. That instance claims no security level. The
// faults are identities, which hold at every size and solve no lattice problem.
//
// The tag bases use the product's own wPRF and hash at full size, and differ
// from the product only in hashing the sum B + B̌.
package printed

import "github.com/ktaa/ktaa/crypto/internal/field"

// A matrix is a list of rows.
type matrix []field.Vector

func newMatrix(rows, columns int) matrix {
	a := make(matrix, rows)
	for i := range a {
		a[i] = make(field.Vector, columns)
	}
	return a
}

// times returns a·x.
func (a matrix) times(x field.Vector) field.Vector {
	y := make(field.Vector, len(a))
	for i, row := range a {
		y[i] = row.Dot(x)
	}
	return y
}

// transposeTimes returns aᵀ·r.
func (a matrix) transposeTimes(r field.Vector) field.Vector {
	y := make(field.Vector, len(a[0]))
	for i, row := range a {
		y.ScaleAdd(row, r[i])
	}
	return y
}

// lift returns x mod q.
func lift(x []int32) field.Vector {
	v := make(field.Vector, len(x))
	for i, c := range x {
		v[i] = field.FromInt(int64(c))
	}
	return v
}

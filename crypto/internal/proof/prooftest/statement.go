// Package prooftest holds what the tests of all proof systems share.
package prooftest

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

// Login is about the shape of a login at k = 1024 and capacity 2^20.
var Login = proof.Shape{Bits: 289_000, Products: 3_300, Constraints: 10_000}

// A Statement weighs cell i, and adds it to constraint i mod Constraints. It
// takes any shape, and costs next to nothing.
type Statement struct {
	Size       proof.Shape
	Hash       [32]byte // the digest, which does not follow changes to the rest
	Weights, Z field.Vector
}

// Shape implements proof.Statement.
func (s *Statement) Shape() proof.Shape { return s.Size }

// Digest implements proof.Statement.
func (s *Statement) Digest() [32]byte { return s.Hash }

// Target implements proof.Statement.
func (s *Statement) Target() field.Vector { return s.Z }

// Apply implements proof.Statement.
func (s *Statement) Apply(dst, x field.Vector) {
	clear(dst)
	for at := 0; at < len(x) && len(dst) > 0; at += len(dst) {
		n := min(len(dst), len(x)-at)
		dst[:n].MulAdd(s.Weights[at:at+n], x[at:at+n])
	}
}

// Transpose implements proof.Statement.
func (s *Statement) Transpose(dst, r field.Vector) {
	if len(r) == 0 {
		clear(dst)
	}
	for at := 0; at < len(dst) && len(r) > 0; at += len(r) {
		n := min(len(r), len(dst)-at)
		dst[at:at+n].Mul(s.Weights[at:at+n], r[:n])
	}
}

// StatementFor returns a statement whose linear constraints x meets.
func StatementFor(shape proof.Shape, x field.Vector) *Statement {
	s := &Statement{Size: shape, Weights: Uniform(-1, shape.Cells()), Z: make(field.Vector, shape.Constraints)}
	s.Apply(s.Z, x)
	s.Hash = xof.Sum("test statement", s.Z.Append(nil))
	return s
}

// Instance returns a true statement and its witness.
func Instance(shape proof.Shape, seed int) (*Statement, field.Vector) {
	x := Uniform(seed, shape.Cells())
	Settle(shape, x)
	return StatementFor(shape, x), x
}

// Settle makes any cells meet the quadratic constraints: it keeps the lowest
// bit of each bit's cell, and overwrites the products.
func Settle(shape proof.Shape, x field.Vector) {
	words := make([]uint32, shape.Bits)
	x[:shape.Bits].Uint32s(words)
	x[:shape.Bits].SetPlane(words, 0)
	products, n := x[shape.Bits:], shape.Products
	products[2*n:].Mul(products[:n], products[n:2*n])
}

// Seeded returns a stream that depends on n alone.
func Seeded(n int) io.Reader {
	return xof.New("test", binary.LittleEndian.AppendUint64(nil, uint64(n)))
}

// Uniform returns n elements of the seed's stream.
func Uniform(seed, n int) field.Vector {
	v := make(field.Vector, n)
	_ = field.Uniform(Seeded(seed), v) // SHAKE never fails
	return v
}

// PlusOne returns a copy of x with one cell changed.
func PlusOne(x field.Vector, cell int) field.Vector {
	x = slices.Clone(x)
	x[cell] = field.Add(x[cell], field.One())
	return x
}

package ligero

import (
	"encoding/binary"
	"io"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

var (
	// small has two rows of each kind, the second partly filled.
	small = proof.Shape{Bits: 500, Products: 400, Constraints: 64}
	// login is about a login at k = 1024 and capacity 2^20.
	login = proof.Shape{Bits: 289_000, Products: 3_300, Constraints: 10_000}
)

func seeded(n int) io.Reader {
	return xof.New("test", binary.LittleEndian.AppendUint64(nil, uint64(n)))
}

func uniform(seed, n int) field.Vector {
	v := make(field.Vector, n)
	if err := field.Uniform(seeded(seed), v); err != nil {
		panic(err)
	}
	return v
}

// A folded statement has cell i in constraint i mod Constraints, with a random weight.
type folded struct {
	shape           proof.Shape
	digest          [32]byte
	weights, target field.Vector
}

func (s *folded) Shape() proof.Shape   { return s.shape }
func (s *folded) Digest() [32]byte     { return s.digest }
func (s *folded) Target() field.Vector { return s.target }

func (s *folded) Apply(dst, x field.Vector) {
	clear(dst)
	for at := 0; at < len(x) && len(dst) > 0; at += len(dst) {
		n := min(len(dst), len(x)-at)
		dst[:n].MulAdd(s.weights[at:at+n], x[at:at+n])
	}
}

func (s *folded) Transpose(dst, r field.Vector) {
	if len(r) == 0 {
		clear(dst)
	}
	for at := 0; at < len(dst) && len(r) > 0; at += len(r) {
		n := min(len(r), len(dst)-at)
		dst[at:at+n].Mul(s.weights[at:at+n], r[:n])
	}
}

// statementFor returns a statement whose linear constraints x meets.
func statementFor(shape proof.Shape, x field.Vector) *folded {
	s := &folded{shape: shape, weights: uniform(-1, shape.Cells()), target: make(field.Vector, shape.Constraints)}
	s.Apply(s.target, x)
	s.digest = xof.Sum("test statement", s.target.Append(nil))
	return s
}

// instance returns a true statement and its witness.
func instance(shape proof.Shape, seed int) (*folded, field.Vector) {
	x := uniform(seed, shape.Cells())
	words := make([]uint32, shape.Bits)
	x[:shape.Bits].Uint32s(words)
	x[:shape.Bits].SetPlane(words, 0)
	products, n := x[shape.Bits:], shape.Products
	products[2*n:].Mul(products[:n], products[n:2*n])
	return statementFor(shape, x), x
}

func prove(t testing.TB, seed int, st proof.Statement, x field.Vector) []byte {
	t.Helper()
	encoded, err := System{}.Prove(seeded(seed), st, x)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func decoded(t testing.TB, st proof.Statement, encoded []byte) *verifier {
	t.Helper()
	v := new(verifier)
	if err := v.decode(st, encoded); err != nil {
		t.Fatal(err)
	}
	return v
}

// plusOne returns x with one cell changed.
func plusOne(x field.Vector, cell int) field.Vector {
	x = slices.Clone(x)
	x[cell] = field.Add(x[cell], field.One())
	return x
}

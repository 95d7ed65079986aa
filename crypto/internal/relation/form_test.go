package relation

import (
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// schoolbook multiplies in R_q by the definition.
func schoolbook(a, b field.Vector) field.Vector {
	c := make(field.Vector, ring.N)
	for i := range ring.N {
		for j := range ring.N {
			term := field.Mul(a[i], b[j])
			if i+j >= ring.N {
				term = field.Neg(term)
			}
			c[(i+j)%ring.N] = field.Add(c[(i+j)%ring.N], term)
		}
	}
	return c
}

// plainMatrix multiplies x by the matrix with the given entries.
func plainMatrix(rows int, entry func(i, j int) int64) func(field.Vector) field.Vector {
	return func(x field.Vector) field.Vector {
		y := make(field.Vector, rows)
		for i := range y {
			for j := range x {
				y[i] = field.Add(y[i], field.Mul(field.FromInt(entry(i, j)), x[j]))
			}
		}
		return y
	}
}

func when(condition bool, value int64) int64 {
	if condition {
		return value
	}
	return 0
}

// TestFormsAgreeWithPlainArithmetic evaluates each form on cells that are any field elements.
func TestFormsAgreeWithPlainArithmetic(t *testing.T) {
	dense, column := Matrix{5, 21, random("dense", 5*21)}, Matrix{21, 1, random("column", 21)}
	entry := func(m Matrix, i, j int) int64 { return int64(field.Uint32(m.Entries[i*m.Columns+j])) }
	coefficients, ringMatrix := random("ring", 6*ring.N), RingMatrix{make([]ring.NTT, 3), make([]ring.NTT, 3)}
	for i := range 6 {
		ringMatrix[i/3][i%3] = *(*ring.Poly)(coefficients[i*ring.N:]).NTT()
	}
	for name, c := range map[string]struct {
		n     int
		form  func(Bits) Form
		plain func(field.Vector) field.Vector
	}{
		"Plus, Minus and Times": {40, func(b Bits) Form {
			return b.Slice(0, 20).Times(3).Minus(b.Slice(20, 40).Plus(b.Slice(0, 20).Form).Times(-2))
		}, plainMatrix(20, func(i, j int) int64 { return when(j == i, 5) + when(j == i+20, 2) })},
		"Slice":  {9, func(b Bits) Form { return b.Times(2).Slice(3, 7) }, plainMatrix(4, func(i, j int) int64 { return when(j == i+3, 2) })},
		"Pad":    {3, func(b Bits) Form { return b.Pad(2, 1) }, plainMatrix(6, func(i, j int) int64 { return when(i == j+2, 1) })},
		"Sum":    {37, func(b Bits) Form { return b.Sum() }, plainMatrix(1, func(_, _ int) int64 { return 1 })},
		"Repeat": {1, func(b Bits) Form { return b.Repeat(19) }, plainMatrix(19, func(_, _ int) int64 { return 1 })},
		"Planes": {31 * 19, func(b Bits) Form { return b.Planes(31) }, plainMatrix(19, func(i, j int) int64 { return when(j%19 == i, 1<<(j/19)) })},
		"Words":  {7 * 5, func(b Bits) Form { return b.Words(7) }, plainMatrix(5, func(i, j int) int64 { return when(j/7 == i, 1<<(j%7)) })},
		"Number": {24, Bits.Number, plainMatrix(1, func(_, j int) int64 { return 1 << j })},
		"Matrix": {21, func(b Bits) Form { return b.Through(dense) }, plainMatrix(5, func(i, j int) int64 { return entry(dense, i, j) })},
		"Matrix, transposed": {
			5, func(b Bits) Form { return b.Through(dense.Transposed()) },
			plainMatrix(21, func(i, j int) int64 { return entry(dense, j, i) }),
		},
		"Matrix of one column": {1, func(b Bits) Form { return b.Through(column) }, plainMatrix(21, func(i, _ int) int64 { return entry(column, i, 0) })},
		"constants": {21, func(b Bits) Form {
			return b.Plus(Public(column.Entries)).Times(3).Minus(Constant(7).Repeat(21)).Through(dense)
		}, func(x field.Vector) field.Vector {
			for i := range x {
				x[i] = field.Sub(field.Mul(field.Add(x[i], column.Entries[i]), field.New(3)), field.New(7))
			}
			return plainMatrix(5, func(i, j int) int64 { return entry(dense, i, j) })(x)
		}},
		"RingMatrix": {3 * ring.N, func(b Bits) Form { return ringMatrix.Times(b.Form) }, func(x field.Vector) field.Vector {
			y := make(field.Vector, 2*ring.N)
			for i := range 6 {
				row := y[i/3*ring.N:][:ring.N]
				row.Add(row, schoolbook(coefficients[i*ring.N:], x[i%3*ring.N:]))
			}
			return y
		}},
	} {
		t.Run(name, func(t *testing.T) {
			x := random(name, c.n)
			want := c.plain(slices.Clone(x))
			b := new(Builder)
			b.Bits("before", 3, Constant(1).Repeat(3).Value)
			form := c.form(b.Bits("x", c.n, nil))
			b.Bits("value", form.Len(), form.Value)
			b.Equal("form", form, Public(want))
			r := b.Build()

			cells, Px := solve(t, r, Inputs{"x": x}), make(field.Vector, len(want))
			if !slices.Equal(r.Blocks(cells)[2].Cells, want) {
				t.Error("Value differs from the plain result")
			}
			if r.Apply(Px, cells); !slices.Equal(Px, r.Target()) {
				t.Error("P·x differs from the plain result")
			}
			checkAdjoint(t, r)
		})
	}
}

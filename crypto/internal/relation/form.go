package relation

import "github.com/ktaa/ktaa/crypto/internal/field"

var one = field.One()

// A Form is a vector whose entries are affine functions of the witness.
// Making one declares no cell and adds no constraint.
type Form struct {
	n        int
	linear   linear
	constant field.Vector // nil for zero
}

// A Map is a public linear map. Both methods overwrite dst, leave their input
// as it is, and are safe for concurrent use.
type Map interface {
	Dims() (rows, columns int)
	Apply(dst, x field.Vector)
	Transpose(dst, r field.Vector)
}

// Public returns the constant v, which must not change afterwards.
func Public(v field.Vector) Form { return Form{len(v), sum{}, v} }

// Len returns the number of entries.
func (f Form) Len() int { return f.n }

// Plus returns f + g.
func (f Form) Plus(g Form) Form {
	mustMatch(g.n, f.n)
	h := Form{f.n, sum{f.linear, g.linear}, f.constant}
	switch {
	case f.constant == nil:
		h.constant = g.constant
	case g.constant != nil:
		h.constant = make(field.Vector, f.n)
		h.constant.Add(f.constant, g.constant)
	}
	return h
}

// Minus returns f - g.
func (f Form) Minus(g Form) Form { return f.Plus(g.Times(-1)) }

// Times returns c·f.
func (f Form) Times(c int64) Form {
	factor := field.FromInt(c)
	g := Form{n: f.n, linear: scaled{factor, f.linear}}
	if f.constant != nil {
		g.constant = make(field.Vector, f.n)
		g.constant.Scale(f.constant, factor)
	}
	return g
}

// Through returns m·f.
func (f Form) Through(m Map) Form {
	rows, columns := m.Dims()
	mustMatch(f.n, columns)
	g := Form{n: rows, linear: mapped{m, f.linear}}
	if f.constant != nil {
		g.constant = make(field.Vector, rows)
		m.Apply(g.constant, f.constant)
	}
	return g
}

// Slice returns the entries of f in [from, to).
func (f Form) Slice(from, to int) Form { return f.Through(window{from, to, f.n}) }

// Pad returns f with zeros before and after it.
func (f Form) Pad(before, after int) Form {
	return f.Through(transposed{window{before, before + f.n, before + f.n + after}})
}

// Sum returns the sum of the entries of f.
func (f Form) Sum() Form { return f.Through(total(f.n)) }

// Repeat returns n copies of the only entry of f.
func (f Form) Repeat(n int) Form { return f.Through(transposed{total(n)}) }

// Bits is a Form whose entries are cells under the bit constraint.
type Bits struct {
	Form
	cells span
}

// Slice returns the bits in [from, to).
func (b Bits) Slice(from, to int) Bits {
	if from < 0 || to < from || to > b.n {
		panic("relation: slice out of range")
	}
	return span{bitRegion, b.cells.start + from, to - from}.bits()
}

// Planes reads b as numbers of the given width, stored by planes: first the
// lowest bit of every number, then the next, and so on.
func (b Bits) Planes(width int) Form { return b.weigh(powersOfTwo[:width]) }

// Number reads all of b, at most 30 bits, as one number, lowest bit first.
func (b Bits) Number() Form { return b.Words(b.n) }

// Words reads b as numbers of the given width, one after another, lowest bit first.
func (b Bits) Words(width int) Form { return b.Through(words{b.n / width, width}) }

// weigh cuts b into one plane for each weight, and returns their weighted sum.
func (b Bits) weigh(weights field.Vector) Form {
	mustMatch(b.n%len(weights), 0)
	return Form{n: b.n / len(weights), linear: planes{b.cells, weights}}
}

var powersOfTwo = func() field.Vector {
	v := make(field.Vector, field.Bits)
	for i := range v {
		v[i] = field.New(1 << i)
	}
	return v
}()

package relation

import (
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

// Unsigned declares n numbers in [0, 2^width), as the block name/bits, by
// planes. It keeps the low bits of what the hint gives.
func (b *Builder) Unsigned(name string, n, width int, hint Hint) (Form, Bits) {
	bits := b.Bits(name+"/bits", n*width, func(w *Witness, dst field.Vector) {
		decompose(dst, w.Get(hint, n))
	})
	return bits.Planes(width), bits
}

// Signed declares n numbers in [-2^(width-1), 2^(width-1)), as the block
// name/bits, by planes, in two's complement.
func (b *Builder) Signed(name string, n, width int, hint Hint) Form {
	_, bits := b.Unsigned(name, n, width, func(w *Witness, dst field.Vector) {
		dst.Add(w.Get(hint, n), w.Get(Constant(1<<width).Repeat(n).Value, n))
	})
	weights := slices.Clone(powersOfTwo[:width])
	weights[width-1] = field.Neg(weights[width-1])
	return bits.weigh(weights)
}

// Ternary declares n numbers in {-1, 0, 1}, each the difference of two bits of
// the block name/bits: first all those added, then all those subtracted.
func (b *Builder) Ternary(name string, n int, hint Hint) Form {
	bits := b.Bits(name+"/bits", 2*n, func(w *Witness, dst field.Vector) {
		for i, v := range w.Get(hint, n) {
			dst[i], dst[n+i] = isZero(field.Sub(v, one)), isZero(field.Add(v, one))
		}
	})
	return bits.weigh(field.Vector{one, field.Neg(one)})
}

// Congruent requires x = y + modulus·quotient, for quotients in [0, 2^width).
// The equation holds over the integers if neither side can reach q.
func (b *Builder) Congruent(name string, x, y Form, modulus uint32, width int) {
	quotient, _ := b.Unsigned(name+"/quotient", x.n, width, func(w *Witness, dst field.Vector) {
		dst.Scale(w.Get(x.Minus(y).Value, x.n), field.Inv(field.New(modulus)))
	})
	b.Equal(name, x, y.Plus(quotient.Times(int64(modulus))))
}

// Rounding keeps the top 7 bits of an element: q = 127·2^24 + 1.
const (
	roundedBits = 7
	droppedBits = field.Bits - roundedBits
)

// Round returns u >> 24, which it pins only mod 127: a small u fits 31 bits as
// u + q too, and then gives 127 in place of 0.
func (b *Builder) Round(name string, u Form) Form {
	value, bits := b.Unsigned(name, u.n, field.Bits, u.Value)
	b.Equal(name, value, u)
	return bits.Slice(droppedBits*u.n, field.Bits*u.n).Planes(roundedBits)
}

// LimbBits is the width of the limbs of a long number.
const LimbBits = 16

// AtLeast requires x ≥ y + margin, for a margin of 0 or 1. Both are numbers
// given by limbs below 2^16, lowest first. It adds a hidden gap to y limb by
// limb, so that nothing wraps mod q, and lets no carry out of the top limb.
func (b *Builder) AtLeast(name string, x, y Form, margin int64) {
	n := x.n
	difference := x.Minus(y).Minus(Constant(margin).Pad(0, n-1))
	carries := b.Bits(name+"/carries", n-1, func(w *Witness, dst field.Vector) {
		var carry uint32
		for i, d := range w.Get(difference.Value, n)[:n-1] {
			// Bit 17 of d - carry + 2^17 is clear just when d - carry is negative.
			carry = 1 - (field.Uint32(field.Add(d, field.New(2<<LimbBits)))-carry)>>(LimbBits+1)
			dst[i] = field.New(carry)
		}
	})
	rest := difference.Minus(carries.Pad(1, 0)).Plus(carries.Pad(0, 1).Times(1 << LimbBits))
	gap, _ := b.Unsigned(name+"/gap", n, LimbBits, rest.Value)
	b.Equal(name, rest, gap)
}

// Constant returns the form whose only entry is c.
func Constant(c int64) Form { return Public(field.Vector{field.FromInt(c)}) }

// decompose fills dst with the low bit planes of v.
func decompose(dst, v field.Vector) {
	values := make([]uint32, len(v))
	v.Uint32s(values)
	for j := range len(dst) / len(v) {
		dst[j*len(v):][:len(v)].SetPlane(values, j)
	}
}

// isZero returns 1 if e is zero, else 0.
func isZero(e field.Element) field.Element { return field.New((field.Uint32(e) - 1) >> 31) }

package relation

import "github.com/ktaa/ktaa/crypto/internal/field"

// OneOf requires x to equal one of the choices, and hides which. It returns
// the selector: the block name/selector, with a single 1, at that choice.
func (b *Builder) OneOf(name string, x Form, choices Matrix) Bits {
	selector := b.Bits(name+"/selector", choices.Rows, func(w *Witness, dst field.Vector) {
		value, pending := w.Get(x.Value, x.n), one
		for i := range dst {
			dst[i] = pending // a choice that is listed twice is selected once
			for j, e := range choices.Row(i) {
				dst[i] = field.Mul(dst[i], isZero(field.Sub(e, value[j])))
			}
			pending = field.Sub(pending, dst[i])
		}
	})
	b.Equal(name+"/one choice", selector.Sum(), Constant(1))
	b.Equal(name+"/choice", selector.Through(choices.Transposed()), x)
	return selector
}

// BitIsSet requires bit number index of bits to be 1, and hides the index.
func (b *Builder) BitIsSet(name string, bits Bits, index Form) {
	positions := NewMatrix(bits.n, 1)
	for i := range positions.Entries {
		positions.Entries[i] = field.New(uint32(i))
	}
	rest := bits.Minus(b.OneOf(name, index, positions).Form)
	b.Equal(name+"/rest", rest, b.Bits(name+"/rest", bits.n, rest.Value).Form)
}

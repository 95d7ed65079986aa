package field

import (
	"unsafe"

	"github.com/ktaa/ktaa/crypto/internal/kernel"
)

// Vector is a list of elements. Its methods write to the receiver, which may
// be an operand but must not overlap one in any other way. They panic if the
// lengths differ.
type Vector []Element

// words views v as its Montgomery forms: an Element is an array of one word.
func (v Vector) words() []uint32 {
	return unsafe.Slice((*uint32)(unsafe.Pointer(unsafe.SliceData(v))), len(v))
}

// rows does the same for a list of vectors.
func rows(vectors []Vector) [][]uint32 {
	return unsafe.Slice((*[]uint32)(unsafe.Pointer(unsafe.SliceData(vectors))), len(vectors))
}

// Add sets v = a + b.
func (v Vector) Add(a, b Vector) { kernel.Best().Add(v.words(), a.words(), b.words()) }

// Sub sets v = a - b.
func (v Vector) Sub(a, b Vector) { kernel.Best().Sub(v.words(), a.words(), b.words()) }

// Mul sets v[i] = a[i]·b[i].
func (v Vector) Mul(a, b Vector) { kernel.Best().Mul(v.words(), a.words(), b.words()) }

// MulAdd adds a[i]·b[i] to v[i].
func (v Vector) MulAdd(a, b Vector) { kernel.Best().MulAdd(v.words(), a.words(), b.words()) }

// Scale sets v = c·a.
func (v Vector) Scale(a Vector, c Element) {
	kernel.Best().Scale(v.words(), a.words(), kernel.NewFactor(c[0]))
}

// ScaleAdd adds c·a to v.
func (v Vector) ScaleAdd(a Vector, c Element) {
	kernel.Best().ScaleAdd(v.words(), a.words(), kernel.NewFactor(c[0]))
}

// Dot returns the inner product of v and b.
func (v Vector) Dot(b Vector) Element { return Element{kernel.Best().Dot(v.words(), b.words())} }

// Dots sets v[j] to the inner product of the j-th run of n elements of b with
// the n elements of a from starts[j]. v must not overlap a or b.
func (v Vector) Dots(a Vector, starts []int, b Vector, n int) {
	kernel.Best().Dots(v.words(), a.words(), starts, b.words(), n)
}

// Gram sets v[i·len(b) + j] to the inner product of a[i] and b[j].
func (v Vector) Gram(a, b []Vector) { kernel.Best().Gram(v.words(), rows(a), rows(b)) }

// Combine adds to dst[i] the sum over j of weights[i·len(terms) + j]·terms[j].
// No dst overlaps a term.
func Combine(dst, terms []Vector, weights Vector) {
	kernel.Best().Combine(rows(dst), rows(terms), weights.words())
}

// AddCombination is Combine for one sum.
func (v Vector) AddCombination(terms []Vector, weights Vector) { Combine([]Vector{v}, terms, weights) }

// MulAddAll is MulAdd for each a[j] and b[j], none of which overlaps v.
func (v Vector) MulAddAll(a, b []Vector) { kernel.Best().MulAddAll(v.words(), rows(a), rows(b)) }

// Sum returns the sum of v's elements.
func (v Vector) Sum() Element {
	var sum uint64
	for _, a := range v {
		sum += uint64(a[0])
	}
	return Mul(Element{kernel.Montgomery(sum)}, Element{montSquare})
}

// Fill sets every element of v to c.
func (v Vector) Fill(c Element) {
	for i := range v {
		v[i] = c
	}
}

// Powers sets v[i] = c^i.
func (v Vector) Powers(c Element) {
	if len(v) == 0 {
		return
	}
	v[0] = One()
	for n := 1; n < len(v); n, c = 2*n, Mul(c, c) {
		next := v[n:min(2*n, len(v))]
		next.Scale(v[:len(next)], c)
	}
}

// SetUint32s sets v[i] = src[i] mod Q.
func (v Vector) SetUint32s(src []uint32) {
	kernel.Best().Scale(v.words(), src, kernel.NewFactor(montSquare))
}

// Uint32s writes v to dst as integers in [0, Q).
func (v Vector) Uint32s(dst []uint32) { kernel.Best().Scale(dst, v.words(), kernel.NewFactor(1)) }

// Raw views words as elements, whatever they stand for. A linear map then takes
// integers in [0, Q) to integers, with no conversion on the way in or out.
func Raw(words []uint32) Vector {
	return unsafe.Slice((*Element)(unsafe.Pointer(unsafe.SliceData(words))), len(words))
}

// SetBits sets v[i] to bit i%8 of packed[i/8].
func (v Vector) SetBits(packed []byte) { kernel.Best().Unpack(v.words(), packed) }

// SetPlane sets v[i] to a bit, from 0 to 31, of src[i].
func (v Vector) SetPlane(src []uint32, bit int) { kernel.Best().Plane(v.words(), src[:len(v)], bit) }

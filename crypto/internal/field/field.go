// Package field is arithmetic modulo the KoalaBear prime q = 2^31 - 2^24 + 1,
// on elements, on vectors and by FFT.
//
// Elements are gnark-crypto's: one word in Montgomery form, always reduced, so
// == compares them and the zero value is 0. No function here branches on an
// element or indexes by one, except where it says so; the methods of Element
// itself promise no such thing.
package field

import (
	"github.com/consensys/gnark-crypto/field/koalabear"

	"github.com/ktaa/ktaa/crypto/internal/kernel"
)

const (
	// Q is the modulus.
	Q = kernel.Q
	// Bits is the length of Q in bits.
	Bits = 31

	montSquare = 1 << 64 % Q // the Montgomery form of 2^32
)

// Element is a residue modulo Q.
type Element = koalabear.Element

// One returns 1.
func One() Element { return Element{kernel.One} }

// New returns x mod Q.
func New(x uint32) Element { return Element{kernel.Montgomery(uint64(x) * montSquare)} }

// FromInt returns x mod Q.
func FromInt(x int64) Element {
	// In two's complement x = low + 2^32·high - 2^64·sign.
	low, high := New(uint32(x)), New(uint32(x>>32))
	wrap := Element{uint32(x>>63) & (1 << 96 % Q)}
	return Sub(Add(low, Mul(high, Element{montSquare})), wrap)
}

// Uint32 returns a as an integer in [0, Q).
func Uint32(a Element) uint32 { return kernel.Montgomery(uint64(a[0])) }

// Centered returns a as an integer in (-Q/2, Q/2).
func Centered(a Element) int32 {
	x := int32(Uint32(a))
	return x - (Q/2-x)>>31&Q
}

// Add returns a + b.
func Add(a, b Element) Element { return Element{kernel.Reduce(a[0] + b[0])} }

// Sub returns a - b.
func Sub(a, b Element) Element { return Element{kernel.Reduce(a[0] - b[0] + Q)} }

// Neg returns -a.
func Neg(a Element) Element { return Sub(Element{}, a) }

// Mul returns a·b.
func Mul(a, b Element) Element { return Element{kernel.Montgomery(uint64(a[0]) * uint64(b[0]))} }

// Exp returns a^e. Its time depends on e.
func Exp(a Element, e uint32) Element {
	r := One()
	for ; e > 0; e >>= 1 {
		if e&1 == 1 {
			r = Mul(r, a)
		}
		a = Mul(a, a)
	}
	return r
}

// Inv returns 1/a, or 0 for 0.
func Inv(a Element) Element { return Exp(a, Q-2) }

// Package gf is the field of tracing tags, GF(127^256) = Z_127[X]/(X^256 - 16·X^128 - 1).
//
// Arithmetic takes digits below P and does not branch or index on them.
package gf

import (
	"fmt"
	"io"
)

const (
	// P is the characteristic, and the rounding modulus of the weak PRF.
	P = 127
	// Degree is the number of digits in an element.
	Degree = 256

	// The modulus says X^Degree = middle·X^half + 1.
	half   = Degree / 2
	middle = 16
)

// An Element is the coefficients of a polynomial, lowest first.
type Element [Degree]uint8

// Valid reports whether every digit is below P. A proof pins a digit only mod P,
// so whatever comes from outside has to pass this first.
func (a Element) Valid() bool {
	var over uint32
	for _, d := range a {
		over |= P - 1 - uint32(d)
	}
	return over>>31 == 0
}

// Uniform draws an element: each byte read gives its low seven bits, and 127 is skipped.
func Uniform(rand io.Reader) (Element, error) {
	var a, buf Element
	for n := 0; n < Degree; {
		missing := buf[n:]
		if _, err := io.ReadFull(rand, missing); err != nil {
			return Element{}, fmt.Errorf("drawing digits: %w", err)
		}
		for _, b := range missing {
			if b &= 0x7f; b < P {
				a[n] = b
				n++
			}
		}
	}
	return a, nil
}

// Add returns a + b.
func Add(a, b Element) Element {
	for i := range a {
		a[i] = (a[i] + b[i]) % P
	}
	return a
}

// Sub returns a - b.
func Sub(a, b Element) Element {
	for i := range a {
		a[i] = (a[i] + P - b[i]) % P
	}
	return a
}

// Mul returns a·b.
func Mul(a, b Element) Element {
	// Sums stay below 2^22, and grow by less than 2^9 in the reduction.
	var wide [2 * Degree]uint32
	for i, x := range a {
		row := (*[Degree]uint32)(wide[i:])
		for j, y := range &b {
			row[j] += uint32(x) * uint32(y)
		}
	}
	for i := len(wide) - 1; i >= Degree; i-- {
		wide[i-half] += middle * wide[i]
		wide[i-Degree] += wide[i]
	}
	for i := range a {
		a[i] = uint8(wide[i] % P)
	}
	return a
}

// Inverse returns 1/a, and zero for zero.
//
// The field is a tower of quadratic extensions, so multiplying by a conjugate
// moves a down one floor. The product of the conjugates, over the norm, is 1/a.
func Inverse(a Element) Element {
	inverse := Element{1}
	for step := 1; step < Degree; step *= 2 {
		conjugate := a
		for i := step; i < Degree; i += 2 * step {
			conjugate[i] = (P - a[i]) % P
		}
		if step == half { // the other root of Y² - middle·Y - 1 is middle - Y
			conjugate[0] = uint8((uint32(a[0]) + middle*uint32(a[half])) % P)
		}
		a, inverse = Mul(a, conjugate), Mul(inverse, conjugate)
	}
	scale := uint32(1)
	for range P - 2 {
		scale = scale * uint32(a[0]) % P
	}
	return Mul(inverse, Element{uint8(scale)})
}

// Columns returns the matrix of multiplication by c: column j is c·X^j, so digit
// i of c·y is the sum over j of Columns(c)[j][i]·y[j], mod P.
func Columns(c Element) *[Degree]Element {
	columns := new([Degree]Element)
	for j := range columns {
		columns[j] = c
		top := c[Degree-1]
		copy(c[1:], c[:])
		c[0] = top
		c[half] = uint8((uint32(c[half]) + middle*uint32(top)) % P)
	}
	return columns
}

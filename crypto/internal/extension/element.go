// Package extension is E = F_q[X]/(X^6 + X^3 + 1), a field of about 2^186
// elements. Nothing here branches on an element or indexes by one.
package extension

import "github.com/ktaa/ktaa/crypto/internal/field"

// Degree is the dimension of E over F_q.
const Degree = 6

// An Element is its coordinates: the coefficients of 1, X, …, X^5.
type Element [Degree]field.Element

// Lift returns a as an element of E.
func Lift(a field.Element) Element { return Element{a} }

// One returns 1.
func One() Element { return Lift(field.One()) }

// Plus returns a + b.
func (a Element) Plus(b Element) Element {
	for k := range a {
		a[k] = field.Add(a[k], b[k])
	}
	return a
}

// Minus returns a - b.
func (a Element) Minus(b Element) Element {
	for k := range a {
		a[k] = field.Sub(a[k], b[k])
	}
	return a
}

// Scaled returns c·a.
func (a Element) Scaled(c field.Element) Element {
	for k := range a {
		a[k] = field.Mul(a[k], c)
	}
	return a
}

// Times returns a·b.
func (a Element) Times(b Element) Element {
	var c product
	for i := range a {
		for j := range b {
			c[i+j] = field.Add(c[i+j], field.Mul(a[i], b[j]))
		}
	}
	return c.reduce()
}

// TimesX returns X·a.
func (a Element) TimesX() Element {
	return Element{field.Neg(a[5]), a[0], a[1], field.Sub(a[2], a[5]), a[3], a[4]}
}

// A product is a polynomial that has yet to be reduced.
type product [2*Degree - 1]field.Element

// reduce uses X^6 = -X^3 - 1 and X^9 = 1.
func (c *product) reduce() Element {
	return Element(c[:Degree]).Plus(Element{c[9], c[10]}).Minus(Element{c[6], c[7], c[8], c[6], c[7], c[8]})
}

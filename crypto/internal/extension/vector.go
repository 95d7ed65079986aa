package extension

import "github.com/ktaa/ktaa/crypto/internal/field"

// A Vector over E is a vector over F_q for each coordinate, so that the kernels
// of F_q serve. An operand may leave its last coordinates nil: they are zero,
// and cost nothing. Methods write to the receiver, which has all six, and which
// overlaps no operand unless a method says that it may be one.
type Vector [Degree]field.Vector

// NewVector returns n zeros.
func NewVector(n int) Vector { return View(make(field.Vector, Degree*n)) }

// View cuts v into six coordinates, in place.
func View(v field.Vector) (view Vector) {
	n := len(v) / Degree
	for k := range view {
		view[k] = v[k*n : (k+1)*n]
	}
	return view
}

// degree counts the coordinates that are not nil.
func (v *Vector) degree() (n int) {
	for n < Degree && v[n] != nil {
		n++
	}
	return n
}

func (v *Vector) coordinates() []field.Vector { return v[:v.degree()] }

// Len returns the number of entries.
func (v Vector) Len() int { return len(v[0]) }

// Slice returns the entries in [from, to), in place.
func (v Vector) Slice(from, to int) Vector {
	for k := range v.degree() {
		v[k] = v[k][from:to]
	}
	return v
}

// At returns entry i.
func (v Vector) At(i int) (a Element) {
	for k := range v.degree() {
		a[k] = v[k][i]
	}
	return a
}

// Put sets entry i.
func (v Vector) Put(i int, a Element) {
	for k := range v {
		v[k][i] = a[k]
	}
}

// Set copies a, which may be v, and fills the rest of v with zeros.
func (v Vector) Set(a Vector) {
	for k := range v {
		clear(v[k][copy(v[k], a[k]):])
	}
}

// Add adds a to v.
func (v Vector) Add(a Vector) {
	for k := range a.degree() {
		v[k].Add(v[k], a[k])
	}
}

// Step sets v = to - from. v may be to, and from has all six coordinates.
func (v Vector) Step(from, to Vector) {
	for k := range v {
		if to[k] == nil {
			v[k].Scale(from[k], field.Neg(field.One()))
		} else {
			v[k].Sub(to[k], from[k])
		}
	}
}

// Combine adds the sum of weights[i]·terms[i] to v.
func (v Vector) Combine(terms []Vector, weights []Element) {
	// Multiplying by c is the matrix whose columns are c, X·c, X²·c and so on.
	const usual = 4 * Degree // so many stay on the stack
	sources, columns := make([]field.Vector, 0, usual), make([]Element, 0, usual)
	for i := range terms {
		c := weights[i]
		for _, source := range terms[i].coordinates() {
			sources, columns, c = append(sources, source), append(columns, c), c.TimesX()
		}
	}
	matrix := make(field.Vector, 0, Degree*usual)
	for k := range v {
		for j := range columns {
			matrix = append(matrix, columns[j][k])
		}
	}
	field.Combine(v[:], sources, matrix)
}

// Line sets v = a + c·step. a may be v.
func (v Vector) Line(a, step Vector, c Element) {
	v.Set(a)
	v.ScaleAdd(step, c)
}

// Scale sets v = c·a.
func (v Vector) Scale(a Vector, c Element) { v.Line(Vector{}, a, c) }

// ScaleAdd adds c·a to v.
func (v Vector) ScaleAdd(a Vector, c Element) { v.Combine([]Vector{a}, []Element{c}) }

// Mul sets v[i] = a[i]·b[i].
func (v Vector) Mul(a, b Vector) {
	v.reduce(func(dst field.Vector, n int) {
		for i := max(0, n+1-b.degree()); i < min(n+1, a.degree()); i++ {
			dst.MulAdd(a[i], b[n-i])
		}
	})
}

// Square sets v[i] = a[i]², for an a with all six coordinates. It overwrites room.
func (v Vector) Square(a, room Vector) {
	for k := range a {
		room[k].Add(a[k], a[k])
	}
	v.reduce(func(dst field.Vector, n int) {
		for i := max(0, n+1-Degree); 2*i < n; i++ {
			dst.MulAdd(room[i], a[n-i])
		}
		if n%2 == 0 {
			dst.MulAdd(a[n/2], a[n/2])
		}
	})
}

// reduce sets v to products, as product.reduce does. add adds their
// coefficients of X^n to dst, for n up to 11.
func (v Vector) reduce(add func(dst field.Vector, n int)) {
	for k := range Degree / 2 {
		low, high := v[k], v[k+Degree/2]
		clear(low)
		add(low, k+6)
		low.Scale(low, field.Neg(field.One()))
		copy(high, low)
		add(low, k)
		add(high, k+3)
		add(low, k+9)
	}
}

// Dot returns the inner product of v and b.
func (v Vector) Dot(b Vector) Element {
	var room [Degree * Degree]field.Element
	m, n := v.degree(), b.degree()
	field.Vector(room[:m*n]).Gram(v[:m], b[:n])
	var c product
	for i := range m {
		for j := range n {
			c[i+j] = field.Add(c[i+j], room[i*n+j])
		}
	}
	return c.reduce()
}

// Dots sets dst[i] to the inner product of v and bases[i].
func (v Vector) Dots(dst []Element, bases []field.Vector) {
	n := v.degree()
	dots := make(field.Vector, n*len(bases))
	dots.Gram(bases, v[:n])
	for i := range bases {
		dst[i] = Element{}
		copy(dst[i][:], dots[i*n:][:n])
	}
}

// Powers sets v[i] = c^i.
func (v Vector) Powers(c Element) {
	v.Put(0, One())
	for n := 1; n < v.Len(); n, c = 2*n, c.Times(c) {
		next := v.Slice(n, min(2*n, v.Len()))
		next.Scale(v.Slice(0, next.Len()), c)
	}
}

// Eq sets v, of 2^len(point) entries, to the weights by which a multilinear
// polynomial's values give its value at the point: v[i] is the product over j
// of point[j] if bit j of i is set, and else of 1 - point[j].
func (v Vector) Eq(point []Element) {
	v.Put(0, One())
	for j, c := range point {
		unset, set := v.Slice(0, 1<<j), v.Slice(1<<j, 2<<j)
		set.Scale(unset, c)
		unset.Step(set, unset)
	}
}

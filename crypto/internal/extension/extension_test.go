package extension

import (
	"math/big"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

func random(seed int) Element { return Element(prooftest.Uniform(seed, Degree)) }

// randomVector has so many coordinates, and the rest nil.
func randomVector(seed, n, degree int) Vector {
	v := View(prooftest.Uniform(seed, Degree*n))
	clear(v[degree:])
	return v
}

// X^6 + X^3 + 1 is the ninth cyclotomic polynomial, so it is irreducible just if q has order 6 modulo 9.
func TestTheModulusIsIrreducible(t *testing.T) {
	order := 1
	for power := field.Q % 9; power != 1; power = power * (field.Q % 9) % 9 {
		order++
	}
	if order != Degree {
		t.Errorf("q has order %d", order)
	}
}

func TestTimesAgainstLongDivision(t *testing.T) {
	for seed := range 50 {
		a, b := random(seed), random(-1-seed)
		var c [2*Degree - 1]big.Int
		for i := range a {
			for j := range b {
				c[i+j].Add(&c[i+j], big.NewInt(int64(field.Uint32(a[i]))*int64(field.Uint32(b[j]))))
			}
		}
		for i := len(c) - 1; i >= Degree; i-- {
			c[i-3].Sub(&c[i-3], &c[i])
			c[i-6].Sub(&c[i-6], &c[i])
		}
		for i, got := range a.Times(b) {
			if int64(field.Uint32(got)) != c[i].Mod(&c[i], big.NewInt(field.Q)).Int64() {
				t.Fatalf("coordinate %d of %v·%v is wrong", i, a, b)
			}
		}
		if a.TimesX() != a.Times(Element{1: field.One()}) || a.Scaled(b[0]) != a.Times(Lift(b[0])) || a.Plus(b).Minus(a) != b {
			t.Fatalf("the shortcuts fail on %v and %v", a, b)
		}
	}
}

func TestVectorsAgainstElements(t *testing.T) {
	c, d := random(1), random(2)
	for _, n := range []int{1, 37, 300} {
		for _, degree := range []int{1, 5, Degree} {
			a, b, old := randomVector(3, n, degree), randomVector(4, n, Degree), randomVector(5, n, Degree)
			for name, op := range map[string]struct {
				run  func(v Vector)
				want func(v, a, b Element) Element
			}{
				"Set":      {func(v Vector) { v.Set(a) }, func(_, a, _ Element) Element { return a }},
				"Add":      {func(v Vector) { v.Add(a) }, func(v, a, _ Element) Element { return v.Plus(a) }},
				"Step":     {func(v Vector) { v.Step(b, a) }, func(_, a, b Element) Element { return a.Minus(b) }},
				"Scale":    {func(v Vector) { v.Scale(a, c) }, func(_, a, _ Element) Element { return a.Times(c) }},
				"ScaleAdd": {func(v Vector) { v.ScaleAdd(a, c) }, func(v, a, _ Element) Element { return v.Plus(a.Times(c)) }},
				"Line":     {func(v Vector) { v.Line(a, b, c) }, func(_, a, b Element) Element { return a.Plus(b.Times(c)) }},
				"Mul":      {func(v Vector) { v.Mul(a, b) }, func(_, a, b Element) Element { return a.Times(b) }},
				"Square":   {func(v Vector) { v.Square(b, NewVector(n)) }, func(_, _, b Element) Element { return b.Times(b) }},
				"Combine": {
					func(v Vector) { v.Combine([]Vector{a, b}, []Element{c, d}) },
					func(v, a, b Element) Element { return v.Plus(a.Times(c)).Plus(b.Times(d)) },
				},
			} {
				v := randomVector(5, n, Degree)
				op.run(v)
				for i := range n {
					if v.At(i) != op.want(old.At(i), a.At(i), b.At(i)) {
						t.Fatalf("%s, of length %d and degree %d: entry %d is wrong", name, n, degree, i)
					}
				}
			}
			var dot Element
			want, got := make([]Element, Degree), slices.Repeat([]Element{c}, Degree)
			for i := range n {
				dot = dot.Plus(a.At(i).Times(b.At(i)))
				for j := range want {
					want[j] = want[j].Plus(a.At(i).Scaled(b[j][i]))
				}
			}
			if a.Dots(got, b[:]); a.Dot(b) != dot || b.Dot(a) != dot || !slices.Equal(got, want) {
				t.Errorf("an inner product of length %d and degree %d is wrong", n, degree)
			}
		}
	}
}

func TestPowersAndEq(t *testing.T) {
	var point []Element
	for j := range 7 {
		point = append(point, random(j))
	}
	powers, table := randomVector(1, 100, Degree), randomVector(2, 128, Degree)
	powers.Powers(point[0])
	table.Eq(point)
	for i, want := 0, One(); i < powers.Len(); i, want = i+1, want.Times(point[0]) {
		if powers.At(i) != want {
			t.Fatalf("power %d is wrong", i)
		}
	}
	for i := range table.Len() {
		want := One()
		for j, c := range point {
			want = want.Times([]Element{One().Minus(c), c}[i>>j&1])
		}
		if table.At(i) != want {
			t.Fatalf("entry %d of eq is wrong", i)
		}
	}
}

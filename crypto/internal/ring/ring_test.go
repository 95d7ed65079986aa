package ring

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

func random(n int, seed ...int) field.Vector {
	v := make(field.Vector, n)
	field.Derive(v, "test", fmt.Append(nil, seed))
	return v
}

// schoolbook adds a·b modulo X^n + 1 to sum.
func schoolbook(sum, a, b field.Vector) {
	for i := range a {
		for j := range b {
			term, at := field.Mul(a[i], b[j]), i+j
			if at >= len(sum) {
				term, at = field.Neg(term), at-len(sum)
			}
			sum[at] = field.Add(sum[at], term)
		}
	}
}

func TestProductsAgainstSchoolbook(t *testing.T) {
	for seed := range 5 {
		a, b, c := (*Poly)(random(N, seed, 0)), (*Poly)(random(N, seed, 1)), (*Poly)(random(N, seed, 2))
		// a·b + (a + c)·(b - c), with the sum and difference taken in either form.
		var sum, difference, want Poly
		sum.Add(a, c)
		difference.Sub(b, c)
		schoolbook(want[:], a[:], b[:])
		schoolbook(want[:], sum[:], difference[:])

		var got, left, right NTT
		left.Add(a.NTT(), c.NTT())
		right.Sub(b.NTT(), c.NTT())
		got.Mul(a.NTT(), b.NTT())
		got.MulAdd(&left, &right)
		if *got.Poly() != want {
			t.Fatalf("seed %d: the products differ", seed)
		}
	}
}

func TestTransposes(t *testing.T) {
	for seed := range 20 {
		p, a := (*Poly)(random(N, seed, 0)), (*NTT)(random(N, seed, 1))
		var pulled Poly
		if ForwardTranspose(&pulled, a); pulled.Vector().Dot(p[:]) != a.Vector().Dot(p.NTT()[:]) {
			t.Fatal("ForwardTranspose is not the transpose")
		}
		var pushed NTT
		if InverseTranspose(&pushed, p); pushed.Vector().Dot(a[:]) != p.Vector().Dot(a.Poly()[:]) {
			t.Fatal("InverseTranspose is not the transpose")
		}
	}
}

func TestSmallRow(t *testing.T) {
	for _, polys := range []int{1, 15, 16, 17, 32, 62, 248} {
		n := polys * SmallN
		key, x, r := random(n, polys, 0), random(n, polys, 1), random(SmallN, polys, 2)
		row, want := NewSmallRow(key), make(field.Vector, SmallN)
		for at := 0; at < n; at += SmallN {
			schoolbook(want, key[at:][:SmallN], x[at:][:SmallN])
		}
		got, pulled := random(SmallN), random(n)
		if row.Apply(got, x); !slices.Equal(got, want) {
			t.Errorf("%d polynomials: Apply differs from the schoolbook sum", polys)
		}
		if row.Transpose(pulled, r); pulled.Dot(x) != r.Dot(want) {
			t.Errorf("%d polynomials: Transpose is not the transpose", polys)
		}
	}
}

func TestVectors(t *testing.T) {
	h := sha256.New()
	for seed := range 1000 {
		p, sum := (*Poly)(random(N, seed)), make(field.Vector, SmallN)
		NewSmallRow(p[:]).Apply(sum, p.NTT()[:])
		h.Write(sum.Append(p.NTT().Vector().Append(nil)))
	}
	const want = "d73927744912f7224df8993cb0421e8d31e8fd2c5ece0ba4f1baa6a5ea602f0d"
	if got := fmt.Sprintf("%x", h.Sum(nil)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func BenchmarkSmallRow(b *testing.B) {
	x, sum := random(62*SmallN), random(SmallN)
	row := NewSmallRow(x)
	b.Run("Apply", func(b *testing.B) {
		for b.Loop() {
			row.Apply(sum, x)
		}
	})
	b.Run("Transpose", func(b *testing.B) {
		for b.Loop() {
			row.Transpose(x, sum)
		}
	})
}

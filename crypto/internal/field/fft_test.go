package field

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/consensys/gnark-crypto/field/koalabear/fft"
)

func horner(poly Vector, x Element) (y Element) {
	for _, c := range slices.Backward(poly) {
		y = Add(Mul(y, x), c)
	}
	return y
}

func TestGeneratorAndRoots(t *testing.T) {
	for _, p := range []uint32{2, 127} { // the primes of Q - 1
		if Exp(Generator(), (Q-1)/p) == One() {
			t.Errorf("the generator's order divides (Q-1)/%d", p)
		}
	}
	for n := 2; n <= MaxDomain; n *= 2 {
		if Exp(Root(n), uint32(n/2)) != Neg(One()) {
			t.Errorf("Root(%d) has another order", n)
		}
	}
}

func TestTransforms(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	for n := MinDomain; n <= 16384; n *= 2 {
		shift := New(1 + r.Uint32N(Q-1))
		d := NewDomain(n, shift)
		polys, y := random(r, 2*n), random(r, 2*n)
		values, got := make(Vector, 2*n), make(Vector, 2*n)
		d.Evaluate(values, polys)

		want := slices.Clone(polys[n:])
		fft.NewDomain(uint64(n), fft.WithShift(shift)).FFT(want, fft.DIF, fft.OnCoset())
		if !slices.Equal(values[n:], want) {
			t.Errorf("n = %d: Evaluate differs from gnark-crypto's FFT", n)
		}
		for span := MinDomain / 2; span < n; span *= 2 {
			d.Remainders(got, polys, span)
			i := r.IntN(n)
			if y := horner(polys[:n], d.Point(i)); values[i] != y || horner(got[i/span*span:][:span], d.Point(i)) != y {
				t.Errorf("n = %d, span %d: wrong value at point %d", n, span, i)
			}
		}
		if d.Interpolate(got, values); !slices.Equal(got, polys) {
			t.Errorf("n = %d: Interpolate does not undo Evaluate", n)
		}
		if d.EvaluateTranspose(got, y); got.Dot(polys) != y.Dot(values) {
			t.Errorf("n = %d: EvaluateTranspose is not the transpose", n)
		}
		if d.InterpolateTranspose(got, y); got.Dot(values) != y.Dot(polys) {
			t.Errorf("n = %d: InterpolateTranspose is not the transpose", n)
		}
	}
}

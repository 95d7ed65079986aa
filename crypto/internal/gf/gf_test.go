package gf

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"
)

func draw(t testing.TB, rand io.Reader) Element {
	t.Helper()
	a, err := Uniform(rand)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// plainMul multiplies, and then divides by the modulus, the long way.
func plainMul(a, b Element) (product Element) {
	var modulus [257]int
	modulus[256], modulus[128], modulus[0] = 1, -16, -1
	var wide [511]int
	for i := range a {
		for j := range b {
			wide[i+j] += int(a[i]) * int(b[j])
		}
	}
	for top := 510; top >= 256; top-- {
		lead := wide[top] % 127
		for i, m := range modulus {
			wide[top-256+i] -= lead * m
		}
	}
	for i := range product {
		product[i] = uint8((wide[i]%127 + 127) % 127)
	}
	return product
}

// samples returns the extremes, an element of each subfield, and random elements.
func samples(t testing.TB) []Element {
	all := []Element{{1}, {126}, {255: 1}, Element(bytes.Repeat([]byte{126}, Degree))}
	for step := 1; step < Degree; step *= 2 {
		a := Element{3}
		a[step] = 5
		all = append(all, a)
	}
	source := rand.NewChaCha8([32]byte{1})
	for range 12 {
		all = append(all, draw(t, source))
	}
	return all
}

func TestArithmeticMatchesPlainReference(t *testing.T) {
	all := samples(t)
	for i, a := range all {
		for _, b := range []Element{a, all[(i+7)%len(all)]} {
			if Mul(a, b) != plainMul(a, b) {
				t.Fatalf("Mul(%v, %v) is wrong", a, b)
			}
			sum, difference := Add(a, b), Sub(a, b)
			for j := range a {
				if int(sum[j]) != (int(a[j])+int(b[j]))%127 || int(difference[j]) != (int(a[j])-int(b[j])+127)%127 {
					t.Fatalf("%d and %d give the sum %d and the difference %d", a[j], b[j], sum[j], difference[j])
				}
			}
		}
	}
}

func TestInverse(t *testing.T) {
	for _, a := range samples(t) {
		if plainMul(a, Inverse(a)) != (Element{1}) {
			t.Errorf("Inverse(%v) is wrong", a)
		}
	}
	if Inverse(Element{}) != (Element{}) {
		t.Error("zero has an inverse")
	}
}

// Rabin's test: X^(127^256) = X, and X^(127^128) - X is a unit.
func TestModulusIsIrreducible(t *testing.T) {
	x := Element{0, 1}
	xToP := Element{127: 1}
	var frobenius [Degree]Element // the images of the powers of X
	frobenius[0] = Element{1}
	for i := 1; i < Degree; i++ {
		frobenius[i] = Mul(frobenius[i-1], xToP)
	}
	power := x
	for n := 1; n <= Degree; n++ {
		var sum [Degree]int
		for i, digit := range power {
			for j, image := range &frobenius[i] {
				sum[j] += int(digit) * int(image)
			}
		}
		for j := range power {
			power[j] = uint8(sum[j] % P)
		}
		if n == Degree/2 {
			if d := Sub(power, x); plainMul(d, Inverse(d)) != (Element{1}) {
				t.Fatal("the modulus has a factor whose degree divides 128")
			}
		}
	}
	if power != x {
		t.Fatal("the modulus has a factor whose degree does not divide 256")
	}
}

func TestColumnsMultiplyByPowersOfX(t *testing.T) {
	c := draw(t, rand.NewChaCha8([32]byte{2}))
	for j, column := range Columns(c) {
		var power Element
		power[j] = 1
		if column != Mul(c, power) {
			t.Fatalf("column %d is not c·X^%d", j, j)
		}
	}
}

func TestValidRefusesEveryDigitAbove126(t *testing.T) {
	for _, at := range []int{0, 100, Degree - 1} {
		for digit := range 256 {
			var a Element
			a[at] = uint8(digit)
			if a.Valid() != (digit <= 126) {
				t.Errorf("digit %d at %d: Valid is %v", digit, at, a.Valid())
			}
		}
	}
}

func TestUniformSkips127(t *testing.T) {
	stream := append([]byte{127, 5, 255, 128 + 6, 126}, make([]byte, Degree-3)...)
	if got := draw(t, bytes.NewReader(stream)); got != (Element{5, 6, 126}) {
		t.Errorf("got %v", got)
	}
	if _, err := Uniform(bytes.NewReader(stream[:len(stream)-1])); err == nil {
		t.Error("a short stream gave an element")
	}
}

func TestVectors(t *testing.T) {
	source, all := rand.NewChaCha8([32]byte{3}), sha256.New()
	for range 50 {
		a, b := draw(t, source), draw(t, source)
		for _, result := range []Element{Add(a, b), Sub(a, b), Mul(a, b), Inverse(a)} {
			all.Write(result[:])
		}
	}
	const want = "da10c6c2b31fbe1c42bb37a5e26ff5d7155c939c8a8f215ae93ac4d15e565fbd"
	if got := fmt.Sprintf("%x", all.Sum(nil)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

package yaz

import (
	"fmt"
	"math"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

// checkUniform is a chi-squared test, which uniform counts fail about once in a million.
func checkUniform(t *testing.T, what string, counts []int) {
	t.Helper()
	total, chi2, freedom := 0, 0.0, float64(len(counts)-1)
	for _, c := range counts {
		total += c
	}
	mean := float64(total) / float64(len(counts))
	for _, c := range counts {
		chi2 += (float64(c) - mean) * (float64(c) - mean) / mean
	}
	if !(chi2 < freedom+7*math.Sqrt(2*freedom)+12) {
		t.Errorf("%s is not uniform: %d", what, counts)
	}
}

// checkSpread tests the high and the low bits of values that should be uniform in [least, least+size).
func checkSpread[T int64 | uint64](t *testing.T, what string, v []T, least, size T) {
	t.Helper()
	var high, low [16]int
	for _, c := range v {
		high[(c-least)*16/size]++
		low[(c-least)%16]++
	}
	checkUniform(t, "the top of "+what, high[:])
	checkUniform(t, "the bottom of "+what, low[:])
}

func checkVector(t *testing.T, what string, v field.Vector) {
	t.Helper()
	values := make([]uint64, len(v))
	for i, c := range v {
		values[i] = uint64(field.Uint32(c))
	}
	checkSpread(t, what, values, 0, field.Q)
}

func checkCommitment(t *testing.T, what string, c *commitment) {
	t.Helper()
	for k, m := range topModuli() {
		for i := range c.top[k] {
			checkSpread(t, what, c.top[k][i][:], 0, m.p)
		}
	}
	checkVector(t, what, c.bottom)
}

// Whatever the witness, every field looks uniform, and so does its difference from the same field of
// any other round or proof, which would show a coin used twice.
func TestProofsDoNotDependOnTheWitness(t *testing.T) {
	shape := proof.Shape{Bits: small.Bits, Products: small.Products}
	l, stream := layout{shape}, seeded(t.Name())
	zeros, ones := make(field.Vector, shape.Cells()), make(field.Vector, shape.Cells())
	ones.Fill(field.One())
	st := prooftest.StatementFor(shape, zeros)

	var vectors []field.Vector
	var openings []opening
	for _, x := range []field.Vector{zeros, zeros, ones} {
		arg := must(l.decode(must(System{}.Prove(stream, st, x))))
		checkCommitment(t, "c1", arg.c1)
		vectors = append(vectors, arg.c1.bottom)
		for _, r := range arg.rounds {
			checkCommitment(t, "c3", r.c3)
			checkVector(t, "z0", r.z0)
			checkSpread(t, "z1", r.z1, 1-responseBound, 2*responseBound-1)
			checkSpread(t, "z2", r.z2, 1-responseBound, 2*responseBound-1)
			vectors, openings = append(vectors, r.c3.bottom, r.z0), append(openings, r.z1, r.z2)
		}
	}
	difference := make(field.Vector, degree)
	for i, a := range vectors {
		for j, b := range vectors[:i] {
			difference.Sub(a[:degree], b[:degree])
			checkVector(t, fmt.Sprintf("vector %d less vector %d", i, j), difference)
		}
	}
	for i, a := range openings {
		for j, b := range openings[:i] {
			// z2 has its mask negated, hence both signs.
			for _, sign := range []int64{1, -1} {
				wrapped := make([]int64, degree)
				for k := range wrapped {
					wrapped[k] = (a[k] + sign*b[k]) & (2*maskBound - 1)
				}
				checkSpread(t, fmt.Sprintf("response %d against response %d", i, j), wrapped, 0, 2*maskBound)
			}
		}
	}
}

// A proof cannot show that the ternary openings are fresh and whole, so this looks at the coins.
func TestOpeningsAreFreshAndTernary(t *testing.T) {
	stream, c := seeded(t.Name()), layout{small}.newCoins()
	seen := map[[degree]int64]bool{}
	for range 2 {
		if err := c.draw(stream); err != nil {
			t.Fatal(err)
		}
		openings := []opening{c.s1}
		for _, r := range c.rounds {
			openings = append(openings, r.s3)
		}
		for n, s := range openings {
			for i := range len(s) / degree {
				var counts [3]int
				for _, v := range s.element(i) {
					counts[v+1]++
				}
				checkUniform(t, fmt.Sprintf("element %d of opening %d", i, n), counts[:])
				if seen[*s.element(i)] {
					t.Errorf("element %d of opening %d was drawn before", i, n)
				}
				seen[*s.element(i)] = true
			}
		}
	}
}

func TestProverStartsOverWithFreshCoins(t *testing.T) {
	l, st, x := smallInstance()
	// About one seed in seventy fails at this size. A mask outside the bound is a cheap sign of one.
	for seed := range 2000 {
		c := l.newCoins()
		if err := c.draw(must(xof.Expand(seeded(fmt.Sprint(seed))))); err != nil {
			t.Fatal(err)
		}
		masks := new(argument)
		for i, r := range c.rounds {
			masks.rounds[i].z1, masks.rounds[i].z2 = r.s2, r.s4
		}
		if masks.short() {
			continue
		}
		first := l.attempt(st, x, c)
		if first.short() {
			continue
		}
		encoded := must(System{}.Prove(seeded(fmt.Sprint(seed)), st, x))
		expect(t, "the second attempt", st, encoded, nil)
		if must(l.decode(encoded)).c1.top == first.c1.top {
			t.Error("the second attempt kept the first one's commitment")
		}
		return
	}
	t.Error("no attempt failed")
}

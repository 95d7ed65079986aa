package signature

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gauss"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// plainNorm finds the spectral norm with no FFT and no factoring: it evaluates R at each root of
// X^N + 1 term by term, and runs the power method there. It also returns an x that R stretches most.
func plainNorm(R *[V1Len][V2Len]Short) (norm float64, x [V2Len]Short) {
	for root := 1; root < ring.N; root += 2 {
		var powers [ring.N]complex128
		for k := range powers {
			powers[k] = cmplx.Rect(1, math.Pi*float64(root*k%(2*ring.N))/ring.N)
		}
		var M [V1Len][V2Len]complex128
		for i := range M {
			for j := range M[i] {
				for k, c := range &R[i][j] {
					M[i][j] += complex(float64(c), 0) * powers[k]
				}
			}
		}
		v, stretch := [V2Len]complex128{1}, 0.0
		for range 150 {
			var next [V2Len]complex128
			for i := range M {
				var Mv complex128
				for j := range v {
					Mv += M[i][j] * v[j]
				}
				for j := range v {
					next[j] += cmplx.Conj(M[i][j]) * Mv
				}
			}
			stretch = 0
			for _, c := range next {
				stretch += real(c * cmplx.Conj(c))
			}
			stretch = math.Sqrt(stretch)
			for j := range v {
				v[j] = next[j] * complex(1/stretch, 0)
			}
		}
		if math.Sqrt(stretch) > norm {
			norm = math.Sqrt(stretch)
			for j := range x {
				for k := range x[j] {
					x[j][k] = int32(1e7 * real(v[j]*cmplx.Conj(powers[k])))
				}
			}
		}
	}
	return norm, x
}

func TestSpectralNormAgainstAPlainReference(t *testing.T) {
	sk, _ := testKey()
	norm, x := plainNorm(sk.r)

	// The reference is right about R as a matrix of integers.
	var in, out float64
	for i := range V1Len {
		var row [ring.N]int64
		for j := range x {
			plainAddProduct(&row, &sk.r[i][j], &x[j])
		}
		for _, c := range row {
			out += float64(c) * float64(c)
		}
	}
	for j := range x {
		for _, c := range x[j] {
			in += float64(c) * float64(c)
		}
	}
	if stretch := math.Sqrt(out / in); math.Abs(stretch-norm) > 1e-6 {
		t.Errorf("the norm is %v, but its vector is stretched by %v", norm, stretch)
	}
	if R := newSpectralTrapdoor(sk.r); R.normBelow(norm-1e-6) || !R.normBelow(norm+1e-6) {
		t.Errorf("normBelow does not turn at %v", norm)
	}
}

func TestKeyGenRedrawsAGreatNorm(t *testing.T) {
	for seed := range 1000 {
		s, first := must(gauss.New(seeded(fmt.Sprint(seed)))), new([V1Len][V2Len]Short)
		for i := range V1Len * V2Len {
			s.Ternary(first[i/V2Len][i%V2Len][:])
		}
		if R := newSpectralTrapdoor(first); R.normBelow(125) || !R.normBelow(125.5) {
			continue
		}
		before, _ := plainNorm(first)
		after, _ := plainNorm(must(KeyGen(seeded(fmt.Sprint(seed)))).r)
		if before <= 125 || after > 125 {
			t.Errorf("the first draw has norm %v, and the key %v", before, after)
		}
		return
	}
	t.Error("no first draw was just too great")
}

func TestPublicKeyIsATimesR(t *testing.T) {
	sk, _ := testKey()
	for j := range V2Len {
		i := j % Rows
		var sum [ring.N]int64
		for k := range Rows {
			plainAddProduct(&sum, lift(&APrime()[i][k]), &sk.r[Rows+k][j])
		}
		for k, b := range lift(&sk.Public().B[i][j]) {
			if (sum[k]+int64(sk.r[i][j][k])-int64(b))%field.Q != 0 {
				t.Fatalf("B[%d][%d] is wrong at coefficient %d", i, j, k)
			}
		}
	}
}

func TestPublicMatricesAreDistinct(t *testing.T) {
	sk, g := testKey()
	seen := map[ring.NTT]bool{{}: true}
	add := func(row []ring.NTT) {
		for _, entry := range row {
			if seen[entry] {
				t.Fatal("an entry is zero, or repeats another")
			}
			seen[entry] = true
		}
	}
	other := sk.Public().ForGroup([32]byte{31: 1})
	for i := range Rows {
		for _, row := range [][]ring.NTT{APrime()[i][:], A3()[i][:], g.D()[i][:], other.D()[i][:], g.U()[i : i+1], other.U()[i : i+1]} {
			add(row)
		}
	}
}

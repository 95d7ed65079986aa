package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// eachMatrix gives vectors that are random, and then all q - 1, in many numbers and lengths.
func eachMatrix(t *testing.T, check func(t *testing.T, p Path, a, b [][]uint32, weights []uint32)) {
	eachPath(t, func(t *testing.T, p Path) {
		r := rand.New(rand.NewPCG(13, 13))
		random := func(n int) []uint32 { return residues(r, n) }
		largest := func(n int) []uint32 { return slices.Repeat([]uint32{Q - 1}, n) }
		for _, n := range []int{0, 1, 7, 8, 16, 31, 32, 57, 256, 300, 1100} {
			for _, size := range [][2]int{{0, 3}, {2, 0}, {1, 1}, {1, 2}, {2, 3}, {3, 4}, {6, 5}, {5, 21}} {
				for _, fill := range []func(int) []uint32{random, largest} {
					var vectors [][]uint32
					for range size[0] + size[1] {
						vectors = append(vectors, fill(n))
					}
					check(t, p, vectors[:size[0]], vectors[size[0]:], fill(size[0]*size[1]))
				}
			}
		}
	})
}

func TestGram(t *testing.T) {
	eachMatrix(t, func(t *testing.T, p Path, a, b [][]uint32, got []uint32) {
		p.Gram(got, a, b)
		for at := range got {
			var want uint32
			for i, x := range a[at/len(b)] {
				want = (want + mont(x, b[at%len(b)][i])) % Q
			}
			if got[at] != want {
				t.Fatalf("product %d of %d by %d vectors of length %d differs from its twin", at, len(a), len(b), len(a[0]))
			}
		}
	})
}

func TestCombine(t *testing.T) {
	eachMatrix(t, func(t *testing.T, p Path, dst, terms [][]uint32, weights []uint32) {
		var want [][]uint32
		for i := range dst {
			want = append(want, slices.Clone(dst[i]))
			for j, term := range terms {
				for at, x := range term {
					want[i][at] = (want[i][at] + mont(x, weights[i*len(terms)+j])) % Q
				}
			}
		}
		if p.Combine(dst, terms, weights); !slices.EqualFunc(dst, want, slices.Equal) {
			t.Fatalf("%d sums of %d terms of length %d differ from their twins", len(dst), len(terms), len(dst[0]))
		}
	})
}

func TestMulAddAll(t *testing.T) {
	eachMatrix(t, func(t *testing.T, p Path, dst, terms [][]uint32, _ []uint32) {
		a, b := terms[:len(terms)/2], terms[len(terms)-len(terms)/2:]
		for _, got := range dst {
			want := slices.Clone(got)
			for j := range a {
				for i := range want {
					want[i] = (want[i] + mont(a[j][i], b[j][i])) % Q
				}
			}
			if p.MulAddAll(got, a, b); !slices.Equal(got, want) {
				t.Fatalf("the sum of %d products of length %d differs from its twin", len(a), len(got))
			}
		}
	})
}

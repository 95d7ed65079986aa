package ligero

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

// chiSquare returns by how many standard deviations the counts miss being uniform.
func chiSquare(counts []int) float64 {
	var total, sum float64
	for _, c := range counts {
		total += float64(c)
	}
	mean, freedom := total/float64(len(counts)), float64(len(counts)-1)
	for _, c := range counts {
		sum += (float64(c) - mean) * (float64(c) - mean) / mean
	}
	return (sum - freedom) / math.Sqrt(2*freedom)
}

func checkUniform(t *testing.T, name string, index int, v field.Vector) {
	t.Helper()
	high, low := make([]int, 127), make([]int, 128)
	for _, a := range v {
		x := field.Uint32(a)
		high[min(x>>24, 126)]++
		low[x%128]++
	}
	if z := max(chiSquare(high), chiSquare(low)); !(z < 5) {
		t.Errorf("%s %d is %.1f deviations from uniform", name, index, z)
	}
}

func TestWhatAProofShowsIsUniform(t *testing.T) {
	_, random := prooftest.Instance(small, 1)
	ones := make(field.Vector, small.Cells())
	ones.Fill(field.One())
	for name, x := range map[string]field.Vector{"zeros": make(field.Vector, small.Cells()), "ones": ones, "random": random} {
		t.Run(name, func(t *testing.T) {
			st := prooftest.StatementFor(small, x)
			l, _ := newLayout(small)
			rows, differences := make([]field.Vector, l.height()), make([]field.Vector, l.height()-1)
			shown := make([]field.Vector, responses)
			for seed := range 30 {
				v := decoded(t, st, prove(t, seed, st, x))
				for i := range rows {
					rows[i] = append(rows[i], v.opening.Cells.Row(i)...)
				}
				for n := range shown {
					shown[n] = append(shown[n], v.responses.Row(n)[l.zeros(testOf(n)):l.degree(testOf(n))]...)
				}
			}
			for i, row := range rows {
				checkUniform(t, "opened row", i, row)
			}
			// Rows that shared their pads would each look uniform.
			for i := range differences {
				differences[i] = slices.Clone(rows[i])
				differences[i].Sub(rows[i], rows[i+1])
				checkUniform(t, "the difference after row", i, differences[i])
			}
			for n, response := range shown {
				checkUniform(t, "response", n, response)
			}
		})
	}
}

// Hiding needs every one of these cells to be random, which no statistic of the
// columns would show. So each must change with the seed, though the memory is
// reused, and no run of them may occur twice.
func TestPadsMasksAndSaltsAreFresh(t *testing.T) {
	x, p := make(field.Vector, small.Cells()), new(prover)
	var previous []field.Vector
	pairs, salts := map[[2]field.Element]bool{}, map[[commitment.SaltSize / 4]byte]bool{}
	for seed := range 3 {
		if err := p.load(prooftest.Seeded(seed), small, x); err != nil {
			t.Fatal(err)
		}
		var drawn []field.Vector
		for i := range p.rows() {
			drawn = append(drawn, slices.Clone(p.values.Row(i)[p.k-Queries:p.k]))
		}
		for n := range Repetitions {
			mask := func(t test) field.Vector { return slices.Clone(p.values.Row(p.rows() + t.response(n))) }
			drawn = append(drawn, mask(proximity)[:p.k], mask(linear), mask(quadratic)[p.k-Queries:])
		}
		// Salts are shown, so they must not come from the stream of a pad or a mask.
		drawn = append(drawn, make(field.Vector, p.k))
		if err := field.Uniform(bytes.NewReader(p.tree.Salts), drawn[len(drawn)-1]); err != nil {
			t.Fatal(err)
		}
		for i, v := range drawn {
			for j := range v {
				pair := [2]field.Element{v[j], v[(j+1)%len(v)]}
				if pairs[pair] || previous != nil && previous[i][j] == v[j] {
					t.Fatalf("seed %d: cell %d of pad, mask or salt %d is stale", seed, j, i)
				}
				pairs[pair] = true
			}
		}
		previous = drawn
		for part := range slices.Chunk(p.tree.Salts, commitment.SaltSize/4) {
			if salts[[commitment.SaltSize / 4]byte(part)] {
				t.Fatalf("seed %d: a salt repeats", seed)
			}
			salts[[commitment.SaltSize / 4]byte(part)] = true
		}
	}
	if want := 3 * 4 * p.columns(); len(salts) != want {
		t.Errorf("%d quarters of salts, want %d", len(salts), want)
	}
}

func TestAKeptProverHoldsNoSecret(t *testing.T) {
	// These are public or salted hashes, but for the hashers, which package commitment tests.
	public := []string{"challenges", "responses", "opening", "code", "evaluator", "nodes", "hashers"}
	for _, shape := range []proof.Shape{{Bits: 15_360, Constraints: 64}, small} {
		st, x := prooftest.Instance(shape, 1)
		prove(t, 1, st, x)
		kept := provers.Get()
		if found := prooftest.Leftovers(kept, public...); kept.shape != shape || found != nil {
			t.Errorf("%+v: the prover of %+v keeps %q", shape, kept.shape, found)
		}
		provers.Put(kept)
	}
}

// The pads hide a row perfectly if the map from them to its opened values is
// one to one: then any cells explain any opening, in exactly one way.
func TestPadsSpanTheOpenedColumns(t *testing.T) {
	st, x := prooftest.Instance(small, 1)
	v := decoded(t, st, prove(t, 1, st, x))
	v.evaluator.Reset(v.code().Code, v.opening.Columns)
	var rows []field.Vector
	for pad := v.cells(); pad < v.k; pad++ {
		poly, opened := make(field.Vector, v.k), make(field.Vector, Queries)
		poly[pad] = field.One()
		v.code().interpolate(poly, poly)
		v.evaluator.Evaluate(opened, poly, make(field.Vector, v.k))
		rows = append(rows, opened)
	}
	for j := range Queries {
		i := slices.IndexFunc(rows, func(row field.Vector) bool { return row[j] != field.Element{} })
		if i < 0 {
			t.Fatalf("the pads leave opened column %d determined", j)
		}
		pivot, inverse := rows[i], field.Neg(field.Inv(rows[i][j]))
		rows = slices.Delete(rows, i, i+1)
		for _, row := range rows {
			row.ScaleAdd(pivot, field.Mul(row[j], inverse))
		}
	}
}

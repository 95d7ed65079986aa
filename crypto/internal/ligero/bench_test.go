package ligero

import (
	"crypto/rand"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/memory"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

// The benchmarks have a login's shape, and a statement that costs next to nothing.

func BenchmarkProve(b *testing.B) {
	st, x := prooftest.Instance(prooftest.Login, 1)
	b.ReportMetric(float64(len(prove(b, 1, st, x))), "proof-bytes")
	b.ReportAllocs()
	for b.Loop() {
		if _, err := (System{}).Prove(rand.Reader, st, x); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	st, x := prooftest.Instance(prooftest.Login, 1)
	encoded := prove(b, 1, st, x)
	b.ReportAllocs()
	for b.Loop() {
		if err := (System{}).Verify(st, encoded); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkFirst starts with no prover or verifier kept, so its B/op is what one takes.
func BenchmarkFirst(b *testing.B) {
	st, x := prooftest.Instance(prooftest.Login, 1)
	encoded := prove(b, 1, st, x)
	first := func(run func(b *testing.B)) func(*testing.B) {
		return func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				provers, verifiers = memory.Pool[prover]{}, memory.Pool[verifier]{}
				run(b)
			}
		}
	}
	b.Run("prover", first(func(b *testing.B) { prove(b, 1, st, x) }))
	b.Run("verifier", first(func(b *testing.B) {
		if err := (System{}).Verify(st, encoded); err != nil {
			b.Fatal(err)
		}
	}))
}

// BenchmarkFloor is the hashing and FFTs of each side alone, on one core and on
// data that stays in the cache. The evaluation at the opened columns counts as
// an FFT, since it stands for one.
func BenchmarkFloor(b *testing.B) {
	st, x := prooftest.Instance(prooftest.Login, 1)
	v := decoded(b, st, prove(b, 1, st, x))
	code, weightRows := v.code(), Repetitions*v.rows()
	v.evaluator.Reset(code.Code, v.opening.Columns)
	poly, work, values := prooftest.Uniform(2, v.k), make(field.Vector, v.k), make(field.Vector, Queries)
	encodedResponses := make([]byte, v.responsesSize())

	b.Run("prover", func(b *testing.B) {
		tree := commitment.Tree{Salts: make([]byte, v.columns()*commitment.SaltSize)}
		polys := slices.Repeat([]field.Vector{poly}, v.height())
		for b.Loop() {
			for range v.height() + weightRows {
				code.h.Interpolate(work, poly)
				code.beyond.Evaluate(work, poly)
			}
			tree.Commit(code.Code, polys)
			v.seed.columns(v.columns(), encodedResponses)
			for range v.height() {
				v.evaluator.Evaluate(values, poly, work)
			}
		}
	})
	b.Run("verifier", func(b *testing.B) {
		for b.Loop() {
			v.seed.columns(v.columns(), encodedResponses)
			v.opening.Root(v.columns())
			for range weightRows + responses {
				code.h.Interpolate(work, poly)
				v.evaluator.Evaluate(values, poly, work)
			}
		}
	})
}

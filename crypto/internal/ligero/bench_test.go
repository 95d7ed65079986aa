package ligero

import (
	"crypto/rand"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/kernel"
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

// BenchmarkFirst starts with no memory kept, so its B/op is all that one proof takes.
func BenchmarkFirst(b *testing.B) {
	st, x := prooftest.Instance(prooftest.Login, 1)
	encoded := prove(b, 1, st, x)
	first := func(run func(b *testing.B)) func(*testing.B) {
		return func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				provers.free, verifiers.free, hashers.free, scratches.free = nil, nil, nil, nil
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
	v.evaluator.reset(code, v.queried)
	poly, work, values := prooftest.Uniform(2, v.k), make(field.Vector, v.k), make(field.Vector, Queries)
	encodedResponses := make([]byte, v.responsesSize())

	b.Run("prover", func(b *testing.B) {
		var h hasher
		h.reset(v.height(), v.k)
		sums := make([]digest, v.k)
		for b.Loop() {
			for range v.height() + weightRows {
				code.h.Interpolate(work, poly)
				code.beyond.Evaluate(work, poly)
			}
			for coset := range Blowup {
				for range v.height() {
					code.onCoset(work, poly, coset, 1)
				}
				kernel.Best().Hash(sums, h.leaves)
			}
			for range v.columns() / innerBatch {
				kernel.Best().Hash(sums[:innerBatch], h.inner)
			}
			v.seed.columns(v.columns(), encodedResponses)
			for range v.height() {
				v.evaluator.evaluate(values, poly, work)
			}
		}
	})
	b.Run("verifier", func(b *testing.B) {
		for b.Loop() {
			v.seed.columns(v.columns(), encodedResponses)
			v.openedRoot()
			for range weightRows + responses {
				code.h.Interpolate(work, poly)
				v.evaluator.evaluate(values, poly, work)
			}
		}
	})
}

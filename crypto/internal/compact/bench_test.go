package compact

import (
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/extension"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/memory"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

// The benchmarks have a login's shape, and a statement that costs next to nothing.

// BenchmarkFirst starts with no prover or verifier kept, so its B/op is what one takes.
func BenchmarkFirst(b *testing.B) {
	st, x := prooftest.Instance(prooftest.Login, 1)
	encoded := prove(b, 1, st, x)
	b.Run("prover", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			provers = memory.Pool[prover]{}
			prove(b, 1, st, x)
		}
	})
	b.Run("verifier", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			verifiers = memory.Pool[verifier]{}
			if err := (System{}).Verify(st, encoded); err != nil {
				b.Fatal(err)
			}
		}
	})
}

// BenchmarkFloor is the prover's two commitments alone, of rows that stay in the cache.
func BenchmarkFloor(b *testing.B) {
	l, _ := newLayout(prooftest.Login)
	row := prooftest.Uniform(1, k)
	trees := [2]commitment.Tree{{Salts: make([]byte, first.code().Columns()*commitment.SaltSize)}}
	for b.Loop() {
		trees[first].Commit(first.code(), slices.Repeat([]field.Vector{row}, l.leafLen(first)))
		trees[second].Commit(second.code(), slices.Repeat([]field.Vector{row[:runLen]}, runs*extension.Degree))
	}
}

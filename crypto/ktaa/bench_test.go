package ktaa

import (
	"crypto/rand"
	"fmt"
	"slices"
	"testing"
)

// eachSize runs a benchmark at k = 1024 and capacity 2^20, and then as one thing at a time grows.
func eachSize(b *testing.B, run func(b *testing.B, w *world)) {
	comparisons := func(n int) []string { return slices.Repeat([]string{"age>=18"}, n) }
	for _, c := range []struct {
		name     string
		capacity int
		policy   Policy
	}{
		{"default", DefaultCapacity, Policy{K: 1024}},
		{"k=1", DefaultCapacity, Policy{K: 1}},
		{"k=32", DefaultCapacity, Policy{K: 32}},
		{"k=65536", DefaultCapacity, Policy{K: MaxK}},
		{"capacity=2^11", MinCapacity, Policy{K: 1024}},
		{"capacity=2^16", 1 << 16, Policy{K: 1024}},
		{"capacity=2^24", MaxCapacity, Policy{K: 1024}},
		{"comparisons=1", DefaultCapacity, Policy{K: 1024, Require: comparisons(1)}},
		{"comparisons=8", DefaultCapacity, Policy{K: 1024, Require: comparisons(8)}},
		{"comparisons=32", DefaultCapacity, Policy{K: 1024, Require: comparisons(MaxPredicates)}},
		{"choices=64", DefaultCapacity, Policy{K: 1024, Require: []string{"country in DE," + choices(MaxChoices-1)}}},
		{"proof=compact", DefaultCapacity, Policy{K: 1024, Proof: Compact}},
		{"proof=lattice", DefaultCapacity, Policy{K: 1024, Proof: Lattice}},
	} {
		b.Run(c.name, func(b *testing.B) {
			w := newWorld(c.capacity)
			w.domain = w.provider(c.policy).Domain(0)
			b.ReportAllocs()
			run(b, w)
		})
	}
}

// BenchmarkProve includes the member's checks, the statement and the witness.
func BenchmarkProve(b *testing.B) {
	eachSize(b, func(b *testing.B, w *world) {
		witness, l, t := w.witness(w.alice), w.login("hello"), w.prove(w.alice, 0, "warm")
		for b.Loop() {
			t = must(w.alice.Prove(rand.Reader, w.domain, witness, 0, l))
		}
		b.ReportMetric(float64(len(t.Proof)), "proof-B")
	})
}

// BenchmarkVerify includes the statement.
func BenchmarkVerify(b *testing.B) {
	eachSize(b, func(b *testing.B, w *world) {
		t := w.prove(w.alice, 0, "hello")
		for b.Loop() {
			must(0, w.domain.Verify(t))
		}
	})
}

// BenchmarkWallet is what a wallet computes for a login, beside the proof.
func BenchmarkWallet(b *testing.B) {
	w := theWorld()
	for _, k := range []int{1024, MaxK} {
		p := w.provider(Policy{K: k})
		d := p.Domain(0)
		cache := must(d.MarshalBinary())
		for _, step := range []struct {
			name string
			run  func()
		}{
			{"Domain", func() { p.Domain(0) }},
			{"LoadDomain", func() { must(p.LoadDomain(0, cache)) }},
			{"Tags", func() { w.alice.Tags(d) }},
		} {
			b.Run(fmt.Sprintf("%s/k=%d", step.name, k), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					step.run()
				}
			})
		}
	}
}

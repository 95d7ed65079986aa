package ktaa

import (
	"crypto/rand"
	"testing"
)

// BenchmarkColdLogin is all that a wallet with no cache computes for a login, as a browser's does.
func BenchmarkColdLogin(b *testing.B) {
	w := newWorld(DefaultCapacity)
	p := w.provider(Policy{K: 1024})
	// The worst bitmap has a member in every block.
	var spread []Slot
	for slot := Slot(1); slot < DefaultCapacity; slot += MinCapacity {
		spread = append(spread, slot)
	}
	for _, c := range []struct {
		name   string
		access *AccessSet
	}{{"few", w.access}, {"full", accessFor(DefaultCapacity, spread...)}} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				access := NewAccessSet(c.access.Bitmap())
				witness := must(access.Witness(w.alice.Slot()))
				must(w.alice.Prove(rand.Reader, p.Domain(0), witness, 0, Login{Root: access.Root()}))
			}
		})
	}
}

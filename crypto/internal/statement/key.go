package statement

import (
	"github.com/ktaa/ktaa/crypto/internal/gf"
	"github.com/ktaa/ktaa/crypto/internal/relation"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// keyOf declares a ternary k with y = Eval(k, a)[:256], and returns k.
func keyOf(b *relation.Builder, y relation.Form) relation.Form {
	k := b.Ternary("k", ring.N, relation.Input("k"))
	rounded := b.Round("a·k", keyBase().Times(k).Slice(0, gf.Degree))
	digitsOf(b, "y", rounded, y)
	return k
}

// digitsOf requires digits = rounded mod 127. Both are at most 127, so one bit
// holds the quotient.
func digitsOf(b *relation.Builder, name string, rounded, digits relation.Form) {
	b.Congruent(name, rounded, digits, gf.P, 1)
}

package printed

import (
	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/ring"
	"github.com/ktaa/ktaa/crypto/internal/wprf"
)

// A Pair is the paper's tag base (B, B̌).
type Pair struct{ B, Check ring.Poly }

// BasePair is H(ID, k, j), for a domain that stands for ID and k.
func BasePair(domain [32]byte, j int) *Pair {
	return &Pair{*accumulator.Base(domain, 2*j), *accumulator.Base(domain, 2*j+1)}
}

// Leaf is b′, the hash of B + B̌. It is all that ties a pair to the provider's k.
func (p *Pair) Leaf() accumulator.Node {
	var sum ring.Poly
	sum.Add(&p.B, &p.Check)
	return accumulator.BaseLeaf(&sum)
}

// Tag is t = Eval(k, B), which the provider looks for in LOG.
func (p *Pair) Tag(k *wprf.Key) wprf.Digits {
	t, _ := wprf.Eval(k, p.B.NTT())
	return t
}

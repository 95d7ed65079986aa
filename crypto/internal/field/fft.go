package field

import (
	"math/bits"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/kernel"
)

// The bounds on the size of a Domain.
const (
	MinDomain = kernel.MinNetwork
	MaxDomain = 1 << 24
)

// Generator returns 3, which generates the multiplicative group.
func Generator() Element { return New(3) }

// Root returns 3^((Q-1)/n), of order n: a power of two, at most MaxDomain.
func Root(n int) Element {
	if n < 1 || MaxDomain%n != 0 {
		panic("field: no root of unity of that order")
	}
	return Exp(Generator(), uint32((Q-1)/n))
}

// A Domain is the n points shift·Root(n)^rev(i), where rev reverses log2(n)
// bits. In that order every aligned run of points is itself a Domain.
//
// Its transforms take any number of polynomials laid end to end, n elements
// each. dst may be src. A Domain is safe for concurrent use.
type Domain struct {
	n                int
	shift, root      Element
	scale            Element // 1/n
	forward, inverse func() *kernel.Network
	bitTable         func() *kernel.BitTable
}

// NewDomain returns the domain of n points, a power of two from MinDomain to
// MaxDomain, with a shift that is not zero. Tables are built on first use.
func NewDomain(n int, shift Element) *Domain {
	root := Root(n)
	d := &Domain{
		n: n, shift: shift, root: root, scale: Inv(New(uint32(n))),
		forward: sync.OnceValue(func() *kernel.Network { return network(n, shift, root) }),
		inverse: sync.OnceValue(func() *kernel.Network { return network(n, Inv(shift), Inv(root)) }),
	}
	d.bitTable = sync.OnceValue(func() *kernel.BitTable { return kernel.NewBitTable(d.forward()) })
	return d
}

// network lays out the twiddles. A node whose 2h points start at x holds a
// polynomial modulo X^2h - x^2h, and splits it by X^h - x^h and X^h + x^h.
func network(n int, shift, root Element) *kernel.Network {
	powers := make(Vector, n/2)
	powers.Powers(root)
	reversed := make(Vector, n/2)
	for i := range reversed {
		reversed[i] = powers[reverse(i, n/2)]
	}
	twiddles := make(Vector, n)
	for nodes := n / 2; nodes >= 1; nodes /= 2 {
		twiddles[nodes:2*nodes].Scale(reversed[:nodes], shift)
		shift = Mul(shift, shift)
	}
	return kernel.NewNetwork(twiddles.words())
}

// reverse reverses the log2(n) bits of i.
func reverse(i, n int) int { return int(bits.Reverse32(uint32(i)) >> (33 - bits.Len(uint(n)))) }

// Point returns point i.
func (d *Domain) Point(i int) Element { return Mul(d.shift, Exp(d.root, uint32(reverse(i, d.n)))) }

// Evaluate takes coefficients, lowest first, to values at the points.
func (d *Domain) Evaluate(dst, src Vector) { d.Remainders(dst, src, 1) }

// Remainders stops Evaluate early: each aligned run of span elements of dst is
// the polynomial of degree below span that agrees with src on that run of
// points. span is 1, or a power of two from MinDomain/2 to n/2.
func (d *Domain) Remainders(dst, src Vector, span int) {
	kernel.Best().Split(dst.words(), src.words(), d.forward(), span)
}

// SumPublicProducts sets dst to the sum over j of run j of a times the values of
// polys[j], whose bit i is coefficient i. d has 64 points. It indexes by the bits.
func (d *Domain) SumPublicProducts(dst Vector, polys []uint64, a Vector) {
	d.bitTable().SumProducts((*[64]uint32)(dst.words()), polys, a.words())
}

// Interpolate is the inverse of Evaluate.
func (d *Domain) Interpolate(dst, src Vector) {
	kernel.Best().Merge(dst.words(), src.words(), d.inverse(), kernel.NewFactor(d.scale[0]))
}

// EvaluateTranspose applies the transpose of Evaluate's matrix.
func (d *Domain) EvaluateTranspose(dst, src Vector) {
	kernel.Best().Merge(dst.words(), src.words(), d.forward(), kernel.NewFactor(kernel.One))
}

// InterpolateTranspose applies the transpose of Interpolate's matrix.
func (d *Domain) InterpolateTranspose(dst, src Vector) {
	kernel.Best().Split(dst.words(), src.words(), d.inverse(), 1)
	dst.Scale(dst, d.scale)
}

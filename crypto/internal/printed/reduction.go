package printed

import (
	"errors"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

// weights is the paper's g: its subset sums are exactly 0 to 2γ.
var weights = func() (g []int32) {
	for i := 1; 1<<(i-1) <= 2*gamma; i++ {
		g = append(g, int32((2*gamma+1<<(i-1))>>i))
	}
	return g
}()

// A Reduction is the paper's instance of R* for the dynamic accumulator:
// P = [A·G | U] and z = u + A·γ, over the bits of w + γ and the bits y. As
// printed, nothing says that y marks one slot, or which.
type Reduction struct {
	pk *PublicKey
	g  field.Vector
	z  field.Vector
}

// Reduce returns the instance for the value u.
func Reduce(pk *PublicKey, u field.Vector) *Reduction {
	offset := make(field.Vector, m)
	offset.Fill(field.New(gamma))
	z := pk.A.times(offset)
	z.Add(z, u)
	return &Reduction{pk, lift(weights), z}
}

// Assign returns x for w and a y that marks the slots. An honest member gives one.
func Assign(w Witness, slots ...int) (field.Vector, error) {
	if !w.short() {
		return nil, errors.New("the witness is not short")
	}
	x := make(field.Vector, m*len(weights)+l*N)
	for i, c := range w {
		rest := c + gamma
		for k, weight := range weights {
			if rest >= weight {
				x[i*len(weights)+k], rest = field.One(), rest-weight
			}
		}
	}
	for _, j := range slots {
		x[m*len(weights)+j*l:][:l].Fill(field.One())
	}
	return x, nil
}

// Shape is km + lN bits, and no products.
func (r *Reduction) Shape() proof.Shape {
	return proof.Shape{Bits: m*len(r.g) + l*N, Constraints: n}
}

// Digest binds z, A and U, which fix the shape.
func (r *Reduction) Digest() [32]byte {
	public := r.z.Append(nil)
	for _, rows := range []matrix{r.pk.A, r.pk.Ut} {
		for _, row := range rows {
			public = row.Append(public)
		}
	}
	return xof.Sum("ktaa/1/printed-reduction", public)
}

// Target returns z.
func (r *Reduction) Target() field.Vector { return r.z }

// Apply sets dst = P·x.
func (r *Reduction) Apply(dst, x field.Vector) {
	k := len(r.g)
	w := make(field.Vector, m)
	for i := range w {
		w[i] = r.g.Dot(x[i*k:][:k])
	}
	dst.Add(r.pk.A.times(w), r.pk.Ut.transposeTimes(x[m*k:]))
}

// Transpose sets dst = Pᵀ·v.
func (r *Reduction) Transpose(dst, v field.Vector) {
	k := len(r.g)
	for i, c := range r.pk.A.transposeTimes(v) {
		dst[i*k:][:k].Scale(r.g, c)
	}
	copy(dst[m*k:], r.pk.Ut.times(v))
}

package ring

import "github.com/ktaa/ktaa/crypto/internal/field"

// SmallN is the degree of the ring of the Ajtai hash.
const SmallN = 64

// batch is how many elements a SmallRow transforms at a time: enough to fill
// the vector units, and few enough for the first-level cache.
const batch = 16 * SmallN

var smallRoots = field.NewDomain(SmallN, field.Root(2*SmallN))

// A SmallRow is a row (a_0, a_1, …) over Z_q[X]/(X^64 + 1), as the linear map
// that takes (x_0, x_1, …) to Σ a_j·x_j. Polynomials lie end to end, each by its
// coefficients, lowest first. It is safe for concurrent use.
type SmallRow struct{ ntt field.Vector }

// NewSmallRow returns the row with the given coefficients, a multiple of SmallN.
func NewSmallRow(coefficients field.Vector) *SmallRow {
	ntt := make(field.Vector, len(coefficients))
	smallRoots.Evaluate(ntt, coefficients)
	return &SmallRow{ntt}
}

// Len returns the length of the map's input.
func (a *SmallRow) Len() int { return len(a.ntt) }

// Apply sets dst, of length SmallN, to Σ a_j·x_j.
func (a *SmallRow) Apply(dst, x field.Vector) {
	a.check(dst, x)
	var sumBuf, nttBuf [batch]field.Element
	sum, ntt := field.Vector(sumBuf[:]), field.Vector(nttBuf[:])
	for at := 0; at < len(x); at += batch {
		n := min(batch, len(x)-at)
		smallRoots.Evaluate(ntt[:n], x[at:at+n])
		sum[:n].MulAdd(ntt[:n], a.ntt[at:at+n])
	}
	for n := batch / 2; n >= SmallN; n /= 2 {
		sum[:n].Add(sum[:n], sum[n:2*n])
	}
	smallRoots.Interpolate(dst, sum[:SmallN])
}

// ApplyPublic is Apply for public bits: coefficient i of x_j is bit i of x[j]. It
// indexes by them, which is faster than Apply where there is no vector unit.
func (a *SmallRow) ApplyPublic(dst field.Vector, x []uint64) {
	smallRoots.SumPublicProducts(dst, x, a.ntt)
	smallRoots.Interpolate(dst, dst)
}

// Transpose sets dst, of length Len, so that ⟨dst, x⟩ = ⟨r, Apply(x)⟩ for all x.
func (a *SmallRow) Transpose(dst, r field.Vector) {
	a.check(r, dst)
	var repeated [batch]field.Element
	smallRoots.InterpolateTranspose(repeated[:SmallN], r)
	for n := SmallN; n < batch; n *= 2 {
		copy(repeated[n:], repeated[:n])
	}
	for at := 0; at < len(dst); at += batch {
		part := dst[at:min(at+batch, len(dst))]
		part.Mul(repeated[:len(part)], a.ntt[at:at+len(part)])
		smallRoots.EvaluateTranspose(part, part)
	}
}

func (a *SmallRow) check(output, input field.Vector) {
	if len(output) != SmallN || len(input) != a.Len() {
		panic("ring: vector does not fit the row")
	}
}

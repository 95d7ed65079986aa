package papercost

import "math"

// q0 is the prime of which every modulus is a power; p is q0 itself.
const q0 = 1031

// A scheme holds the paper's parameters, under its names.
type scheme struct {
	lambda         float64
	n, n1          float64
	e2, e3         float64 // q1 = q0^e2 and q = q0^e3
	m1, m2, m3     float64
	mD, mS, mA     float64
	sigma, sigma2  float64
	s              float64
	members, tags  float64 // N and q'
	depth          float64 // ℓ
	iota, blocks   float64
	roundingDigits float64 // the bits of one rounding error
}

// scheme80 is the paper's table for 80 bits. Assumed: m3 is its m_e, and ℓ its l.
//
// The paper calls two things k1: ⌈log p⌉ = 11 in that table, and the bits of a
// rounding error, 181, in its reductions. Its totals come out only with 11.
var scheme80 = scheme{
	lambda: 80, n: 180, n1: 32, e2: 19, e3: 20,
	m1: 22740, m2: 36180, m3: 4096, mD: 1360, mS: 88440, mA: 18090,
	sigma: 2761.34, sigma2: 12.73, s: 1224.81,
	members: 1024, tags: 1024, depth: 10, iota: 10, blocks: 40,
	roundingDigits: 11,
}

// scheme128 has the paper's n = 175 and 301-bit q, which is q0^30. Assumed: q1
// is again q/q0; each dimension keeps its ratio to n·log q, or to n1·log q1 or
// n1·log q; widths grow with the root of the dimension; the rest is unchanged.
func scheme128() scheme {
	old, s := scheme80, scheme80
	s.lambda, s.n, s.e2, s.e3 = 128, 175, 29, 30
	grown := s.n * s.e3 / (old.n * old.e3)
	s.m1, s.m2, s.mA = old.m1*grown, old.m2*grown, old.mA*grown
	s.mD, s.mS = old.mD*s.e2/old.e2, old.mS*s.e3/old.e3
	s.sigma, s.s = old.sigma*math.Sqrt(grown), old.s*math.Sqrt(grown)
	return s
}

// count is the paper's 𝔫 and 𝔩. Assumed: n_E = n1, and the constant in
// γ1 = O(s·(m + lN)) is 1.
func (s scheme) count() count {
	k2 := math.Ceil(s.e2 * math.Log2(q0))
	slots := ceilLog(s.members) * s.members
	gamma1 := s.s * (s.mA + slots)
	baseDigits := s.mD * s.n1 * k2 / s.iota

	// These cells are bits, so each counts once in both sums.
	bits := 3*s.roundingDigits*s.mD + // three evaluations of the wPRF
		s.mD*ceilLog(q0-1) + 2*s.m3 + // y, and the signed message
		slots + s.mA*bitLength(2*gamma1) + // the dynamic accumulator
		s.mS*s.depth + // the static one
		s.n1*k2 + s.blocks*s.lambda*ceilLog(baseDigits*(math.Exp2(s.iota)-1)/s.blocks) + // the tag base
		s.m1*bitLength(2*math.Floor(math.Hypot(s.sigma, s.sigma2)*math.Log2(s.m1))) + // the signature
		s.m2*bitLength(2*math.Floor(s.sigma*math.Log2(s.m2))) + bitLength(s.tags)
	return count{
		witness:  bits + 3*s.n1 + 7*s.mD*s.n1 + 8*s.mD + 2*s.depth + 4*s.n1*s.depth + 1 + 2*s.n + baseDigits,
		products: bits + 2*s.mD*s.n1 + s.depth + 2*s.n1*s.depth + s.n,
	}
}

func ceilLog(x float64) float64   { return math.Ceil(math.Log2(x)) }
func bitLength(x float64) float64 { return math.Floor(math.Log2(x)) + 1 }

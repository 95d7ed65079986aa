package signature

import (
	"math"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gauss"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// The sampler is Micciancio and Peikert's: (v1, v2) = p + [R; I]·z, where z solves the equation
// through the gadget, and the perturbation p fills the covariance up to diag(σ1², σ2²), hiding R.
const (
	// Sigma1 is the standard deviation of v1.
	Sigma1 = 57500.0
	// Sigma2 is the standard deviation of v2 and v3.
	Sigma2 = 460.0
	// MaxNorm bounds the spectral norm of R.
	MaxNorm = 125.0

	varianceEta = gauss.Eta * gauss.Eta
	varianceG   = varianceEta * (GadgetBase*GadgetBase + 1)

	// Before it is rounded, p has the covariance
	//
	//	⎡ (σ1² - η²)·I - σ_G²·R·R*        -σ_G²·R        ⎤
	//	⎣        -σ_G²·R*           (σ2² - η² - σ_G²)·I ⎦
	//
	// Factoring from the lower right, p2 is spherical with variance2. Given p2, p1 has the mean
	// -pull·R·p2 and the covariance variance1·I - shrink·R·R*, which leaves a 6×6 matrix to factor.
	variance1 = Sigma1*Sigma1 - varianceEta
	variance2 = Sigma2*Sigma2 - varianceEta - varianceG
	pull      = varianceG / variance2
	shrink    = varianceG * (1 + pull)
)

// A sampler holds what signing derives from R. It is as secret as R, and is never stored.
type sampler struct {
	R *spectralTrapdoor
	L *factor
}

func newSampler(R *spectralTrapdoor) *sampler {
	L, ok := R.cholesky(variance1, shrink)
	if !ok {
		panic("signature: σ1 is too small for MaxNorm") // a key with a greater norm cannot be made
	}
	return &sampler{R, L}
}

// perturbation returns (p1, p2, v3).
func (t *sampler) perturbation(s *gauss.Sampler) *Signature {
	p := new(Signature)
	var f [ring.N]float64
	round := func(dst *Short) {
		for k, centre := range &f {
			dst[k] = int32(s.Narrow(centre, gauss.Eta))
		}
	}
	for i := range p.V3 {
		s.Wide(p.V3[i][:], Sigma2)
	}

	var p1 [V1Len]spectrum
	var column spectrum
	for j := range p.V2 {
		s.Normals(f[:], math.Sqrt(variance2))
		round(&p.V2[j])
		column.forward(&f)
		for i := range p1 {
			p1[i].addProduct(&t.R[i][j], &column, -pull)
		}
	}
	for j := range p.V1 {
		s.Normals(f[:], 1)
		column.forward(&f)
		for i := j; i < V1Len; i++ {
			p1[i].addProduct(&t.L[i][j], &column, 1)
		}
	}
	for i := range p1 {
		p1[i].inverse(&f)
		round(&p.V1[i])
	}
	return p
}

// correct adds [R; I; 0]·z to v, for a Gaussian z that makes A_τ·v = target. Since B = A·R, that
// asks only for τ·G·z = target - A_τ·v.
func (sk *SecretKey) correct(s *gauss.Sampler, v *Signature, target *syndrome) {
	gap := *target
	gap.sub(sk.public.image(v))
	overTau := field.Inv(field.New(v.Tau))

	var z [V2Len]Short
	var coset ring.Poly
	lattice := gadget()
	for i := range gap {
		gap[i].Vector().Scale(gap[i].Vector(), overTau)
		ring.Inverse(&coset, &gap[i])
		for k, u := range &coset {
			for j, c := range lattice.sample(s, field.Uint32(u)) {
				z[GadgetLen*i+j][k] = int32(c)
			}
		}
	}

	// R·z is at most MaxNorm·‖z‖, far below q/2, so the product mod q is the product in the integers.
	zHat := transform(z[:])
	for i := range v.V1 {
		var Rz ring.NTT
		addDot(&Rz, sk.rHat[i][:], zHat)
		v.V1[i].add(lift(&Rz))
	}
	for j := range z {
		v.V2[j].add(&z[j])
	}
}

package signature

import (
	"math"
	"math/cmplx"
	"slices"
	"sync"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gauss"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// Each statistic below is a distance from the ideal in standard errors, and must stay under limit.
const (
	draws = 200
	limit = 5
)

var honestDraws = sync.OnceValue(func() []*Signature {
	sk, g := testKey()
	stream, vs := seeded("draws"), make([]*Signature, draws)
	for i := range vs {
		vs[i] = must(sk.Sign(stream, g, uint32(i+1), new(Commitment), new(Message)))
	}
	return vs
})

func polys(v *Signature) []Short { return slices.Concat(v.V1[:], v.V2[:], v.V3[:]) }

// statedSigma is the standard deviation of polys(v)[i].
func statedSigma(i int) float64 {
	if i < V1Len {
		return 57500
	}
	return 460
}

// momentError is the worst error in the mean, the variance or the fourth moment of any polynomial.
func momentError(vs []*Signature) (worst float64) {
	var sums [V1Len + V2Len + V3Len][3]float64
	for _, v := range vs {
		for i, p := range polys(v) {
			for _, c := range p {
				x := float64(c) / statedSigma(i)
				sums[i][0] += x
				sums[i][1] += (x*x - 1) / math.Sqrt2
				sums[i][2] += (x*x*x*x - 3) / math.Sqrt(96)
			}
		}
	}
	for _, s := range sums {
		worst = max(worst, math.Abs(s[0]), math.Abs(s[1]), math.Abs(s[2]))
	}
	return worst / math.Sqrt(float64(len(vs)*ring.N))
}

// correlation is that of v1 and R·v2.
func correlation(vs []*Signature) float64 {
	sk, _ := testKey()
	var dot, squared float64
	for _, v := range vs {
		v2 := transform(v.V2[:])
		for i := range v.V1 {
			var Rv2 ring.NTT
			addDot(&Rv2, sk.rHat[i][:], v2)
			for k, c := range lift(&Rv2) {
				dot += float64(c) * float64(v.V1[i][k])
				squared += float64(c) * float64(c)
			}
		}
	}
	return math.Abs(dot) / math.Sqrt(squared) / statedSigma(0)
}

// colour is what someone without R could measure: how far the covariance of v, at all frequencies,
// is from diagonal.
func colour(vs []*Signature) float64 {
	const n = V1Len + V2Len + V3Len
	covariance, spectra := new([n][n]spectrum), new([n]spectrum)
	for _, v := range vs {
		for i, p := range polys(v) {
			var f [ring.N]float64
			for k, c := range p {
				f[k] = float64(c) / statedSigma(i) / math.Sqrt(ring.N)
			}
			spectra[i].forward(&f)
			for j := range i + 1 {
				for k, c := range &spectra[i] {
					covariance[i][j][k] += c * cmplx.Conj(spectra[j][k])
				}
			}
		}
	}
	// Each squared coherence has mean 1/draws and nearly that standard deviation.
	var sum, terms float64
	for i := range n {
		for j := range i {
			for k, c := range &covariance[i][j] {
				sum += real(c*cmplx.Conj(c)) / real(covariance[i][i][k]) / real(covariance[j][j][k]) * float64(len(vs))
				terms++
			}
		}
	}
	return math.Abs(sum-terms) / math.Sqrt(terms)
}

func TestSamplerHasTheStatedVariances(t *testing.T) {
	if got := momentError(honestDraws()); !(got < limit) {
		t.Errorf("a moment is %.1f standard errors off", got)
	}
}

func TestSamplerIsUncorrelatedWithTheTrapdoor(t *testing.T) {
	if got := correlation(honestDraws()); !(got < limit) {
		t.Errorf("v1 and R·v2 are correlated, by %.1f standard errors", got)
	}
	if got := colour(honestDraws()); !(got < limit) {
		t.Errorf("the covariance is %.1f standard errors from diagonal", got)
	}
}

// These samplers solve the equation too, and leak R. The statistics above must see it.
func TestStatisticsCatchALeakingSampler(t *testing.T) {
	sk, g := testKey()
	s := must(gauss.New(seeded(t.Name())))
	sample := func(sigma1, sigma2 float64) []*Signature {
		vs := make([]*Signature, draws/2)
		for n := range vs {
			v := &Signature{Tau: uint32(n + 1)}
			for i := range v.V3 {
				s.Wide(v.V3[i][:], Sigma2)
			}
			for i := 0; i < V1Len && sigma1 > 0; i++ {
				s.Wide(v.V1[i][:], sigma1)
			}
			for i := 0; i < V2Len && sigma2 > 0; i++ {
				s.Wide(v.V2[i][:], sigma2)
			}
			sk.correct(s, v, (*syndrome)(g.U()))
			if *sk.public.image(v) != *g.U() {
				t.Fatal("a leaking sampler missed the target")
			}
			vs[n] = v
		}
		return vs
	}
	bare := sample(0, 0)
	if m, r, c := momentError(bare), correlation(bare), colour(bare); !(min(m, r, c) > 5*limit) {
		t.Errorf("with no perturbation, the statistics are only %.1f, %.1f and %.1f", m, r, c)
	}
	// A row of R has about 4,096 entries that are not zero.
	spherical := sample(math.Sqrt(Sigma1*Sigma1-4096*varianceG), math.Sqrt(Sigma2*Sigma2-varianceG))
	if r, c := correlation(spherical), colour(spherical); !(min(r, c) > 5*limit) {
		t.Errorf("with a spherical perturbation, the statistics are only %.1f and %.1f", r, c)
	}
}

// Sampling cannot see an error as small as η². This multiplies the factors out instead: with
// M = [L, -pull·√variance2·R; 0, √variance2·I], M·M* + η²·I + σ_G²·[R; I]·[R; I]* must be diagonal.
func TestCovarianceIsExact(t *testing.T) {
	sk, _ := testKey()
	const n, etaSquared, sigmaGSquared = V1Len + V2Len, 1.5 * 1.5, 1.5 * 1.5 * (216*216 + 1)
	smp, root := sk.sampler(), math.Sqrt(variance2)
	for f := range frequencies {
		var M, T [n][n]complex128
		for j := range V2Len {
			M[V1Len+j][V1Len+j], T[V1Len+j][j] = complex(root, 0), 1
		}
		for i := range V1Len {
			for j := range V1Len {
				M[i][j] = smp.L[i][j][f]
			}
			for j := range V2Len {
				M[i][V1Len+j], T[i][j] = complex(-pull*root, 0)*smp.R[i][j][f], smp.R[i][j][f]
			}
		}
		for i := range n {
			for j := range n {
				var sum complex128
				for k := range n {
					sum += M[i][k]*cmplx.Conj(M[j][k]) + sigmaGSquared*T[i][k]*cmplx.Conj(T[j][k])
				}
				if i == j {
					sum += complex(etaSquared-statedSigma(i)*statedSigma(i), 0)
				}
				if !(cmplx.Abs(sum) < 1e-14*statedSigma(i)*statedSigma(j)) {
					t.Fatalf("frequency %d: entry (%d, %d) is off by %v", f, i, j, sum)
				}
			}
		}
	}
	if variance1 <= shrink*MaxNorm*MaxNorm {
		t.Error("some permitted R has no Cholesky factor")
	}
}

func TestGadgetSamplerHasItsDistribution(t *testing.T) {
	const samples = 100000
	s, sigma := must(gauss.New(seeded(t.Name()))), 1.5*math.Sqrt(216*216+1)
	for _, u := range []uint32{0, 216*216*216 - 1, field.Q / 2, field.Q - 1} {
		var moments [GadgetLen][GadgetLen + 2]float64
		for range samples {
			z := gadget().sample(s, u)
			if (z[0]+216*(z[1]+216*(z[2]+216*z[3]))-int64(u))%field.Q != 0 {
				t.Fatalf("%d is not in the coset of %d", z, u)
			}
			for i := range z {
				x := float64(z[i]) / sigma
				for j := range i {
					moments[i][j] += x * float64(z[j]) / sigma
				}
				moments[i][i] += (x*x - 1) / math.Sqrt2
				moments[i][GadgetLen] += x
				moments[i][GadgetLen+1] += (x*x*x*x - 3) / math.Sqrt(96)
			}
		}
		for i := range moments {
			for j, sum := range moments[i] {
				if off := math.Abs(sum) / math.Sqrt(samples); !(off < limit) {
					t.Errorf("coset %d: moment (%d, %d) is %.1f standard errors off", u, i, j, off)
				}
			}
		}
	}
}

// Moments would not show a sampler that keeps to a sublattice, or prefers some points. This
// compares how often each of the likeliest points comes up with its Gaussian weight.
func TestGadgetSamplerWeighsEachPoint(t *testing.T) {
	const samples, u, reach = 1000000, 123456789, 560
	s, counts := must(gauss.New(seeded(t.Name()))), map[[GadgetLen]int64]int{}
	for range samples {
		counts[gadget().sample(s, u)]++
	}
	// The coset has one point in each q of volume.
	peak := field.Q / (4 * math.Pi * math.Pi * varianceG * varianceG)
	var chi2, points float64
	for wraps := int64(-3); wraps <= 3; wraps++ {
		var visit func(z [GadgetLen]int64, i int, rest int64)
		visit = func(z [GadgetLen]int64, i int, rest int64) {
			if i < GadgetLen-1 {
				for z[i] = rest%216 - 4*216; z[i] <= reach; z[i] += 216 {
					visit(z, i+1, (rest-z[i])/216)
				}
				return
			}
			z[i] = rest
			squared := float64(z[0]*z[0] + z[1]*z[1] + z[2]*z[2] + z[3]*z[3])
			if expected := samples * peak * math.Exp(-squared/(2*varianceG)); expected > 20 {
				chi2 += math.Pow(float64(counts[z])-expected, 2) / expected
				points++
			}
		}
		visit([GadgetLen]int64{}, 0, u+wraps*field.Q)
	}
	if points < 1000 || !(chi2 < points+limit*math.Sqrt(2*points)) {
		t.Errorf("χ² = %.0f over %.0f points", chi2, points)
	}
}

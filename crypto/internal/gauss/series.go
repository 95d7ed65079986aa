package gauss

import "math"

// The math package branches on its arguments, and its last bits differ from one processor to the
// next. These series do neither. Each is good to a few units in the last place.

// mul is a·b, rounded: the conversion forbids the compiler to fuse it into a following addition.
func mul(a, b float64) float64 { return float64(a * b) }

// horner evaluates a polynomial given from its highest coefficient down.
func horner(coefficients []float64, x float64) float64 {
	y := 0.0
	for _, c := range coefficients {
		y = mul(y, x) + c
	}
	return y
}

var (
	expSeries = []float64{1. / 6227020800, 1. / 479001600, 1. / 39916800, 1. / 3628800, 1. / 362880,
		1. / 40320, 1. / 5040, 1. / 720, 1. / 120, 1. / 24, 1. / 6, 1. / 2, 1, 1}
	// atanh(x)/x, in powers of x².
	atanhSeries = []float64{1. / 21, 1. / 19, 1. / 17, 1. / 15, 1. / 13, 1. / 11, 1. / 9, 1. / 7, 1. / 5, 1. / 3, 1}
	// sin(x)/x, in powers of x².
	sinSeries = []float64{1. / 355687428096000, -1. / 1307674368000, 1. / 6227020800, -1. / 39916800,
		1. / 362880, -1. / 5040, 1. / 120, -1. / 6, 1}
)

const (
	mantissaBits = 52
	exponentBias = 1023
)

// expNeg returns e^-x, for x in [0, 700].
func expNeg(x float64) float64 {
	k := int64(mul(x, math.Log2E) + 0.5)
	twoToMinusK := math.Float64frombits(uint64(exponentBias-k) << mantissaBits)
	return mul(twoToMinusK, horner(expSeries, mul(float64(k), math.Ln2)-x))
}

// ln returns the natural logarithm of a positive, normal x.
func ln(x float64) float64 {
	// x = 2^e·m with m in [1, 2), and ln(m/√2) = 2·atanh(s).
	word := math.Float64bits(x)
	e := int64(word>>mantissaBits) - exponentBias
	m := math.Float64frombits(word&(1<<mantissaBits-1) | exponentBias<<mantissaBits)
	s := (m - math.Sqrt2) / (m + math.Sqrt2)
	return mul(float64(e)+0.5, math.Ln2) + mul(mul(2, s), horner(atanhSeries, mul(s, s)))
}

// sincos returns the sine and cosine of x, for x in [-π/4, π/4].
func sincos(x float64) (sin, cos float64) {
	sin = mul(x, horner(sinSeries, mul(x, x)))
	return sin, math.Sqrt(1 - mul(sin, sin))
}

// Package gauss samples short secrets: continuous and discrete Gaussians, and ternary noise.
//
// Every width is a standard deviation. No branch or table index depends on a centre or a sample,
// except rejection steps whose rates depend on neither. The arithmetic is float64, which a
// processor need not run in constant time. A seed gives the same samples on every platform.
package gauss

import (
	"encoding/binary"
	"io"
	"math"
	"math/bits"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/xof"
)

const (
	// Eta smooths the integers: from this width up, the mass of a Gaussian on them is the same
	// for every centre, to within 2^-63.
	Eta = 1.5
	// MaxNarrow is the greatest width that Narrow takes.
	MaxNarrow = 1.54
)

// A Sampler is a stream of samples. It is not safe for concurrent use.
type Sampler struct {
	stream io.Reader
	buffer [4096]byte
	unread []byte
}

// New returns a Sampler seeded from rand.
func New(rand io.Reader) (*Sampler, error) {
	stream, err := xof.Expand(rand)
	if err != nil {
		return nil, err
	}
	return &Sampler{stream: stream}, nil
}

// Uint64 returns 64 uniform bits.
func (s *Sampler) Uint64() uint64 {
	if len(s.unread) == 0 {
		s.unread = s.buffer[:]
		_, _ = s.stream.Read(s.unread) // an expanded stream always fills its buffer
	}
	w := binary.LittleEndian.Uint64(s.unread)
	s.unread = s.unread[8:]
	return w
}

// Ternary fills dst with uniform values in {-1, 0, 1}.
func (s *Sampler) Ternary(dst []int32) {
	for i := 0; i < len(dst); {
		for w, left := s.Uint64(), 8; left > 0 && i < len(dst); w, left = w>>8, left-1 {
			if b := uint8(w); b < 255 { // 255 is a multiple of 3
				dst[i] = int32(b%3) - 1
				i++
			}
		}
	}
}

// unit maps the top 63 bits of w into (0, 1], and leaves the low bit free for a coin.
func unit(w uint64) float64 { return mul(float64(int64(w>>1))+0.5, 0x1p-63) }

// Normals fills dst with independent continuous Gaussians of centre 0 and width sigma.
func (s *Sampler) Normals(dst []float64, sigma float64) {
	for len(dst) > 0 {
		// Box-Muller. Rounding can leave the logarithm of 1 just above zero, hence Abs.
		a, b := s.Uint64(), s.Uint64()
		radius := mul(sigma, math.Sqrt(math.Abs(mul(2, ln(unit(a))))))
		// Doubling the angle covers half the circle, and a coin picks the half.
		sin, cos := sincos(mul(unit(b)-0.5, math.Pi/2))
		radius = math.Float64frombits(math.Float64bits(radius) | b<<63)
		pair := [2]float64{mul(radius, mul(cos-sin, cos+sin)), mul(radius, mul(mul(2, sin), cos))}
		dst = dst[copy(dst, pair[:]):]
	}
}

// halfTails[i] is 2^64 times the chance that a Gaussian of width MaxNarrow on 0, 1, 2, … exceeds i.
// The next entry would be zero.
var halfTails = sync.OnceValue(func() *[14]uint64 {
	var above [20]float64
	total := 0.0
	for i := len(above) - 1; i >= 0; i-- {
		above[i] = total
		total += expNeg(float64(i*i) / (2 * MaxNarrow * MaxNarrow))
	}
	tails := new([14]uint64)
	for i := range tails {
		tails[i] = uint64(mul(above[i]/total, 0x1p64))
	}
	return tails
})

// Narrow returns a discrete Gaussian on the integers, for sigma in [Eta, MaxNarrow] and a centre
// below 2^31 in size. The method is that of Howe, Prest, Ricosset and Rossi, as in Falcon.
func (s *Sampler) Narrow(centre, sigma float64) int64 {
	if !(sigma >= Eta && sigma <= MaxNarrow && math.Abs(centre) < 1<<31) {
		panic("gauss: width or centre out of range") // the output would not be Gaussian
	}
	floor := math.Floor(centre)
	fraction, scale, tails := centre-floor, 0.5/mul(sigma, sigma), halfTails()
	for {
		a, b := s.Uint64(), s.Uint64()
		var half int64
		for _, tail := range tails {
			_, below := bits.Sub64(a, tail, 0)
			half += int64(below)
		}
		// z is -half or 1+half, so it is at least half away from the fraction: excess ≥ 0.
		coin := int64(b & 1)
		z := coin + (2*coin-1)*half
		d := float64(z) - fraction
		excess := mul(mul(d, d), scale) - mul(float64(half*half), 0.5/(MaxNarrow*MaxNarrow))
		if unit(b) <= expNeg(excess) {
			return int64(floor) + z
		}
	}
}

// Wide fills dst with discrete Gaussians of centre 0, for sigma in [2·Eta, 2^27]. It rounds a
// continuous Gaussian with a narrow one, and the variances add (Peikert's convolution).
func (s *Sampler) Wide(dst []int32, sigma float64) {
	centres := make([]float64, len(dst))
	s.Normals(centres, math.Sqrt(mul(sigma, sigma)-Eta*Eta))
	for i, c := range centres {
		dst[i] = int32(s.Narrow(c, Eta))
	}
}

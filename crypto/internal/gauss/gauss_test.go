package gauss

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/xof"
)

func seeded(tb testing.TB) *Sampler {
	s, err := New(xof.New("ktaa/test/gauss", []byte(tb.Name())))
	if err != nil {
		tb.Fatal(err)
	}
	return s
}

// checkFit is a chi-squared test of counts against weights on [-reach, reach]. Values that are
// expected fewer than ten times share one bin.
func checkFit(t *testing.T, what string, counts map[int64]int, reach int64, weight func(int64) float64) {
	t.Helper()
	var samples, mass float64
	for _, c := range counts {
		samples += float64(c)
	}
	for z := -reach; z <= reach; z++ {
		mass += weight(z)
	}
	var chi2, bins float64
	rareSeen, rareExpected := samples, samples
	for z := -reach; z <= reach; z++ {
		if seen, expected := float64(counts[z]), samples*weight(z)/mass; expected >= 10 {
			chi2 += (seen - expected) * (seen - expected) / expected
			bins, rareSeen, rareExpected = bins+1, rareSeen-seen, rareExpected-expected
		}
	}
	chi2 += (rareSeen - rareExpected) * (rareSeen - rareExpected) / max(rareExpected, 1)
	if !(chi2 < bins+6*math.Sqrt(2*bins)+6) {
		t.Errorf("%s: χ² = %.0f over %.0f bins", what, chi2, bins)
	}
}

func bell(centre, sigma float64) func(int64) float64 {
	return func(z int64) float64 { return math.Exp(-math.Pow((float64(z)-centre)/sigma, 2) / 2) }
}

func TestNarrowHasItsDistribution(t *testing.T) {
	s := seeded(t)
	for _, sigma := range []float64{Eta, 1.52, MaxNarrow} {
		for _, centre := range []float64{0, 0.5, -0.25, 0.999999, -300000.7} {
			base, counts := int64(centre), map[int64]int{}
			for range 400000 {
				counts[s.Narrow(centre, sigma)-base]++
			}
			checkFit(t, fmt.Sprint("centre ", centre, ", width ", sigma), counts, 20, bell(centre-float64(base), sigma))
		}
	}
}

type countingReader struct {
	io.Reader
	n int
}

func (c *countingReader) Read(b []byte) (int, error) {
	c.n += len(b)
	return c.Reader.Read(b)
}

func TestNarrowRejectsAtOneRateForEveryCentre(t *testing.T) {
	const samples = 200000
	// The proposal's mass over the target's.
	want := (MaxNarrow*math.Sqrt(2*math.Pi) + 1) / (Eta * math.Sqrt(2*math.Pi))
	for _, centre := range []float64{0, 0.1, 0.5, 0.9} {
		s := seeded(t)
		used := &countingReader{Reader: s.stream}
		s.stream = used
		for range samples {
			s.Narrow(centre, Eta)
		}
		if tries := float64(used.n) / 16 / samples; math.Abs(tries-want) > 0.008 {
			t.Errorf("centre %v: %.4f tries a sample, want %.4f", centre, tries, want)
		}
	}
}

func TestNarrowRefusesWhatItCannotSample(t *testing.T) {
	for _, c := range [][2]float64{{0, 1.49}, {0, 1.55}, {math.NaN(), Eta}, {-1 << 31, Eta}} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("sampled with centre %v and width %v", c[0], c[1])
				}
			}()
			seeded(t).Narrow(c[0], c[1])
		}()
	}
}

// Sampling cannot see the far tail, so this compares the table itself.
func TestTableAgainstTheMathPackage(t *testing.T) {
	weight := bell(0, MaxNarrow)
	from := func(i int) (sum float64) {
		for z := int64(40); z >= int64(i); z-- {
			sum += weight(z)
		}
		return sum
	}
	for i, got := range append(halfTails()[:], 0) {
		if want := from(i+1) / from(0) * 0x1p64; math.Abs(float64(got)-want) > 1+want*1e-13 {
			t.Errorf("entry %d is %d, want %.0f", i, got, want)
		}
	}
}

func TestWideHasItsDistribution(t *testing.T) {
	s, v := seeded(t), make([]int32, 500001)
	for _, sigma := range []float64{2 * Eta, 460} {
		s.Wide(v, sigma)
		counts := map[int64]int{}
		for _, z := range v {
			counts[int64(z)]++
		}
		checkFit(t, fmt.Sprint("width ", sigma), counts, int64(10*sigma), bell(0, sigma))
	}
}

// Neighbours share a radius and an angle, so this tests them jointly, on a grid.
func TestNormalsAreIndependentGaussians(t *testing.T) {
	const sigma, side = 3, 41
	v := make([]float64, 2000000)
	seeded(t).Normals(v, sigma)
	counts := map[int64]int{}
	for i := 0; i < len(v); i += 2 {
		counts[side*int64(math.Round(v[i]))+int64(math.Round(v[i+1]))]++
	}
	cell := func(z float64) float64 {
		return math.Erf((z+0.5)/sigma/math.Sqrt2) - math.Erf((z-0.5)/sigma/math.Sqrt2)
	}
	checkFit(t, "pairs", counts, side*side/2, func(z int64) float64 {
		row := math.Round(float64(z) / side)
		return cell(row) * cell(float64(z)-side*row)
	})
}

func TestTernaryIsUniform(t *testing.T) {
	// Enough to see the bias of one byte value in 256.
	v := make([]int32, 6000001)
	seeded(t).Ternary(v)
	counts := map[int64]int{}
	for i := 1; i < len(v); i += 2 {
		counts[int64(3*v[i-1]+v[i])]++
	}
	checkFit(t, "pairs", counts, 4, func(int64) float64 { return 1 })
}

func TestSeriesAgainstTheMathPackage(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	near := func(name string, x, got, want, tolerance float64) {
		if !(math.Abs(got-want) <= tolerance) {
			t.Fatalf("%s(%v) = %v, want %v", name, x, got, want)
		}
	}
	for i := range 50000 {
		u := []float64{0, 1, r.Float64()}[min(i, 2)]
		x := 10 * u
		near("expNeg", x, expNeg(x), math.Exp(-x), 2e-15*math.Exp(-x))
		x = math.Exp2(-64 * u)
		near("ln", x, ln(x), math.Log(x), 5e-16*(1-math.Log(x)))
		x = (u - 0.5) * math.Pi / 2
		sin, cos := sincos(x)
		near("sin", x, sin, math.Sin(x), 5e-16)
		near("cos", x, cos, math.Cos(x), 5e-16)
	}
}

type constantReader byte

func (c constantReader) Read(b []byte) (int, error) {
	for i := range b {
		b[i] = byte(c)
	}
	return len(b), nil
}

func TestNormalsAtTheEndsOfTheirInput(t *testing.T) {
	for b, want := range map[constantReader]float64{0: math.Sqrt(128 * math.Ln2), 0xff: 0} {
		var v [2]float64
		(&Sampler{stream: b}).Normals(v[:], 1)
		if radius := math.Hypot(v[0], v[1]); !(math.Abs(radius-want) < 1e-7) {
			t.Errorf("bytes %#x: radius %v, want %v", b, radius, want)
		}
	}
}

func TestFailedRandomnessIsReported(t *testing.T) {
	if _, err := New(strings.NewReader("short")); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v", err)
	}
}

// The floats are hashed bit for bit, so a fused or reordered operation shows.
func TestVectors(t *testing.T) {
	s, h := seeded(t), sha256.New()
	normals, wide, ternary := make([]float64, 10001), make([]int32, 10001), make([]int32, 10001)
	s.Normals(normals, 57500)
	s.Wide(wide, 460)
	s.Ternary(ternary)
	if err := errors.Join(binary.Write(h, binary.LittleEndian, normals), binary.Write(h, binary.LittleEndian, wide),
		binary.Write(h, binary.LittleEndian, ternary), binary.Write(h, binary.LittleEndian, halfTails())); err != nil {
		t.Fatal(err)
	}
	const want = "aa334fdc847dd39972f59e882ef50e64709edfdb20ed1a30c414afa9c01b29ad"
	if got := fmt.Sprintf("%x", h.Sum(nil)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func BenchmarkNarrow(b *testing.B) {
	for s := seeded(b); b.Loop(); {
		s.Narrow(0.3, Eta)
	}
}

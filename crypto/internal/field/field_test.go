package field

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

var bigQ = big.NewInt(Q)

// toBig leaves Montgomery form by gnark-crypto's code, not ours.
func toBig(a Element) *big.Int { return a.BigInt(new(big.Int)) }

func is(a Element, want *big.Int) bool {
	return a[0] < Q && toBig(a).Cmp(new(big.Int).Mod(want, bigQ)) == 0
}

// random returns n elements, many with an extreme value or Montgomery form.
func random(r *rand.Rand, n int) Vector {
	edges := []uint32{0, 1, Q - 1, Q / 2, Q/2 + 1}
	v := make(Vector, n)
	for i := range v {
		switch edge := edges[r.IntN(len(edges))]; r.IntN(8) {
		case 0:
			v[i] = Element{edge}
		case 1:
			v[i].SetUint64(uint64(edge))
		default:
			v[i] = Element{r.Uint32N(Q)}
		}
	}
	return v
}

func TestScalarsAgainstBig(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	edges := []int64{0, 1, -1, Q, -Q, Q - 1, 2 * Q, math.MaxUint32, 1 << 32, -1 << 32, math.MaxInt64, math.MinInt64}
	for i := range 20_000 {
		v, n := random(r, 2), int64(r.Uint64())
		if i < len(edges) {
			n = edges[i]
		}
		a, b, x, y, z := v[0], v[1], toBig(v[0]), toBig(v[1]), new(big.Int)
		for name, ok := range map[string]bool{
			"Add":      is(Add(a, b), z.Add(x, y)),
			"Sub":      is(Sub(a, b), z.Sub(x, y)),
			"Mul":      is(Mul(a, b), z.Mul(x, y)),
			"Neg":      is(Neg(a), z.Neg(x)),
			"Exp":      is(Exp(a, uint32(n)), z.Exp(x, big.NewInt(int64(uint32(n))), bigQ)),
			"Inv":      x.Sign() == 0 && Inv(a) == a || is(Mul(a, Inv(a)), big.NewInt(1)),
			"New":      is(New(uint32(n)), big.NewInt(int64(uint32(n)))),
			"FromInt":  is(FromInt(n), big.NewInt(n)),
			"Uint32":   int64(Uint32(a)) == x.Int64(),
			"Centered": is(a, big.NewInt(int64(Centered(a)))) && max(Centered(a), -Centered(a)) <= Q/2,
		} {
			if !ok {
				t.Fatalf("%s is wrong for a = %v, b = %v, n = %d", name, x, y, n)
			}
		}
	}
}

func TestVectorsAgainstScalars(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for n := range 150 {
		a, b, old, c := random(r, n), random(r, n), random(r, n), random(r, 1)[0]
		words, packed, bit := make([]uint32, n), make([]byte, (n+7)/8), n%32
		var dot, sum Element
		for i := range n {
			words[i], packed[i/8] = r.Uint32(), byte(r.Uint32())
			dot, sum = Add(dot, Mul(a[i], b[i])), Add(sum, a[i])
		}
		if a.Dot(b) != dot || a.Sum() != sum {
			t.Fatalf("Dot or Sum is wrong at length %d", n)
		}
		check := func(name string, run func(v Vector), want func(i int) Element) {
			v := slices.Clone(old)
			run(v)
			for i := range v {
				if v[i] != want(i) {
					t.Fatalf("%s is wrong at %d of %d", name, i, n)
				}
			}
		}
		check("Add", func(v Vector) { v.Add(a, b) }, func(i int) Element { return Add(a[i], b[i]) })
		check("Sub", func(v Vector) { v.Sub(a, b) }, func(i int) Element { return Sub(a[i], b[i]) })
		check("Mul", func(v Vector) { v.Mul(a, b) }, func(i int) Element { return Mul(a[i], b[i]) })
		check("MulAdd", func(v Vector) { v.MulAdd(a, b) }, func(i int) Element { return Add(old[i], Mul(a[i], b[i])) })
		check("Scale", func(v Vector) { v.Scale(a, c) }, func(i int) Element { return Mul(a[i], c) })
		check("ScaleAdd", func(v Vector) { v.ScaleAdd(a, c) }, func(i int) Element { return Add(old[i], Mul(a[i], c)) })
		check("Fill", func(v Vector) { v.Fill(c) }, func(int) Element { return c })
		check("Powers", func(v Vector) { v.Powers(c) }, func(i int) Element { return Exp(c, uint32(i)) })
		check("SetUint32s", func(v Vector) { v.SetUint32s(words) }, func(i int) Element { return New(words[i]) })
		check("SetPlane", func(v Vector) { v.SetPlane(words, bit) }, func(i int) Element { return New(words[i] >> bit & 1) })
		check("SetBits", func(v Vector) { v.SetBits(packed) }, func(i int) Element { return New(uint32(packed[i/8] >> (i % 8) & 1)) })
		a.Uint32s(words)
		for i := range a {
			if words[i] != Uint32(a[i]) {
				t.Fatalf("Uint32s is wrong at %d of %d", i, n)
			}
		}
	}
}

// pack is the encoding's plain twin, and takes values that Append cannot.
func pack(values []uint32) []byte {
	x := new(big.Int)
	for _, v := range slices.Backward(values) {
		x.Lsh(x, Bits).Or(x, big.NewInt(int64(v)))
	}
	b := x.FillBytes(make([]byte, EncodedLen(len(values))))
	slices.Reverse(b)
	return b
}

func TestEncodingIsCanonical(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	for _, n := range []int{0, 1, 2, 7, 8, 9, 31, 32, 33, 64, 255, 256, 257, 600} {
		v, got, values := random(r, n), make(Vector, n), make([]uint32, n)
		v.Uint32s(values)
		b := v.Append([]byte("x"))[1:]
		if err := got.Decode(b); err != nil || !slices.Equal(got, v) || !bytes.Equal(b, pack(values)) {
			t.Fatalf("length %d: no round trip: %v", n, err)
		}
		bad := [][]byte{append(slices.Clone(b), 0)}
		if n > 0 {
			bad = append(bad, b[:len(b)-1])
		}
		for bit := n * Bits; bit < 8*len(b); bit++ {
			spare := slices.Clone(b)
			spare[bit/8] |= 1 << (bit % 8)
			bad = append(bad, spare)
		}
		for i := n - 1; i >= 0; i -= 1 + n/20 {
			large := slices.Clone(values)
			large[i] = []uint32{Q, mask}[i%2]
			bad = append(bad, pack(large))
		}
		for i, b := range bad {
			if got.Decode(b) == nil {
				t.Errorf("length %d: bad encoding %d is accepted", n, i)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(pack([]uint32{0, 1, Q - 1}))
	f.Add(pack([]uint32{1, 2, 3, 4, 5, 6, 7, Q}))
	f.Fuzz(func(t *testing.T, b []byte) {
		v := make(Vector, 8*len(b)/Bits)
		if v.Decode(b) == nil && !bytes.Equal(v.Append(nil), b) {
			t.Error("two encodings of one vector")
		}
	})
}

func TestUniformRejectsRatherThanReduces(t *testing.T) {
	var stream []byte
	for _, x := range []uint32{5, Q, Q - 1, mask, 1<<31 | 7, 1<<31 | Q, 0, 99} {
		stream = binary.LittleEndian.AppendUint32(stream, x)
	}
	source, got := bytes.NewReader(stream), make(Vector, 4)
	if err := Uniform(source, got); err != nil || !slices.Equal(got, Vector{New(5), New(Q - 1), New(7), New(0)}) {
		t.Errorf("got %v, %v", got, err)
	}
	if source.Len() != 4 {
		t.Errorf("%d bytes are left, want 4", source.Len())
	}
	if err := Uniform(source, got); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a short source gives %v", err)
	}
}

func TestVectors(t *testing.T) {
	h := sha256.New()
	for seed := range 300 {
		n := MinDomain << (seed % 7)
		v, shift := make(Vector, n), make(Vector, 1)
		Derive(v, "test vector", []byte{byte(seed), byte(seed >> 8)})
		Derive(shift, "test shift", v.Append(nil))
		d := NewDomain(n, shift[0])
		for _, transform := range []func(dst, src Vector){d.Evaluate, d.InterpolateTranspose, d.Interpolate, d.EvaluateTranspose} {
			transform(v, v)
			v.MulAdd(v, v)
			h.Write(v.Append(nil))
		}
	}
	const want = "b3e24a179033c1b97013619db78ccbfdab40711a605ba87c1aee2a3078e12cd5"
	if got := fmt.Sprintf("%x", h.Sum(nil)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

package wprf

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

const q = 1<<31 - 1<<24 + 1

func draw(t testing.TB, rand io.Reader) (*Key, *ring.Poly) {
	t.Helper()
	k, err := KeyGen(rand)
	if err != nil {
		t.Fatal(err)
	}
	b := new(ring.Poly)
	if err := field.Uniform(rand, b.Vector()); err != nil {
		t.Fatal(err)
	}
	return k, b
}

// plainEval multiplies over the integers, the long way.
func plainEval(k *Key, b *ring.Poly) (u []uint32, digits []byte) {
	var sum [512]int64
	for i := range b {
		coefficient := int64(field.Uint32(b[i]))
		for j := range k {
			if term := coefficient * int64(k[j]); i+j < 512 {
				sum[i+j] += term
			} else {
				sum[i+j-512] -= term
			}
		}
	}
	for _, s := range sum {
		s = (s%q + q) % q
		u, digits = append(u, uint32(s)), append(digits, byte(s/(1<<24)%127))
	}
	return u, digits
}

func TestEvalMatchesPlainReference(t *testing.T) {
	source := rand.NewChaCha8([32]byte{1})
	for range 10 {
		k, b := draw(t, source)
		u, want := plainEval(k, b)
		if top, bottom := Eval(k, b.NTT()); !bytes.Equal(append(top[:], bottom[:]...), want) {
			t.Fatal("Eval differs from the reference")
		}
		evaluator := NewEvaluator(k)
		evaluator.Eval(b.NTT())
		for i, e := range evaluator.u {
			if field.Uint32(e) != u[i] {
				t.Fatalf("coefficient %d of b·k differs from the reference", i)
			}
		}
		if _, want := plainEval(k, Base().Poly()); PublicKey(k) != Digits(want[:256]) {
			t.Fatal("PublicKey differs from the reference")
		}
	}
}

func TestRoundingEdges(t *testing.T) {
	var b ring.Poly
	var want Digits
	for digit := range uint32(127) {
		b[2*digit], b[2*digit+1] = field.New(digit<<24), field.New((digit+1)<<24-1)
		want[2*digit], want[2*digit+1] = uint8(digit), uint8(digit)
	}
	b[254] = field.New(q - 1) // whose top bits are 127, and whose digit is 0
	copy(b[256:], b[:256])
	if top, bottom := Eval(&Key{1}, b.NTT()); top != want || bottom != want {
		t.Errorf("got %v and %v, want %v twice", top, bottom, want)
	}
}

func TestKeyGenIsUniform(t *testing.T) {
	var everyByte []byte
	for i := range 3 * 256 {
		everyByte = append(everyByte, byte(255-i))
	}
	k, err := KeyGen(bytes.NewReader(everyByte))
	if err != nil {
		t.Fatal(err)
	}
	counts := map[int8]int{}
	for _, c := range k[:2*255] {
		counts[c]++
	}
	if counts[-1] != 170 || counts[0] != 170 || counts[1] != 170 {
		t.Errorf("two of each byte give %v", counts)
	}
}

func TestKeyGenRefusesBrokenRandomness(t *testing.T) {
	for name, stream := range map[string][]byte{"short": make([]byte, 511), "zero key": bytes.Repeat([]byte{1}, 512)} {
		if _, err := KeyGen(bytes.NewReader(stream)); err == nil {
			t.Errorf("%s: got a key", name)
		}
	}
}

func TestParseKey(t *testing.T) {
	k, _ := draw(t, rand.NewChaCha8([32]byte{2}))
	good := k.Append(nil)
	if got, err := ParseKey(good); err != nil || *got != *k {
		t.Fatalf("a key does not come back: %v", err)
	}
	for name, data := range map[string][]byte{
		"short":         good[1:],
		"long":          k.Append([]byte{0}),
		"zero":          new(Key).Append(nil),
		"coefficient 2": (&Key{511: 2}).Append(nil),
		"byte 255":      (&Key{-2}).Append(nil),
	} {
		if _, err := ParseKey(data); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func FuzzParseKey(f *testing.F) {
	f.Add((&Key{1, -1}).Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		if k, err := ParseKey(data); err == nil && !bytes.Equal(k.Append(nil), data) {
			t.Error("a key has two encodings")
		}
	})
}

func TestVectors(t *testing.T) {
	source, all := rand.NewChaCha8([32]byte{3}), sha256.New()
	for range 1000 {
		k, b := draw(t, source)
		top, bottom := Eval(k, b.NTT())
		y := PublicKey(k)
		all.Write(bytes.Join([][]byte{k.Append(nil), y[:], top[:], bottom[:]}, nil))
	}
	const want = "50547f3cb0cf8f31ec45c1d3b9fae2c4bb6b8fc501b0be98f904ae5f59ed47ab"
	if got := fmt.Sprintf("%x", all.Sum(nil)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

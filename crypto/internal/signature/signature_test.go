package signature

import (
	"bytes"
	"crypto/sha256"
	"encoding"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gauss"
	"github.com/ktaa/ktaa/crypto/internal/ring"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

func seeded(name string) io.Reader { return xof.New("ktaa/test/signature", []byte(name)) }

func random(name string) *rand.Rand { return rand.New(rand.NewChaCha8(sha256.Sum256([]byte(name)))) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var testKey = sync.OnceValues(func() (*SecretKey, *Group) {
	sk := must(KeyGen(seeded("key")))
	return sk, sk.Public().ForGroup([32]byte{1})
})

// An issuance is everything that passes through one oblivious signature.
type issuance struct {
	m          *Message
	cmt        *Commitment
	r          *Opening
	blinded, s *Signature
}

// issue gives each side only its own part of the message.
func issue(tb testing.TB, rand io.Reader, sk *SecretKey, g *Group, tau uint32) *issuance {
	tb.Helper()
	is := &issuance{m: new(Message)}
	must(io.ReadFull(rand, is.m[:]))
	hidden, known := *is.m, *is.m
	clear(hidden[HiddenBits/8:])
	clear(known[:HiddenBits/8])
	var err error
	if is.cmt, is.r, err = g.Commit(rand, &hidden); err != nil {
		tb.Fatal(err)
	}
	if is.blinded, err = sk.Sign(rand, g, tau, is.cmt, &known); err != nil {
		tb.Fatal(err)
	}
	if is.s, err = g.Unblind(is.m, is.blinded, is.r); err != nil {
		tb.Fatal(err)
	}
	return is
}

// solvedBy returns a group whose u makes s solve the equation for the zero message, whatever s is.
// Then only the check under test stands between s and acceptance.
func solvedBy(s *Signature) *Group {
	sk, _ := testKey()
	g := sk.Public().ForGroup([32]byte{2})
	g.u = func() *[Rows]ring.NTT { return (*[Rows]ring.NTT)(g.key.image(s)) }
	return g
}

// plainAddProduct adds a·b to sum in Z[X]/(X^N + 1), by the schoolbook method.
func plainAddProduct(sum *[ring.N]int64, a, b *Short) {
	for i, x := range a {
		for j, y := range b {
			if i+j < ring.N {
				sum[i+j] += int64(x) * int64(y)
			} else {
				sum[i+j-ring.N] -= int64(x) * int64(y)
			}
		}
	}
}

func TestSignatureSolvesThePlainEquation(t *testing.T) {
	sk, g := testKey()
	const tau = 77777
	is := issue(t, seeded(t.Name()), sk, g, tau)
	for i := range Rows {
		var left, right [ring.N]int64
		for j := range Rows {
			plainAddProduct(&left, lift(&APrime()[i][j]), &is.s.V1[Rows+j])
		}
		for j := range V3Len {
			plainAddProduct(&left, lift(&A3()[i][j]), &is.s.V3[j])
		}
		for j := range V2Len {
			plainAddProduct(&right, lift(&g.B()[i][j]), &is.s.V2[j])
		}
		for j := range MessageLen {
			var bits Short
			for k := range bits {
				bits[k] = int32(is.m[(j*ring.N+k)/8] >> (k % 8) & 1)
			}
			plainAddProduct(&right, lift(&g.D()[i][j]), &bits)
		}
		u := lift(&g.U()[i])
		for k := range ring.N {
			var Gv2 int64
			for j := 3; j >= 0; j-- {
				Gv2 = 216*Gv2 + int64(is.s.V2[4*i+j][k])
			}
			if (int64(is.s.V1[i][k])+left[k]+tau*Gv2-right[k]-int64(u[k]))%field.Q != 0 {
				t.Fatalf("row %d, coefficient %d does not balance", i, k)
			}
		}
	}
}

// Over this many signatures, some first draws are out of range, and Sign must draw again.
func TestIssuance(t *testing.T) {
	sk, g := testKey()
	stream := seeded(t.Name())
	for i := range uint32(50) {
		for _, tau := range []uint32{1 + i, MaxTau - i} {
			is := issue(t, stream, sk, g, tau)
			if err := g.Verify(is.m, is.s); err != nil || is.s.Tau != tau {
				t.Fatalf("tag %d came back as %d: %v", tau, is.s.Tau, err)
			}
		}
	}
}

func TestVerifyChecksTheEquation(t *testing.T) {
	sk, g := testKey()
	is := issue(t, seeded(t.Name()), sk, g, 5)
	refuse := func(what string, g *Group, m *Message, s *Signature) {
		if err := g.Verify(m, s); !errors.Is(err, errEquation) || !errors.Is(err, ErrInvalid) {
			t.Errorf("%s: got %v", what, err)
		}
	}
	refuse("another group", sk.Public().ForGroup([32]byte{9}), is.m, is.s)
	refuse("another key", must(KeyGen(seeded("other"))).Public().ForGroup([32]byte{1}), is.m, is.s)
	refuse("still blinded", g, is.m, is.blinded)
	s := *is.s
	s.Tau++
	refuse("another tag", g, is.m, &s)
	s.Tau--
	for part, v := range [][]Short{s.V1[:], s.V2[:], s.V3[:]} {
		for i := range v {
			v[i][37*i] ^= 1
			refuse(fmt.Sprintf("v%d[%d]", part+1, i), g, is.m, &s)
			v[i][37*i] ^= 1
		}
	}
	for bit := 0; bit < 8*len(is.m); bit += 61 {
		m := *is.m
		m[bit/8] ^= 1 << (bit % 8)
		refuse(fmt.Sprint("message bit ", bit), g, &m, is.s)
	}
}

func TestVerifyChecksTheTag(t *testing.T) {
	for tau, want := range map[uint32]error{0: errTau, 1: nil, MaxTau: nil, MaxTau + 1: errTau, field.Q + 1: errTau} {
		s := &Signature{Tau: tau, V2: [V2Len]Short{{1}}}
		if err := solvedBy(s).Verify(new(Message), s); !errors.Is(err, want) {
			t.Errorf("tag %d: got %v, want %v", tau, err, want)
		}
	}
}

func TestVerifyChecksEveryRange(t *testing.T) {
	s := &Signature{Tau: 1}
	for part, v := range [][]Short{s.V1[:], s.V2[:], s.V3[:]} {
		bound := []int32{1 << 18, 1 << 11, 1 << 11}[part]
		for _, cell := range []*int32{&v[0][0], &v[len(v)-1][ring.N-1]} {
			for c, want := range map[int32]error{
				-bound: nil, bound - 1: nil, -bound - 1: errLong, bound: errLong,
				field.Q: errLong, math.MinInt32: errLong, math.MaxInt32: errLong,
			} {
				*cell = c
				if err := solvedBy(s).Verify(new(Message), s); !errors.Is(err, want) {
					t.Errorf("%d in v%d: got %v, want %v", c, part+1, err, want)
				}
			}
			*cell = 0
		}
	}
}

// A signer who answers on the edge of the range must get the same outcome for every r.
func TestUnblindDoesNotRevealTheOpening(t *testing.T) {
	for c, want := range map[int32]error{-1 << 18: errLong, -1<<18 + 1: nil, 1<<18 - 2: nil, 1<<18 - 1: errLong} {
		for r := int32(-1); r <= 1; r++ {
			g := solvedBy(&Signature{Tau: 1, V1: [V1Len]Short{{c - r}}})
			_, err := g.Unblind(new(Message), &Signature{Tau: 1, V1: [V1Len]Short{{c}}}, &Opening{{r}})
			if !errors.Is(err, want) {
				t.Errorf("answer %d, opening %d: got %v, want %v", c, r, err, want)
			}
		}
	}
}

// About one draw in a million lies on the edge, where Unblind would refuse it. A search found this one.
func TestSignLeavesRoomForTheOpening(t *testing.T) {
	const seed, tau = "64", 22023
	sk, g := testKey()
	s := must(gauss.New(seeded(seed)))
	first := sk.sampler().perturbation(s)
	first.Tau = tau
	sk.correct(s, first, (*syndrome)(g.U()))
	if !first.inRange(0) || first.inRange(1) {
		t.Fatal("the first draw is not on the edge: the sampler's output has changed")
	}
	answer := must(sk.Sign(seeded(seed), g, tau, new(Commitment), new(Message)))
	if _, err := g.Unblind(new(Message), answer, new(Opening)); err != nil {
		t.Error(err)
	}
}

func TestUnblindVerifies(t *testing.T) {
	sk, g := testKey()
	stream := seeded(t.Name())
	is, other := issue(t, stream, sk, g, 5), issue(t, stream, sk, g, 6)
	attributes := *is.m
	attributes[len(attributes)-1] ^= 1
	for name, c := range map[string]issuance{
		"another member's answer": {m: is.m, blinded: other.blinded, r: is.r},
		"another opening":         {m: is.m, blinded: is.blinded, r: other.r},
		"other attributes":        {m: &attributes, blinded: is.blinded, r: is.r},
	} {
		if s, err := g.Unblind(c.m, c.blinded, c.r); s != nil || !errors.Is(err, errEquation) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestEachSideSetsOnlyItsOwnBits(t *testing.T) {
	sk, g := testKey()
	members, signers := Message(bytes.Repeat([]byte{0x0f}, 768)), Message(bytes.Repeat([]byte{0xf1}, 768))
	cmt, r, err := g.Commit(seeded("commit"), &members)
	if err != nil {
		t.Fatal(err)
	}
	m := signers
	copy(m[:224], members[:])
	if _, err := g.Unblind(&m, must(sk.Sign(seeded("sign"), g, 1, cmt, &signers)), r); err != nil {
		t.Fatal(err)
	}
}

func TestCommitmentsAreFresh(t *testing.T) {
	_, g := testKey()
	stream := seeded(t.Name())
	a, r, errA := g.Commit(stream, new(Message))
	b, _, errB := g.Commit(stream, new(Message))
	if err := errors.Join(errA, errB); err != nil {
		t.Fatal(err)
	}
	if *a == *b {
		t.Error("one message gave the same commitment twice")
	}
	for i := range r {
		counts := map[int32]int{}
		for _, c := range r[i] {
			counts[c]++
		}
		if len(counts) != 3 || min(counts[-1], counts[0], counts[1]) < 125 {
			t.Errorf("r[%d] is not uniform and ternary: %v", i, counts)
		}
	}
}

func TestSignRefuses(t *testing.T) {
	sk, g := testKey()
	for _, tau := range []uint32{0, MaxTau + 1} {
		if _, err := sk.Sign(seeded(""), g, tau, new(Commitment), new(Message)); err == nil {
			t.Errorf("signed with tag %d", tau)
		}
	}
	other := must(KeyGen(seeded("other")))
	if _, err := other.Sign(seeded(""), g, 1, new(Commitment), new(Message)); !errors.Is(err, errOtherKey) {
		t.Errorf("another group's key: got %v", err)
	}
}

func TestFailedRandomnessIsReported(t *testing.T) {
	sk, g := testKey()
	empty := strings.NewReader("")
	_, keyGen := KeyGen(empty)
	_, _, commit := g.Commit(empty, new(Message))
	_, sign := sk.Sign(empty, g, 1, new(Commitment), new(Message))
	for i, err := range []error{keyGen, commit, sign} {
		if !errors.Is(err, io.EOF) {
			t.Errorf("call %d: got %v", i, err)
		}
	}
}

func TestSecretsPrintAsRedacted(t *testing.T) {
	sk, g := testKey()
	is := issue(t, seeded(t.Name()), sk, g, 5)
	got := fmt.Sprintf("%v %#v %d %+v", sk, *sk, is.r, *is.s)
	if got != "SecretKey(redacted) SecretKey(redacted) Opening(redacted) Signature(redacted)" {
		t.Errorf("printed %.100s", got)
	}
}

func TestVectors(t *testing.T) {
	stream, h := seeded("vectors"), sha256.New()
	for key := range byte(4) {
		sk := must(KeyGen(stream))
		g := sk.Public().ForGroup([32]byte{key})
		for tau := range uint32(16) {
			is := issue(t, stream, sk, g, 1<<tau)
			for _, v := range []encoding.BinaryMarshaler{sk, sk.Public(), is.cmt, is.r, is.blinded, is.s} {
				h.Write(must(v.MarshalBinary()))
			}
		}
	}
	const want = "a567914c46aed1c65de05e98a2bd16597ee14d4a90031182f45d73eca37c6046"
	if got := fmt.Sprintf("%x", h.Sum(nil)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func BenchmarkKeyGen(b *testing.B) {
	for stream := seeded(""); b.Loop(); {
		must(KeyGen(stream))
	}
}

func BenchmarkSign(b *testing.B) {
	sk, g := testKey()
	stream := seeded("")
	is := issue(b, stream, sk, g, 1)
	for b.Loop() {
		must(sk.Sign(stream, g, 1, is.cmt, is.m))
	}
}

func BenchmarkVerify(b *testing.B) {
	sk, g := testKey()
	is := issue(b, seeded(""), sk, g, 1)
	for b.Loop() {
		if err := g.Verify(is.m, is.s); err != nil {
			b.Fatal(err)
		}
	}
}

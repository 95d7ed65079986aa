package signature

import (
	"bytes"
	"encoding"
	"errors"
	"slices"
	"testing"
)

type codec interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

type format struct {
	size  int
	value codec
	fresh func() codec
}

func formats(tb testing.TB) map[string]format {
	sk, g := testKey()
	is := issue(tb, seeded("formats"), sk, g, 0x030201)
	return map[string]format{
		"public key": {PublicKeySize, sk.Public(), func() codec { return new(PublicKey) }},
		"secret key": {SecretKeySize, sk, func() codec { return new(SecretKey) }},
		"commitment": {CommitmentSize, is.cmt, func() codec { return new(Commitment) }},
		"opening":    {OpeningSize, is.r, func() codec { return new(Opening) }},
		"signature":  {SignatureSize, is.s, func() codec { return new(Signature) }},
	}
}

// decodes reports whether b is accepted, and then it must be the only encoding of its value.
func (f format) decodes(t *testing.T, b []byte) bool {
	t.Helper()
	v := f.fresh()
	if v.UnmarshalBinary(b) != nil {
		return false
	}
	if again, err := v.MarshalBinary(); err != nil || !bytes.Equal(again, b) {
		t.Errorf("%T did not encode as it was read: %v", v, err)
	}
	return true
}

func TestEncodingsAreCanonical(t *testing.T) {
	for name, f := range formats(t) {
		b, r := must(f.value.MarshalBinary()), random(name)
		if len(b) != f.size || !f.decodes(t, b) {
			t.Errorf("%s: %d bytes, want %d that decode", name, len(b), f.size)
		}
		if f.decodes(t, nil) || f.decodes(t, b[:len(b)-1]) || f.decodes(t, append(slices.Clone(b), 0)) {
			t.Errorf("%s: accepted a wrong length", name)
		}
		for range 60 {
			damaged := slices.Clone(b)
			damaged[r.IntN(len(b))] = byte(r.Uint32())
			f.decodes(t, damaged)
		}
	}
}

func TestDecodersRefuseValuesOutOfRange(t *testing.T) {
	all := formats(t)
	for _, c := range []struct {
		name  string
		at    int
		patch []byte
	}{
		{"public key", PublicKeySize - 4, []byte{0xff, 0xff, 0xff, 0xff}},
		{"commitment", CommitmentSize - 4, []byte{0xff, 0xff, 0xff, 0xff}},
		{"secret key", SecretKeySize - 1, []byte{0b00101010}},
		{"secret key", 0, bytes.Repeat([]byte{0xff}, 128)}, // a polynomial of ones: ternary, with norm 326
		{"opening", OpeningSize - 1, []byte{0b00101010}},
		{"signature", 0, []byte{0, 0, 0, 0}},
		{"signature", 3, []byte{1}},
	} {
		b := must(all[c.name].value.MarshalBinary())
		copy(b[c.at:], c.patch)
		if all[c.name].fresh().UnmarshalBinary(b) == nil {
			t.Errorf("%s: accepted %.4x at %d", c.name, c.patch, c.at)
		}
	}
}

func TestEncodersRefuseValuesOutOfRange(t *testing.T) {
	for v, want := range map[codec]error{
		&Opening{{2}}: errNotTernary,
		&Signature{}:  errTau,
		&Signature{Tau: 1, V3: [V3Len]Short{{2048}}}: errLong,
	} {
		if _, err := v.MarshalBinary(); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestDecodedValuesWork(t *testing.T) {
	sk, g := testKey()
	var loaded SecretKey
	var pk PublicKey
	var s Signature
	is := issue(t, seeded(t.Name()), sk, g, 9)
	if err := errors.Join(loaded.UnmarshalBinary(must(sk.MarshalBinary())),
		pk.UnmarshalBinary(must(sk.Public().MarshalBinary())), s.UnmarshalBinary(must(is.s.MarshalBinary()))); err != nil {
		t.Fatal(err)
	}
	if again := issue(t, seeded(t.Name()), &loaded, pk.ForGroup([32]byte{1}), 9); *again.s != s {
		t.Error("the loaded keys sign differently")
	}
}

func fuzz(f *testing.F, name string) {
	format := formats(f)[name]
	f.Add(must(format.value.MarshalBinary()))
	f.Add(make([]byte, format.size))
	f.Add(bytes.Repeat([]byte{0xff}, format.size))
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, b []byte) { format.decodes(t, b) })
}

func FuzzPublicKey(f *testing.F)  { fuzz(f, "public key") }
func FuzzSecretKey(f *testing.F)  { fuzz(f, "secret key") }
func FuzzCommitment(f *testing.F) { fuzz(f, "commitment") }
func FuzzOpening(f *testing.F)    { fuzz(f, "opening") }
func FuzzSignature(f *testing.F)  { fuzz(f, "signature") }

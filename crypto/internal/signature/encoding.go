package signature

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// The sizes of the encodings, in bytes.
const (
	PublicKeySize  = Rows * V2Len * polySize
	SecretKeySize  = V1Len * V2Len * planeSize * ternaryBits
	CommitmentSize = Rows * polySize
	OpeningSize    = V1Len * planeSize * ternaryBits
	SignatureSize  = 4 + planeSize*(V1Len*V1Bits+(V2Len+V3Len)*V2Bits)

	planeSize   = ring.N / 8 // one bit of each coefficient
	polySize    = planeSize * field.Bits
	ternaryBits = 2
)

var (
	errNotTernary = errors.New("a coefficient is not -1, 0 or 1")
	errNorm       = errors.New("the trapdoor's norm is too great")
)

func checkSize(name string, b []byte, size int) error {
	if len(b) != size {
		return fmt.Errorf("%s: %d bytes, want %d", name, len(b), size)
	}
	return nil
}

// appendShorts appends each coefficient plus 2^(width-1) as width bits, least significant first.
func appendShorts(b []byte, v []Short, width int) []byte {
	var pending uint64
	held := 0
	for i := range v {
		for _, c := range &v[i] {
			pending |= uint64(uint32(c+1<<(width-1))) << held
			for held += width; held >= 8; held -= 8 {
				b = append(b, byte(pending))
				pending >>= 8
			}
		}
	}
	return b
}

// readShorts undoes appendShorts, and returns the rest of b.
func readShorts(v []Short, b []byte, width int) []byte {
	var pending uint64
	held := 0
	for i := range v {
		for k := range v[i] {
			for ; held < width; held += 8 {
				pending |= uint64(b[0]) << held
				b = b[1:]
			}
			v[i][k] = int32(pending&(1<<width-1)) - 1<<(width-1)
			pending >>= width
			held -= width
		}
	}
	return b
}

// MarshalBinary returns the coefficients of B, row by row.
func (pk *PublicKey) MarshalBinary() ([]byte, error) {
	b := make([]byte, 0, PublicKeySize)
	for i := range pk.B {
		for j := range pk.B[i] {
			b = pk.B[i][j].Poly().Vector().Append(b)
		}
	}
	return b, nil
}

// UnmarshalBinary accepts only what MarshalBinary writes.
func (pk *PublicKey) UnmarshalBinary(b []byte) error {
	if err := checkSize("public key", b, PublicKeySize); err != nil {
		return err
	}
	coefficients := make(field.Vector, Rows*V2Len*ring.N)
	if err := coefficients.Decode(b); err != nil {
		return fmt.Errorf("public key: %w", err)
	}
	for i := range Rows * V2Len {
		ring.Forward(&pk.B[i/V2Len][i%V2Len], (*ring.Poly)(coefficients[i*ring.N:]))
	}
	return nil
}

// MarshalBinary returns the coefficients of R, row by row.
func (sk *SecretKey) MarshalBinary() ([]byte, error) {
	b := make([]byte, 0, SecretKeySize)
	for i := range sk.r {
		b = appendShorts(b, sk.r[i][:], ternaryBits)
	}
	return b, nil
}

// UnmarshalBinary accepts only a key that KeyGen could have drawn.
func (sk *SecretKey) UnmarshalBinary(b []byte) error {
	if err := checkSize("signing key", b, SecretKeySize); err != nil {
		return err
	}
	R := new([V1Len][V2Len]Short)
	for i := range R {
		b = readShorts(R[i][:], b, ternaryBits)
		if outside(R[i][:], -1, 1) != 0 {
			return fmt.Errorf("signing key: %w", errNotTernary)
		}
	}
	key, ok := newSecretKey(R)
	if !ok {
		return fmt.Errorf("signing key: %w", errNorm)
	}
	*sk = *key
	return nil
}

// MarshalBinary returns the commitment's coefficients.
func (c *Commitment) MarshalBinary() ([]byte, error) {
	b := make([]byte, 0, CommitmentSize)
	for i := range c {
		b = c[i].Vector().Append(b)
	}
	return b, nil
}

// UnmarshalBinary accepts only what MarshalBinary writes.
func (c *Commitment) UnmarshalBinary(b []byte) error {
	if err := checkSize("commitment", b, CommitmentSize); err != nil {
		return err
	}
	var read Commitment
	for i := range read {
		if err := read[i].Vector().Decode(b[i*polySize:][:polySize]); err != nil {
			return fmt.Errorf("commitment: %w", err)
		}
	}
	*c = read
	return nil
}

// MarshalBinary returns the coefficients of r, which must be ternary.
func (r *Opening) MarshalBinary() ([]byte, error) {
	if outside(r[:], -1, 1) != 0 {
		return nil, fmt.Errorf("opening: %w", errNotTernary)
	}
	return appendShorts(make([]byte, 0, OpeningSize), r[:], ternaryBits), nil
}

// UnmarshalBinary accepts only what MarshalBinary writes.
func (r *Opening) UnmarshalBinary(b []byte) error {
	if err := checkSize("opening", b, OpeningSize); err != nil {
		return err
	}
	var read Opening
	readShorts(read[:], b, ternaryBits)
	if outside(read[:], -1, 1) != 0 {
		return fmt.Errorf("opening: %w", errNotTernary)
	}
	*r = read
	return nil
}

// MarshalBinary returns τ, v1, v2 and v3, which must be in range.
func (s *Signature) MarshalBinary() ([]byte, error) {
	if !validTau(s.Tau) {
		return nil, errTau
	}
	if !s.inRange(0) {
		return nil, errLong
	}
	b := binary.LittleEndian.AppendUint32(make([]byte, 0, SignatureSize), s.Tau)
	b = appendShorts(b, s.V1[:], V1Bits)
	b = appendShorts(b, s.V2[:], V2Bits)
	return appendShorts(b, s.V3[:], V2Bits), nil
}

// UnmarshalBinary accepts only what MarshalBinary writes. It does not verify the signature.
func (s *Signature) UnmarshalBinary(b []byte) error {
	if err := checkSize("signature", b, SignatureSize); err != nil {
		return err
	}
	tau := binary.LittleEndian.Uint32(b)
	if !validTau(tau) {
		return errTau
	}
	s.Tau = tau
	b = readShorts(s.V1[:], b[4:], V1Bits)
	b = readShorts(s.V2[:], b, V2Bits)
	readShorts(s.V3[:], b, V2Bits)
	return nil
}

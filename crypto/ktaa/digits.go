package ktaa

import (
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/internal/gf"
)

// A Digest is a 256-bit hash.
type Digest [32]byte

// String returns d in hexadecimal.
func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// A UserPublicKey is y, the key under which LIST names a member: 256 digits below 127, not all zero.
type UserPublicKey [256]byte

// A Tag is t, which is the same whenever one member spends one ticket: 256 digits below 127.
type Tag [256]byte

// A TraceTag is ť. One hides its member's key, and two under one Tag give it away:
// 256 digits below 127.
type TraceTag [256]byte

// checkDigits is what makes a tag unique. A proof pins a digit only mod 127, so
// without it each zero digit could also be sent as 127, for a fresh tag.
func checkDigits(digits gf.Element) error {
	if !digits.Valid() {
		return errors.New("a digit is above 126")
	}
	return nil
}

// checkNonzero also refuses the output of the key k = 0, which a proof allows.
func checkNonzero(digits gf.Element) error {
	if digits == (gf.Element{}) {
		return errors.New("it is zero")
	}
	return checkDigits(digits)
}

func decodeDigits[T ~[gf.Degree]byte](dst *T, name string, data []byte, check func(gf.Element) error) error {
	if len(data) != gf.Degree {
		return invalid(name, fmt.Errorf("it has %d bytes, not %d", len(data), gf.Degree))
	}
	if err := check(gf.Element(data)); err != nil {
		return invalid(name, err)
	}
	*dst = T(data)
	return nil
}

// MarshalBinary returns the digits.
func (y UserPublicKey) MarshalBinary() ([]byte, error) { return y[:], nil }

// UnmarshalBinary refuses a digit above 126, and a key that is zero.
func (y *UserPublicKey) UnmarshalBinary(data []byte) error {
	return decodeDigits(y, "public key", data, checkNonzero)
}

// MarshalBinary returns the digits.
func (t Tag) MarshalBinary() ([]byte, error) { return t[:], nil }

// UnmarshalBinary refuses a digit above 126.
func (t *Tag) UnmarshalBinary(data []byte) error { return decodeDigits(t, "tag", data, checkDigits) }

// MarshalBinary returns the digits.
func (t TraceTag) MarshalBinary() ([]byte, error) { return t[:], nil }

// UnmarshalBinary refuses a digit above 126.
func (t *TraceTag) UnmarshalBinary(data []byte) error {
	return decodeDigits(t, "tracing tag", data, checkDigits)
}

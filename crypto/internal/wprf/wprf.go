// Package wprf is the weak pseudorandom function from Ring-LWR that makes public keys and tags.
//
// It is pseudorandom only on bases that nobody chose: a, and the tag bases.
// Nothing here branches on a key or indexes by it.
package wprf

import (
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gf"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// LowBits is the number of bits that rounding drops: q = 127·2^LowBits + 1.
const LowBits = 24

// KeySize is the length of an encoded key.
const KeySize = ring.N

// A Key is a polynomial with coefficients in {-1, 0, 1}, not all zero.
type Key [ring.N]int8

// Digits is one half of the function's output.
type Digits = gf.Element

// KeyGen draws a key. Each byte read gives the coefficient (byte mod 3) - 1, and 255 is skipped.
func KeyGen(rand io.Reader) (*Key, error) {
	var k Key
	var buf [ring.N]byte
	for n := 0; n < len(k); {
		missing := buf[n:]
		if _, err := io.ReadFull(rand, missing); err != nil {
			return nil, fmt.Errorf("drawing a key: %w", err)
		}
		for _, b := range missing {
			if b != 255 {
				k[n] = int8(b%3) - 1
				n++
			}
		}
	}
	if k.isZero() {
		return nil, errors.New("drawing a key: the source of randomness is stuck")
	}
	return &k, nil
}

func (k *Key) isZero() bool {
	var set int8
	for _, c := range k {
		set |= c
	}
	return set == 0
}

// Format keeps the key out of logs.
func (Key) Format(f fmt.State, _ rune) { fmt.Fprint(f, "Key(redacted)") }

// Poly returns k as an element of R_q.
func (k *Key) Poly() *ring.Poly {
	p := new(ring.Poly)
	for i, c := range k {
		p[i] = field.FromInt(int64(c))
	}
	return p
}

// Append encodes k: each coefficient plus one, in a byte.
func (k *Key) Append(dst []byte) []byte {
	for _, c := range k {
		dst = append(dst, byte(c+1))
	}
	return dst
}

// ParseKey decodes what Append wrote, and nothing else.
func ParseKey(data []byte) (*Key, error) {
	if len(data) != KeySize {
		return nil, fmt.Errorf("the key has %d bytes, not %d", len(data), KeySize)
	}
	var k Key
	var over int
	for i, b := range data {
		k[i] = int8(b) - 1
		over |= 2 - int(b)
	}
	if over < 0 || k.isZero() {
		return nil, errors.New("the key is zero, or not ternary")
	}
	return &k, nil
}

// Base returns a, the base of all public keys. The caller must not change it.
func Base() *ring.NTT { return base() }

var base = sync.OnceValue(func() *ring.NTT {
	var a ring.Poly
	field.Derive(a.Vector(), "ktaa/1/key-base")
	return a.NTT()
})

// PublicKey returns y, the top half of Eval(k, a).
func PublicKey(k *Key) Digits {
	y, _ := Eval(k, Base())
	return y
}

// Eval rounds the coefficients of b·k. The two halves are the paper's outputs for B and for B̌.
func Eval(k *Key, b *ring.NTT) (top, bottom Digits) {
	return NewEvaluator(k).Eval(b)
}

// An Evaluator is Eval for one key and many bases, in one goroutine.
type Evaluator struct {
	key, product ring.NTT
	u            ring.Poly
	words        [ring.N]uint32
}

// NewEvaluator returns the Evaluator of k.
func NewEvaluator(k *Key) *Evaluator {
	e := new(Evaluator)
	ring.Forward(&e.key, k.Poly())
	return e
}

// Eval is Eval for e's key.
func (e *Evaluator) Eval(b *ring.NTT) (top, bottom Digits) {
	e.product.Mul(&e.key, b)
	ring.Inverse(&e.u, &e.product)
	e.u.Vector().Uint32s(e.words[:])
	for i := range top {
		top[i], bottom[i] = round(e.words[i]), round(e.words[gf.Degree+i])
	}
	return top, bottom
}

// round takes u in [0, q) to a digit. Only q - 1 needs the reduction.
func round(u uint32) uint8 { return uint8(u>>LowBits) % gf.P }

package statement

import (
	"encoding/binary"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gf"
	"github.com/ktaa/ktaa/crypto/internal/relation"
	"github.com/ktaa/ktaa/crypto/internal/signature"
)

// The signed message is the digits of y, then the attribute slots, each a kind
// and then a value. Every number in it has its lowest bit first.
const (
	// Slots is the number of attribute slots.
	Slots = 16
	// ValueBytes is the length of an attribute's value.
	ValueBytes = 32

	digitBits   = 7
	keyBits     = gf.Degree * digitBits
	slotBytes   = 2 + ValueBytes
	messageBits = keyBits + Slots*8*slotBytes
	numberBytes = 8

	slotLimbs   = 8 * slotBytes / relation.LimbBits
	valueLimbs  = 8 * ValueBytes / relation.LimbBits
	numberLimbs = 8 * numberBytes / relation.LimbBits
)

// A Kind tells types of attributes apart. All but Absent are the caller's to name.
type Kind uint16

// Absent is the kind of an empty slot, which meets no predicate.
const Absent Kind = 0

// An Attribute is what one slot holds. The zero value is absent.
type Attribute struct {
	Kind  Kind
	Value [ValueBytes]byte
}

// Attributes is all the slots of a member.
type Attributes [Slots]Attribute

// Number returns the attribute with the value n + 2^63, which has the order of n.
func Number(kind Kind, n int64) Attribute {
	a := Attribute{Kind: kind}
	binary.LittleEndian.PutUint64(a.Value[:], uint64(n)+1<<63)
	return a
}

// append encodes a as its slot.
func (a Attribute) append(dst []byte) []byte {
	return append(binary.LittleEndian.AppendUint16(dst, uint16(a.Kind)), a.Value[:]...)
}

// Message returns what the manager signs for the public key y.
func Message(y gf.Element, attributes *Attributes) *signature.Message {
	m := make([]byte, keyBits/8, messageBits/8)
	for i := range keyBits {
		m[i/8] |= y[i/digitBits] >> (i % digitBits) & 1 << (i % 8)
	}
	for _, a := range attributes {
		m = a.append(m)
	}
	return (*signature.Message)(m)
}

// A message is the hidden bits of a signed message.
type message struct{ relation.Bits }

// key returns the digits of y.
func (m message) key() relation.Form { return m.Slice(0, keyBits).Words(digitBits) }

// slot returns the limbs of attribute slot i.
func (m message) slot(i int) limbs {
	start := keyBits + i*8*slotBytes
	return limbs{m.Slice(start, start+8*slotBytes).Words(relation.LimbBits)}
}

// limbs is a slot, hidden or public, in pieces too small to wrap mod q.
type limbs struct{ relation.Form }

func (l limbs) kind() relation.Form   { return l.Slice(0, 1) }
func (l limbs) value() relation.Form  { return l.Slice(1, slotLimbs) }
func (l limbs) number() relation.Form { return l.Slice(1, 1+numberLimbs) }

// limbs returns a as a public slot.
func (a Attribute) limbs() limbs {
	v := make(field.Vector, slotLimbs)
	readLimbs(v, a.append(nil))
	return limbs{relation.Public(v)}
}

func readLimbs(dst field.Vector, data []byte) {
	for i := range dst {
		dst[i] = field.New(uint32(binary.LittleEndian.Uint16(data[2*i:])))
	}
}

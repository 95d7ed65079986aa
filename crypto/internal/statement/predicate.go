package statement

import (
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"

	"github.com/ktaa/ktaa/crypto/internal/relation"
)

// Limits on what a login shows.
const (
	MaxPredicates = 32
	MaxChoices    = 64
)

// An Op is what a predicate asks of an attribute.
type Op uint8

// The four comparisons are for attributes made by Number.
const (
	Less Op = iota + 1
	LessOrEqual
	Greater
	GreaterOrEqual
	Equal
	OneOf
)

// A Predicate is a claim about a hidden attribute: that it has the kind of
// Values, and stands to them as Op says.
type Predicate struct {
	Slot   int
	Op     Op
	Values []Attribute // one, or for OneOf up to MaxChoices of one kind
}

// Validate refuses a predicate that has no meaning.
func (p Predicate) Validate() error {
	most := 1
	if p.Op == OneOf {
		most = MaxChoices
	}
	switch {
	case p.Slot < 0 || p.Slot >= Slots:
		return fmt.Errorf("attribute slot %d is not between 0 and %d", p.Slot, Slots-1)
	case p.Op < Less || p.Op > OneOf:
		return fmt.Errorf("operator %d is unknown", p.Op)
	case len(p.Values) == 0 || len(p.Values) > most:
		return fmt.Errorf("the operator takes from 1 to %d values, and has %d", most, len(p.Values))
	}
	for _, v := range p.Values {
		switch {
		case v.Kind == Absent:
			return errors.New("a value is absent")
		case v.Kind != p.Values[0].Kind:
			return errors.New("the values are of different kinds")
		case p.Op < Equal && [ValueBytes - numberBytes]byte(v.Value[numberBytes:]) != [ValueBytes - numberBytes]byte{}:
			return errors.New("the bound of a comparison is not a 64-bit number")
		}
	}
	return nil
}

// constrain adds the constraints of a valid p on the signed slot.
func (p Predicate) constrain(b *relation.Builder, name string, signed limbs) {
	first := p.Values[0].limbs()
	b.Equal(name+"/kind", signed.kind(), first.kind())

	switch p.Op {
	case Less:
		b.AtLeast(name+"/order", first.number(), signed.number(), 1)
	case LessOrEqual:
		b.AtLeast(name+"/order", first.number(), signed.number(), 0)
	case Greater:
		b.AtLeast(name+"/order", signed.number(), first.number(), 1)
	case GreaterOrEqual:
		b.AtLeast(name+"/order", signed.number(), first.number(), 0)
	case Equal:
		b.Equal(name+"/value", signed.value(), first.value())
	case OneOf:
		choices := relation.NewMatrix(len(p.Values), valueLimbs)
		for i, v := range p.Values {
			readLimbs(choices.Row(i), v.Value[:])
		}
		b.OneOf(name, signed.value(), choices)
	}
}

// Holds reports whether a login with these attributes can prove p, which is
// valid. Only the answer depends on the attributes, and not the time taken.
func (p Predicate) Holds(attributes *Attributes) bool {
	a, first := attributes[p.Slot], p.Values[0]
	var holds uint64
	switch p.Op {
	case Less:
		holds = atLeast(first, a, 1)
	case LessOrEqual:
		holds = atLeast(first, a, 0)
	case Greater:
		holds = atLeast(a, first, 1)
	case GreaterOrEqual:
		holds = atLeast(a, first, 0)
	case Equal, OneOf:
		for _, v := range p.Values {
			holds |= uint64(subtle.ConstantTimeCompare(a.Value[:], v.Value[:]))
		}
	}
	return holds&uint64(subtle.ConstantTimeEq(int32(a.Kind), int32(first.Kind))) == 1
}

// atLeast returns 1 if x ≥ y + margin, else 0.
func atLeast(x, y Attribute, margin uint64) uint64 {
	_, borrow := bits.Sub64(binary.LittleEndian.Uint64(x.Value[:]), binary.LittleEndian.Uint64(y.Value[:]), margin)
	return 1 - borrow
}

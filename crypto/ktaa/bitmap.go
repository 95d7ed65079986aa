package ktaa

import (
	"iter"
	"math"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
)

// A Slot is τ: a member's public number in its group, from 1 to the capacity less one.
type Slot uint32

// A group's capacity is a power of two. A login grows by one hash for each doubling.
const (
	MinCapacity     = 1 << 11
	DefaultCapacity = 1 << 20
	MaxCapacity     = 1 << 24
)

// BlockSlots is the number of slots under one leaf of an access set's tree.
const BlockSlots = 2048

// A Bitmap is a set of slots. Make one with NewBitmap or UnmarshalBinary.
type Bitmap struct{ bits *accumulator.Bitmap }

// NewBitmap returns the empty set for a group of the given capacity.
func NewBitmap(capacity int) (*Bitmap, error) {
	params, err := accumulator.KeyGen(capacity)
	if err != nil {
		return nil, err
	}
	return &Bitmap{accumulator.NewBitmap(params)}, nil
}

// Capacity returns the capacity of the group.
func (b *Bitmap) Capacity() int { return b.bits.Capacity() }

// Has reports whether slot is in b.
func (b *Bitmap) Has(slot Slot) bool { return b.bits.Has(uint32(slot)) }

// Len returns the number of slots in b.
func (b *Bitmap) Len() int { return b.CountUpTo(math.MaxUint32) }

// CountUpTo returns the number of slots in b that are at most last.
func (b *Bitmap) CountUpTo(last Slot) int { return b.bits.CountUpTo(uint32(last)) }

// Covers reports whether every slot of other is in b.
func (b *Bitmap) Covers(other *Bitmap) bool { return b.bits.Covers(other.bits) }

// Slots yields the slots in ascending order.
func (b *Bitmap) Slots() iter.Seq[Slot] {
	return func(yield func(Slot) bool) {
		b.bits.Slots()(func(slot uint32) bool { return yield(Slot(slot)) })
	}
}

// Clone returns a copy of b.
func (b *Bitmap) Clone() *Bitmap { return &Bitmap{b.bits.Clone()} }

// Apply flips the slots of an update, and ignores its nodes and root. Unless
// each slot changes, it returns ErrInvalid and none does.
func (b *Bitmap) Apply(u Update) error {
	return invalid("update", b.bits.Flip(u.Grant, u.Info.info.Slots))
}

// MarshalBinary encodes b in one bit a slot, up to the highest that is set.
func (b *Bitmap) MarshalBinary() ([]byte, error) {
	if b.bits == nil {
		return nil, bitmapFormat.errUnset()
	}
	return b.bits.Append(bitmapFormat.header()), nil
}

// UnmarshalBinary accepts only what MarshalBinary gives.
func (b *Bitmap) UnmarshalBinary(data []byte) error {
	return decode(b, bitmapFormat, data, func(r *reader) Bitmap {
		bits, err := accumulator.ParseBitmap(r.rest())
		r.check(err)
		return Bitmap{bits}
	})
}

func convertSlots[To, From ~uint32](from []From) []To {
	to := make([]To, len(from))
	for i, slot := range from {
		to[i] = To(slot)
	}
	return to
}

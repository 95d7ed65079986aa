package accumulator

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"slices"
)

const blockWords = BlockSlots / 64

// A Block is the part of a bitmap under one leaf. Slot i is bit i%64 of word i/64.
type Block [blockWords]uint64

// secretBit returns the bit of slot i, without indexing by i.
func (b *Block) secretBit(i int) uint32 {
	var bit uint32
	for w, word := range b {
		bit |= equal(w, i/64) & uint32(word>>(i%64)&1)
	}
	return bit
}

// put gives the bit of slot the value granted if mask is all ones, and leaves it if mask is zero.
func (b *Block) put(slot uint32, granted bool, mask uint32) {
	word, bit := &b[slot%BlockSlots/64], uint64(mask&1)<<(slot%64)
	if granted {
		*word |= bit
	} else {
		*word &^= bit
	}
}

// A Bitmap is the set X of granted slots. Slot 0 is never signed, and never in it.
// A bitmap is public: its methods index by the slots they are given.
type Bitmap struct{ blocks []Block }

// NewBitmap returns the empty set.
func NewBitmap(p Params) *Bitmap { return &Bitmap{make([]Block, 1<<p.depth)} }

// Params returns the parameters that b was made for.
func (b *Bitmap) Params() Params { return Params{bits.Len(uint(len(b.blocks))) - 1} }

// Capacity returns one more than the highest possible slot.
func (b *Bitmap) Capacity() int { return len(b.blocks) * BlockSlots }

// Clone returns a copy of b.
func (b *Bitmap) Clone() *Bitmap { return &Bitmap{slices.Clone(b.blocks)} }

// word returns slots 64i to 64i+63, which are empty past the capacity.
func (b *Bitmap) word(i int) uint64 {
	if i/blockWords >= len(b.blocks) {
		return 0
	}
	return b.blocks[i/blockWords][i%blockWords]
}

func (b *Bitmap) words() int { return len(b.blocks) * blockWords }

// Has reports whether slot is in the set.
func (b *Bitmap) Has(slot uint32) bool { return b.word(int(slot/64))>>(slot%64)&1 == 1 }

// CountUpTo returns how many slots of the set are at most last.
func (b *Bitmap) CountUpTo(last uint32) int {
	n := bits.OnesCount64(b.word(int(last/64)) << (63 - last%64))
	for i := range min(int(last/64), b.words()) {
		n += bits.OnesCount64(b.word(i))
	}
	return n
}

// Covers reports whether every slot of other is in b.
func (b *Bitmap) Covers(other *Bitmap) bool {
	for i := range other.words() {
		if other.word(i)&^b.word(i) != 0 {
			return false
		}
	}
	return true
}

// Slots yields the set in ascending order.
func (b *Bitmap) Slots() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for i := range b.words() {
			for w := b.word(i); w != 0; w &= w - 1 {
				if !yield(uint32(64*i + bits.TrailingZeros64(w))) {
					return
				}
			}
		}
	}
}

// Flip grants or revokes slots, which ascend. Unless each of them changes, none does.
func (b *Bitmap) Flip(grant bool, slots []uint32) error {
	if err := b.checkFlip(grant, slots); err != nil {
		return err
	}
	for _, slot := range slots {
		b.blocks[slot/BlockSlots].put(slot, grant, 1)
	}
	return nil
}

func (b *Bitmap) checkFlip(grant bool, slots []uint32) error {
	if err := checkSlots(slots, b.Capacity()); err != nil {
		return err
	}
	for _, slot := range slots {
		switch has := b.Has(slot); {
		case has && grant:
			return fmt.Errorf("slot %d is granted already", slot)
		case !has && !grant:
			return fmt.Errorf("slot %d is not granted, so it cannot be revoked", slot)
		}
	}
	return nil
}

func checkSlots(slots []uint32, capacity int) error {
	if len(slots) == 0 {
		return errors.New("an update needs at least one slot")
	}
	for i, slot := range slots {
		if slot == 0 || slot >= uint32(capacity) {
			return fmt.Errorf("slot %d is not between 1 and %d", slot, capacity-1)
		}
		if i > 0 && slot <= slots[i-1] {
			return fmt.Errorf("slot %d is repeated or out of order", slot)
		}
	}
	return nil
}

// Append encodes b: log2 of the capacity, then the bits, lowest first, without trailing zero bytes.
func (b *Bitmap) Append(dst []byte) []byte {
	dst = append(dst, byte(bits.TrailingZeros(uint(b.Capacity()))))
	words := b.words()
	for words > 0 && b.word(words-1) == 0 {
		words--
	}
	for i := range words {
		dst = binary.LittleEndian.AppendUint64(dst, b.word(i))
	}
	return bytes.TrimRight(dst, "\x00")
}

// ParseBitmap decodes what Append wrote, and nothing else.
func ParseBitmap(data []byte) (*Bitmap, error) {
	if len(data) == 0 {
		return nil, errors.New("the capacity is missing")
	}
	p, err := KeyGen(1 << data[0])
	if err != nil {
		return nil, err
	}
	switch data = data[1:]; {
	case len(data) > p.Capacity()/8:
		return nil, errors.New("it has more slots than its capacity")
	case len(data) > 0 && data[len(data)-1] == 0:
		return nil, errors.New("it ends in a zero byte")
	case len(data) > 0 && data[0]&1 == 1:
		return nil, errors.New("it grants slot 0, which no member has")
	}
	b := NewBitmap(p)
	for i, octet := range data {
		b.blocks[i/8/blockWords][i/8%blockWords] |= uint64(octet) << (i % 8 * 8)
	}
	return b, nil
}

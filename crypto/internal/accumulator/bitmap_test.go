package accumulator

import (
	"bytes"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func bitmapOf(capacity int, slots ...uint32) *Bitmap {
	b := NewBitmap(must(KeyGen(capacity)))
	if len(slots) > 0 {
		must(b, b.Flip(true, slots))
	}
	return b
}

func TestBitmapMatchesPlainList(t *testing.T) {
	const capacity = 4096
	random := rand.New(rand.NewPCG(1, 1))
	for _, oneIn := range []int{1, 2, 100, 2000, math.MaxInt32} {
		var slots []uint32
		for slot := uint32(1); slot < capacity; slot++ {
			if random.IntN(oneIn) == 0 {
				slots = append(slots, slot)
			}
		}
		b := bitmapOf(capacity, slots...)
		if !slices.Equal(slices.Collect(b.Slots()), slots) || b.CountUpTo(math.MaxUint32) != len(slots) {
			t.Fatalf("one in %d: the slots differ", oneIn)
		}
		for slot := range uint32(capacity + 100) {
			_, has := slices.BinarySearch(slots, slot)
			if count, _ := slices.BinarySearch(slots, slot+1); b.Has(slot) != has || b.CountUpTo(slot) != count {
				t.Fatalf("one in %d: Has or CountUpTo is wrong at %d", oneIn, slot)
			}
		}
		if got, err := ParseBitmap(b.Append(nil)); err != nil || !reflect.DeepEqual(got, b) {
			t.Fatalf("one in %d: the bitmap does not come back: %v", oneIn, err)
		}
	}
}

func TestCovers(t *testing.T) {
	b := bitmapOf(2048, 1, 64, 2047)
	for other, want := range map[*Bitmap]bool{
		b:                       true,
		bitmapOf(2048):          true,
		bitmapOf(4096, 64):      true,
		bitmapOf(2048, 1, 2046): false,
		bitmapOf(4096, 1, 2049): false,
	} {
		if b.Covers(other) != want {
			t.Errorf("Covers(%v) is not %v", slices.Collect(other.Slots()), want)
		}
	}
}

func TestFlipIsAllOrNothing(t *testing.T) {
	b := bitmapOf(2048, 5, 9)
	if b.Flip(true, []uint32{4, 9}) == nil || b.Flip(false, []uint32{5, 6}) == nil {
		t.Error("a flip that changes nothing is accepted")
	}
	if !reflect.DeepEqual(b, bitmapOf(2048, 5, 9)) {
		t.Error("a refused flip took effect")
	}
}

func TestParseBitmapIsStrict(t *testing.T) {
	if got := bitmapOf(1<<24, 1, 9).Append(nil); !bytes.Equal(got, []byte{24, 2, 2}) {
		t.Errorf("slots 1 and 9 encode as %v", got)
	}
	for name, data := range map[string][]byte{
		"empty":          {},
		"small capacity": {10},
		"large capacity": {25},
		"huge capacity":  {64 + 11},
		"trailing zero":  {11, 2, 0},
		"slot 0":         {11, 1},
		"too many slots": append([]byte{11}, bytes.Repeat([]byte{2}, 257)...),
	} {
		if _, err := ParseBitmap(data); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func FuzzParseBitmap(f *testing.F) {
	f.Add(bitmapOf(4096, 1, 100).Append(nil))
	f.Add(bitmapOf(2048, 2047).Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		if b, err := ParseBitmap(data); err == nil && !bytes.Equal(b.Append(nil), data) {
			t.Error("a bitmap has two encodings")
		}
	})
}

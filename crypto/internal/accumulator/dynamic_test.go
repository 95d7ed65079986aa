package accumulator

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
)

func emptySet(capacity int) *Set { return Acc(NewBitmap(must(KeyGen(capacity)))) }

func change(t *testing.T, s *Set, grant bool, slots ...uint32) Update {
	t.Helper()
	u := must(UpdateAcc(s, grant, slots))
	if err := s.Apply(u); err != nil {
		t.Fatal(err)
	}
	return u
}

// randomUpdate changes a few slots near the edges of blocks, so that slots come up again.
func randomUpdate(s *Set, random *rand.Rand) Update {
	var slots []uint32
	for len(slots) == 0 || random.IntN(4) > 0 {
		slot := uint32(random.IntN(len(s.bitmap.blocks))*BlockSlots+random.IntN(5)-2) % uint32(s.bitmap.Capacity())
		if slot != 0 && !slices.Contains(slots, slot) && (len(slots) == 0 || s.bitmap.Has(slot) == s.bitmap.Has(slots[0])) {
			slots = append(slots, slot)
		}
	}
	return must(UpdateAcc(s, !s.bitmap.Has(slots[0]), slots))
}

func TestKeyGenTakesPowersOfTwoInRange(t *testing.T) {
	for _, capacity := range []int{-2048, 0, 1024, 2047, 2049, 3 << 11, 1 << 25} {
		if _, err := KeyGen(capacity); err == nil {
			t.Errorf("capacity %d is accepted", capacity)
		}
	}
	for depth := range 14 {
		if p := must(KeyGen(2048 << depth)); p.Depth() != depth || p.Capacity() != 2048<<depth {
			t.Errorf("capacity %d gives %+v", 2048<<depth, p)
		}
	}
}

func TestUpdatesMatchRecomputation(t *testing.T) {
	for _, capacity := range []int{1 << 11, 1 << 12, 1 << 14} {
		s, random := emptySet(capacity), rand.New(rand.NewPCG(1, uint64(capacity)))
		var witnesses []*Witness
		for _, slot := range []uint32{1, 2047, uint32(capacity / 2), uint32(capacity - 1)} {
			witnesses = append(witnesses, must(WitGen(s, slot)))
		}
		granted := map[uint32]bool{}
		for range 60 {
			before := Acc(s.bitmap)
			u := randomUpdate(s, random)
			if !reflect.DeepEqual(s, before) {
				t.Fatal("UpdateAcc changed the set")
			}
			if err := s.Apply(u); err != nil {
				t.Fatal(err)
			}
			for _, slot := range u.Info.Slots {
				granted[slot] = u.Grant
			}
			if u.Root != plainSetRoot(capacity, granted) || !reflect.DeepEqual(s, Acc(s.bitmap)) {
				t.Fatal("the updated tree differs from a new one")
			}
			for _, w := range witnesses {
				if err := UpdateWit(w, u); err != nil || !reflect.DeepEqual(w, must(WitGen(s, w.Slot))) {
					t.Fatalf("slot %d: the updated witness differs from a new one: %v", w.Slot, err)
				}
				if err := Verify(u.Root, w); (err == nil) != granted[w.Slot] || errors.Is(err, ErrPath) {
					t.Fatalf("slot %d, granted %v: %v", w.Slot, granted[w.Slot], err)
				}
			}
		}
	}
}

func plainSetRoot(capacity int, granted map[uint32]bool) Node {
	blocks, leaves := make([]Block, capacity/2048), []Node{}
	for slot, set := range granted {
		if set {
			blocks[slot/2048][slot%2048/64] |= 1 << (slot % 64)
		}
	}
	for i := range blocks {
		leaves = append(leaves, BlockLeaf(&blocks[i]))
	}
	return plainRoot(leaves)
}

func TestRevokedMemberDoesNotVerify(t *testing.T) {
	const revoked = 5000
	s := emptySet(1 << 20)
	change(t, s, true, 1, revoked, revoked+1)
	stale, current := must(WitGen(s, revoked)), must(WitGen(s, revoked))
	if err := Verify(s.Root(), current); err != nil {
		t.Fatal(err)
	}
	for _, u := range []Update{change(t, s, true, 9), change(t, s, false, revoked), change(t, s, true, 70000)} {
		if err := UpdateWit(current, u); err != nil {
			t.Fatal(err)
		}
	}
	if err := Verify(s.Root(), current); !errors.Is(err, ErrNotMember) {
		t.Errorf("after every update, its own revocation included: %v", err)
	}
	if err := Verify(s.Root(), stale); !errors.Is(err, ErrPath) {
		t.Errorf("after no update: %v", err)
	}
	current.Block = stale.Block
	if err := Verify(s.Root(), current); !errors.Is(err, ErrPath) {
		t.Errorf("after every update but its own revocation: %v", err)
	}
}

func TestFalseWitnessIsRefused(t *testing.T) {
	const capacity, slot = 1 << 14, 3*BlockSlots + 7
	s := emptySet(capacity)
	change(t, s, true, 1, slot, capacity-1)
	for name, spoil := range map[string]func(*Witness){
		"lowest sibling":    func(w *Witness) { w.Siblings[0][0] = field.One() },
		"highest sibling":   func(w *Witness) { w.Siblings[2][63] = field.One() },
		"missing sibling":   func(w *Witness) { w.Siblings = w.Siblings[:2] },
		"extra sibling":     func(w *Witness) { w.Siblings = append(w.Siblings, Node{}) },
		"another's bit":     func(w *Witness) { w.Block[31] = 1 },
		"another block":     func(w *Witness) { w.Slot -= BlockSlots },
		"past the capacity": func(w *Witness) { w.Slot += capacity },
	} {
		w := must(WitGen(s, slot))
		spoil(w)
		if err := Verify(s.Root(), w); !errors.Is(err, ErrPath) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := WitGen(s, capacity); err == nil {
		t.Error("a slot past the capacity has a witness")
	}
}

func TestFalseStateInfoIsRefused(t *testing.T) {
	const capacity = 1 << 14
	s := emptySet(capacity)
	change(t, s, true, 1)
	for name, c := range map[string]struct {
		spoil     func(*Update)
		malformed bool // so that UpdateWit sees it too
	}{
		"false leaf":        {spoil: func(u *Update) { u.Info.Nodes[0][0] = field.One() }},
		"false inner node":  {spoil: func(u *Update) { u.Info.Nodes[5][9] = field.One() }},
		"false root":        {spoil: func(u *Update) { u.Root[0] = field.One() }},
		"another slot":      {spoil: func(u *Update) { u.Info.Slots[0]++ }},
		"granted slot":      {spoil: func(u *Update) { u.Info.Slots = []uint32{1, 2, 9000} }},
		"other direction":   {spoil: func(u *Update) { u.Grant = false }},
		"missing node":      {func(u *Update) { u.Info.Nodes = u.Info.Nodes[1:] }, true},
		"extra node":        {func(u *Update) { u.Info.Nodes = append(u.Info.Nodes, u.Root) }, true},
		"no slots":          {func(u *Update) { u.Info, u.Root = StateInfo{}, s.Root() }, true},
		"repeated slot":     {func(u *Update) { u.Info.Slots = []uint32{2, 2, 9000} }, true},
		"descending slots":  {func(u *Update) { u.Info.Slots = []uint32{9000, 2} }, true},
		"slot 0":            {func(u *Update) { u.Info.Slots[0] = 0 }, true},
		"past the capacity": {func(u *Update) { u.Info.Slots[1] = capacity }, true},
	} {
		u, before := must(UpdateAcc(s, true, []uint32{9000, 2})), Acc(s.bitmap)
		c.spoil(&u)
		if err := s.Apply(u); err == nil || !reflect.DeepEqual(s, before) {
			t.Fatalf("%s: Apply took effect: %v", name, err)
		}
		if w := must(WitGen(s, 1)); c.malformed && (UpdateWit(w, u) == nil || Verify(s.Root(), w) != nil) {
			t.Errorf("%s: UpdateWit took effect", name)
		}
	}
}

func BenchmarkAcc(b *testing.B) {
	for _, log := range []int{20, 24} {
		b.Run(fmt.Sprintf("full=2^%d", log), func(b *testing.B) {
			bitmap := NewBitmap(must(KeyGen(1 << log)))
			for i := range bitmap.words() {
				bitmap.blocks[i/blockWords][i%blockWords] = ^uint64(1)
			}
			b.ReportAllocs()
			for b.Loop() {
				Acc(bitmap)
			}
		})
	}
}

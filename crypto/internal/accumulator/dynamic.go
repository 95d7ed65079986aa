package accumulator

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/parallel"
)

// A capacity is a power of two between these.
const (
	MinCapacity = BlockSlots
	MaxCapacity = 1 << 24
)

var (
	// ErrPath is a witness that does not lead to the root.
	ErrPath = errors.New("the witness does not lead to the accumulator's value")
	// ErrNotMember is a witness that leads to the root, and shows that its slot is not in the set.
	ErrNotMember = errors.New("the slot is not in the set")
)

// Params is the public key of a dynamic accumulator. There is no secret key.
type Params struct{ depth int }

// KeyGen returns the parameters for slots below capacity. Unlike the paper's, it
// draws nothing: the hash keys are fixed, and anyone can recompute any value.
func KeyGen(capacity int) (Params, error) {
	if capacity < MinCapacity || capacity > MaxCapacity || capacity&(capacity-1) != 0 {
		return Params{}, fmt.Errorf("capacity %d is not a power of two from %d to %d", capacity, MinCapacity, MaxCapacity)
	}
	return Params{bits.TrailingZeros(uint(capacity / BlockSlots))}, nil
}

// Depth returns the number of siblings in a witness.
func (p Params) Depth() int { return p.depth }

// Capacity returns one more than the highest possible slot.
func (p Params) Capacity() int { return BlockSlots << p.depth }

// positions returns the heap indices of the nodes above ascending slots, level
// by level from the leaves and left to right. The root comes last.
func (p Params) positions(slots []uint32) []int {
	var all []int
	for _, slot := range slots {
		if leaf := 1<<p.depth + int(slot/BlockSlots); len(all) == 0 || all[len(all)-1] != leaf {
			all = append(all, leaf)
		}
	}
	for i := 0; all[i] != 1; i++ {
		if parent := all[i] / 2; all[len(all)-1] != parent {
			all = append(all, parent)
		}
	}
	return all
}

// A Set is a bitmap with its tree.
type Set struct {
	bitmap *Bitmap
	tree   heap
}

// Acc accumulates a copy of b, on all cores.
func Acc(b *Bitmap) *Set {
	s := &Set{b.Clone(), make(heap, 2*len(b.blocks))}
	parallel.For(len(b.blocks), func(i int) {
		if b.blocks[i] != (Block{}) {
			s.tree.leaves()[i] = publicBlockLeaf(&b.blocks[i])
		}
	})
	s.tree.hashUp()
	return s
}

// Root returns acc_value.
func (s *Set) Root() Node { return s.tree[1] }

// Bitmap returns the set itself, which the caller must not change.
func (s *Set) Bitmap() *Bitmap { return s.bitmap }

// A Witness shows whether Slot is in a set. All of it is secret.
type Witness struct {
	Slot     uint32
	Block    Block
	Siblings []Node // lowest first
}

// Format keeps the witness out of logs.
func (Witness) Format(f fmt.State, _ rune) { fmt.Fprint(f, "Witness(redacted)") }

// WitGen returns the witness of a slot, granted or not. It reads every block and every node.
func WitGen(s *Set, slot uint32) (*Witness, error) {
	if slot >= uint32(s.bitmap.Capacity()) {
		return nil, fmt.Errorf("the slot is not below the capacity, %d", s.bitmap.Capacity())
	}
	own := int(slot / BlockSlots)
	w := &Witness{Slot: slot, Siblings: s.tree.path(own)}
	for i := range s.bitmap.blocks {
		mask := uint64(int32(equal(i, own)))
		for j, word := range &s.bitmap.blocks[i] {
			w.Block[j] |= word & mask
		}
	}
	return w, nil
}

// Verify checks that w shows its slot to be in the set under root.
func Verify(root Node, w *Witness) error {
	own := int(w.Slot / BlockSlots)
	if own>>len(w.Siblings) != 0 || climb(BlockLeaf(&w.Block), own, w.Siblings) != root {
		return ErrPath
	}
	if w.Block.secretBit(int(w.Slot%BlockSlots)) == 0 {
		return ErrNotMember
	}
	return nil
}

// An Update is a grant or a revocation, with the accumulator's value after it.
type Update struct {
	Grant bool
	Info  StateInfo
	Root  Node
}

// StateInfo is what carries a witness over an update. All of it follows from the
// public set: the paper's is a short vector, with which a revoked member verifies again.
type StateInfo struct {
	Slots []uint32 // ascending
	Nodes []Node   // the new value of each node above them, in the order of positions, less the root
}

// UpdateAcc returns the update that grants or revokes slots, given in any order.
// It leaves s as it is, so that the update can be stored before it takes effect.
func UpdateAcc(s *Set, grant bool, slots []uint32) (Update, error) {
	return s.update(grant, slices.Sorted(slices.Values(slots)))
}

func (s *Set) update(grant bool, slots []uint32) (Update, error) {
	if err := s.bitmap.checkFlip(grant, slots); err != nil {
		return Update{}, err
	}
	positions := s.bitmap.Params().positions(slots)
	nodes := make([]Node, len(positions))
	changed := make(map[int]*Node, len(positions))
	current := func(at int) *Node {
		if node, ok := changed[at]; ok {
			return node
		}
		return &s.tree[at]
	}
	rest := slots
	for i, at := range positions {
		if leaf := at - len(s.bitmap.blocks); leaf >= 0 {
			block := s.bitmap.blocks[leaf]
			for ; len(rest) > 0 && int(rest[0]/BlockSlots) == leaf; rest = rest[1:] {
				block.put(rest[0], grant, 1)
			}
			nodes[i] = publicBlockLeaf(&block)
		} else {
			nodes[i] = publicParent(current(2*at), current(2*at+1))
		}
		changed[at] = &nodes[i]
	}
	last := len(nodes) - 1
	return Update{grant, StateInfo{slots, nodes[:last]}, nodes[last]}, nil
}

// Apply makes an update take effect, if it is exactly what UpdateAcc gives for its slots.
func (s *Set) Apply(u Update) error {
	want, err := s.update(u.Grant, u.Info.Slots)
	switch {
	case err != nil:
		return err
	case !slices.Equal(u.Info.Nodes, want.Info.Nodes):
		return errors.New("the nodes in state_info do not follow from its slots")
	case u.Root != want.Root:
		return errors.New("acc_value does not follow from the slots in state_info")
	}
	nodes := slices.Concat(u.Info.Nodes, []Node{u.Root})
	for i, at := range s.bitmap.Params().positions(u.Info.Slots) {
		s.tree[at] = nodes[i]
	}
	return s.bitmap.Flip(u.Grant, u.Info.Slots)
}

// UpdateWit carries w over an update, with no hashing and no branch on its slot.
// It believes the update: Verify finds out whether the result holds.
func UpdateWit(w *Witness, u Update) error {
	p := Params{len(w.Siblings)}
	if err := checkSlots(u.Info.Slots, p.Capacity()); err != nil {
		return err
	}
	positions := p.positions(u.Info.Slots)
	if len(u.Info.Nodes) != len(positions)-1 {
		return fmt.Errorf("state_info has %d nodes, and its slots change %d", len(u.Info.Nodes), len(positions)-1)
	}
	own := int(w.Slot / BlockSlots)
	for _, slot := range u.Info.Slots {
		w.Block.put(slot, u.Grant, equal(int(slot/BlockSlots), own))
	}
	for i := range u.Info.Nodes {
		level := p.depth + 1 - bits.Len(uint(positions[i]))
		sibling := (1<<p.depth+own)>>level ^ 1
		w.Siblings[level].copyIf(equal(positions[i], sibling), &u.Info.Nodes[i])
	}
	return nil
}

package ktaa

import (
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
)

// An AccessSet is a provider's granted slots, with the tree that accumulates them.
type AccessSet struct{ set *accumulator.Set }

// NewAccessSet computes the whole tree over a copy of b.
func NewAccessSet(b *Bitmap) *AccessSet { return &AccessSet{accumulator.Acc(b.bits)} }

// Root returns the accumulator's value.
func (s *AccessSet) Root() Root { return Root{s.set.Root()} }

// Bitmap returns the granted slots, to be read only. It follows later updates of s.
func (s *AccessSet) Bitmap() *Bitmap { return &Bitmap{s.set.Bitmap()} }

// Witness returns the witness of any slot below the capacity, granted or not.
func (s *AccessSet) Witness(slot Slot) (*Witness, error) {
	w, err := accumulator.WitGen(s.set, uint32(slot))
	if err != nil {
		return nil, err
	}
	return &Witness{hide(w)}, nil
}

// Apply recomputes an update from its slots, and makes it take effect if its
// nodes and root match. Otherwise it returns ErrInvalid and changes nothing.
func (s *AccessSet) Apply(u Update) error { return invalid("update", s.set.Apply(u.inner())) }

// GrantingAccess returns the entry of ARC that adds slots to s. It leaves s as it
// is: publish the update, then Apply it. A slot that is granted already is an error.
func GrantingAccess(s *AccessSet, slots ...Slot) (Update, error) { return s.update(true, slots) }

// RevokingAccess returns the entry of ARC that takes slots out of s. It leaves s as
// it is: publish the update, then Apply it. A slot that is not granted is an error.
func RevokingAccess(s *AccessSet, slots ...Slot) (Update, error) { return s.update(false, slots) }

func (s *AccessSet) update(grant bool, slots []Slot) (Update, error) {
	u, err := accumulator.UpdateAcc(s.set, grant, convertSlots[uint32](slots))
	return Update{u.Grant, StateInfo{u.Info}, Root{u.Root}}, err
}

// A Witness shows that a slot is in an access set. It gives the slot away, so it is a secret.
type Witness struct{ path hidden[accumulator.Witness] }

// Update carries w over the next entry of ARC. It does no hashing, and checks only
// the entry's form: call Verify after the last one.
func (w *Witness) Update(u Update) error {
	return invalid("update", accumulator.UpdateWit(w.path.get(), u.inner()))
}

// Verify returns ErrInvalid if w does not lead to root, and ErrNotGranted if it
// does and its slot is not granted there.
func (w *Witness) Verify(root Root) error {
	err := accumulator.Verify(root.node, w.path.get())
	if errors.Is(err, accumulator.ErrNotMember) {
		return ErrNotGranted
	}
	return invalid("witness", err)
}

// Format hides the witness.
func (Witness) Format(f fmt.State, _ rune) { redact(f, "Witness") }

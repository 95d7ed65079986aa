package projections

import (
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
)

// A Step is an event of ARC. For the registration, Change and Update are zero.
type Step struct {
	events.Event
	Change events.Change
	Update ktaa.Update
}

// FirstStep returns the provider's registration.
func (p *Provider) FirstStep() Step { return Step{Event: p.Founding} }

// OpenStep opens a grant or revocation, without its place in the chain.
func (p *Provider) OpenStep(r events.Record) (Step, error) {
	e, err := events.Open(p.Signer, r)
	if err != nil {
		return Step{}, err
	}
	change, update, ok := events.ChangeOf(e.Payload)
	if !ok || r.Subject != events.ARCOf(p.Name) {
		return Step{}, r.Forged(errors.New("it is not a change of this ARC"))
	}
	return Step{e, change, update}, nil
}

// A Chain follows the links of an ARC. It checks no accumulator value; a Witness does.
type Chain struct {
	Of     *Provider
	Last   Step
	Cursor uint64 // the last sequence number seen
}

// NewChain returns a chain that goes on from start.
func NewChain(p *Provider, start Step) *Chain { return &Chain{p, start, start.Seq} }

// Apply makes r the last step, if it follows the one before.
func (c *Chain) Apply(r events.Record) error {
	step, err := c.Of.OpenStep(r)
	if err == nil && (step.Change.Epoch != c.Last.Change.Epoch+1 || step.Change.Prev != c.Last.Hash) {
		err = r.Forged(fmt.Errorf("it does not follow epoch %d", c.Last.Change.Epoch))
	}
	if passes(err) {
		c.Cursor = r.Seq
	}
	if err == nil {
		c.Last = step
	}
	return err
}

// A Witness is a member's fold of ARC: the paper's witness, kept up by
// state_info alone, and beside it the whole bitmap.
type Witness struct {
	Bitmap  *ktaa.Bitmap
	slot    ktaa.Slot
	witness *ktaa.Witness
}

// NewWitness starts from a snapshot, or from the empty set. It keeps bitmap.
func NewWitness(bitmap *ktaa.Bitmap, slot ktaa.Slot) (*Witness, error) {
	w, err := ktaa.NewAccessSet(bitmap).Witness(slot)
	return &Witness{bitmap, slot, w}, err
}

// Apply replays one step's state_info, with no hashing.
func (w *Witness) Apply(s Step) error {
	if err := w.Bitmap.Apply(s.Update); err != nil {
		return err
	}
	return w.witness.Update(s.Update)
}

// Check returns the witness for root, or ktaa.ErrNotGranted.
//
// It recomputes the whole root from the bitmap. The member's own path would
// not do: with false siblings, a provider could show a large set in which
// only this member can prove. Under a true root, false siblings in state_info
// would keep out just the members that a provider chose, so the tree mends them.
func (w *Witness) Check(root ktaa.Root) (*ktaa.Witness, error) {
	set := ktaa.NewAccessSet(w.Bitmap)
	if set.Root() != root {
		return nil, fmt.Errorf("%w: the granted slots do not give the accumulator's value", ktaa.ErrInvalid)
	}
	err := w.witness.Verify(root)
	if errors.Is(err, ktaa.ErrInvalid) {
		if w.witness, err = set.Witness(w.slot); err == nil {
			err = w.witness.Verify(root)
		}
	}
	return w.witness, err
}

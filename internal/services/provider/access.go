package provider

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ktaa/ktaa/aggregates"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/store"
	"github.com/ktaa/ktaa/projections"
)

// catchUp brings the access set to the head of ARC, as the stream's leader has
// it. The caller holds p.mu.
func (p *Provider) catchUp(ctx context.Context) error {
	if p.chain == nil {
		since, err := p.source.Since(ctx, p.Provider)
		if err != nil {
			return err
		}
		chain, bitmap, err := p.source.Start(ctx, p.Provider, since)
		if err != nil {
			return err
		}
		set := ktaa.NewAccessSet(bitmap)
		if start := chain.Last.Change; start.Epoch > 0 && set.Root() != start.AccValue {
			return fmt.Errorf("the snapshot of %s at epoch %d does not give its accumulator value; run `ktaa audit`", p.Name, start.Epoch)
		}
		p.chain, p.state = chain, aggregates.NewProvider(chain.Last.Event, set)
	}
	for step, err := range p.source.Steps(ctx, p.chain, false) {
		if err != nil {
			return err
		}
		if err := p.state.Evolve(step.Event); err != nil {
			p.chain = nil // it is ahead of the state
			return fmt.Errorf("epoch %d of %s is signed but wrong: %w; run `ktaa audit`", step.Change.Epoch, p.Name, err)
		}
	}
	return nil
}

// Changed is the result of a grant or a revocation.
type Changed struct {
	Epoch   uint64
	Members int // those who were not as asked already
}

// Change grants or revokes slots. When it returns, no replica admits a login
// that starts later against the old set.
func (p *Provider) Change(ctx context.Context, grant bool, slots []ktaa.Slot) (c Changed, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for {
		if err := p.catchUp(ctx); err != nil {
			return c, err
		}
		c.Epoch = p.state.Epoch()
		d, err := p.state.Decide(aggregates.ChangeAccess{Grant: grant, Slots: slots, After: p.chain.Cursor})
		if err != nil || d.Event == nil {
			return c, err
		}
		if d.Snapshot != nil {
			if err := p.store.Put(ctx, store.Snapshots, digest.Blob(d.Snapshot), d.Snapshot); errors.Is(err, store.ErrDamaged) {
				// Readers do without a snapshot, so it must not hold up a revocation.
				p.source.Report(err)
			} else if err != nil {
				return c, err
			}
		}
		_, err = p.commit(ctx, events.ARCOf(p.Name), p.chain.Cursor, p.now(), d.Event)
		if errors.Is(err, store.ErrConflict) {
			continue
		} else if err != nil {
			return c, err
		}
		c.Epoch++
		c.Members += d.Changed
		// Settled slots are not looked at again, lest a later change by
		// someone else be undone.
		if slots = d.Rest; len(slots) == 0 {
			return c, nil
		}
	}
}

// Granted returns the slots in the access set.
func (p *Provider) Granted(ctx context.Context) ([]ktaa.Slot, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.catchUp(ctx); err != nil {
		return nil, err
	}
	return slices.Collect(p.state.Granted().Slots()), nil
}

// Listed returns every slot that the group's LIST has issued.
func (p *Provider) Listed(ctx context.Context) ([]ktaa.Slot, error) {
	issued, err := p.source.Issued(ctx, p.Of)
	slots := make([]ktaa.Slot, issued)
	for i := range slots {
		slots[i] = ktaa.Slot(i + 1)
	}
	return slots, err
}

// List returns the group's LIST. progress hears of each entry that it reads.
func (p *Provider) List(ctx context.Context, progress func(done, total int)) (*projections.List, error) {
	issued, err := p.source.Issued(ctx, p.Of)
	if err != nil {
		return nil, err
	}
	list := projections.NewList(p.Of)
	return list, p.source.Fold(ctx, events.ListOf(p.Of.Name), list.Cursor, func(r events.Record) error {
		progress(len(list.Members())+1, int(issued))
		return list.Apply(r)
	})
}

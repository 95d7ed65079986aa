package provider

import (
	"context"
	"maps"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/projections"
)

// GrantNew grants the members that the provider has never granted, and so
// undoes no revocation.
func (p *Provider) GrantNew(ctx context.Context) (Change, error) {
	issued, err := p.source.Issued(ctx, p.Of)
	if err != nil {
		return Change{}, err
	}
	history, err := p.history(ctx)
	if err != nil {
		return Change{}, err
	}
	var slots []ktaa.Slot
	for slot := ktaa.Slot(1); slot <= issued; slot++ {
		if _, known := history[slot]; !known {
			slots = append(slots, slot)
		}
	}
	return p.change(ctx, true, slots)
}

// Revoked returns the IDs of the members that the provider has revoked and not
// granted since, in the order of their slots.
func (p *Provider) Revoked(ctx context.Context) (ids []string, _ error) {
	history, err := p.history(ctx)
	maps.DeleteFunc(history, func(_ ktaa.Slot, granted bool) bool { return granted })
	if err != nil || len(history) == 0 {
		return nil, err
	}
	list, err := p.list(ctx)
	if err != nil {
		return nil, err
	}
	for _, m := range list.Members() {
		if _, revoked := history[m.Slot]; revoked {
			ids = append(ids, m.ID)
		}
	}
	return ids, nil
}

// history says of each slot that ARC has ever named whether it is granted now.
func (p *Provider) history(ctx context.Context) (map[ktaa.Slot]bool, error) {
	granted := map[ktaa.Slot]bool{}
	for step, err := range p.source.Steps(ctx, projections.NewChain(p.Provider, p.FirstStep()), false) {
		if err != nil {
			return nil, err
		}
		for _, slot := range step.Update.Info.Slots() {
			granted[slot] = step.Update.Grant
		}
	}
	return granted, nil
}

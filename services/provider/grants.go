package provider

import (
	"context"
	"fmt"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/projections"
	"github.com/ktaa/ktaa/services/internal/host"
)

// A Change is the result of a grant or a revocation.
type Change struct {
	Epoch   uint64 // of ARC, afterwards
	Members int    // those who were not as asked already
}

// A NotListedError names the IDs that LIST lacks. It matches node.ErrInput.
type NotListedError struct {
	Group events.Name
	IDs   []string
}

func (e *NotListedError) Error() string {
	return fmt.Sprintf("nothing was changed, as %d of the IDs are not members of %s, such as %q; someone who is invited must join first", len(e.IDs), e.Group, e.IDs[0])
}

func (e *NotListedError) Unwrap() error { return fault.ErrInput }

// Grant lets members log in. If LIST lacks any, it grants none, and the error
// is a *NotListedError.
func (p *Provider) Grant(ctx context.Context, ids ...string) (Change, error) {
	return p.changeByID(ctx, true, ids)
}

// Revoke is the inverse of Grant. When it returns, no replica admits a login
// that those members start later.
func (p *Provider) Revoke(ctx context.Context, ids ...string) (Change, error) {
	return p.changeByID(ctx, false, ids)
}

// GrantAll grants every member of the group, revoked ones too.
func (p *Provider) GrantAll(ctx context.Context) (Change, error) {
	issued, err := p.source.Issued(ctx, p.Of)
	if err != nil {
		return Change{}, err
	}
	slots := make([]ktaa.Slot, issued)
	for i := range slots {
		slots[i] = ktaa.Slot(i + 1)
	}
	return p.change(ctx, true, slots)
}

// RevokeAll revokes every granted member.
func (p *Provider) RevokeAll(ctx context.Context) (Change, error) {
	slots, err := p.Granted(ctx)
	if err != nil {
		return Change{}, err
	}
	return p.change(ctx, false, slots)
}

// Granted returns the slots in the access set, in rising order.
func (p *Provider) Granted(ctx context.Context) ([]ktaa.Slot, error) { return p.access.Granted(ctx) }

func (p *Provider) change(ctx context.Context, grant bool, slots []ktaa.Slot) (Change, error) {
	c, err := p.access.Change(ctx, grant, slots)
	return Change{Epoch: c.Epoch, Members: c.Members}, err
}

func (p *Provider) changeByID(ctx context.Context, grant bool, given []string) (Change, error) {
	ids, err := host.MemberIDs(given)
	if err != nil {
		return Change{}, err
	}
	list, err := p.list(ctx)
	if err != nil {
		return Change{}, err
	}
	var slots []ktaa.Slot
	var unknown []string
	for _, id := range ids {
		if m, ok := list.ByID(id); ok {
			slots = append(slots, m.Slot)
		} else {
			unknown = append(unknown, id)
		}
	}
	if len(unknown) > 0 {
		return Change{}, &NotListedError{p.Of.Name, unknown}
	}
	return p.change(ctx, grant, slots)
}

func (p *Provider) list(ctx context.Context) (*projections.List, error) {
	issued, err := p.source.Issued(ctx, p.Of)
	if err != nil {
		return nil, err
	}
	list, progress := projections.NewList(p.Of), p.host.Progress("reading LIST")
	return list, p.source.Fold(ctx, events.ListOf(p.Of.Name), list.Cursor, func(r events.Record) error {
		progress(len(list.Members())+1, int(issued))
		return list.Apply(r)
	})
}

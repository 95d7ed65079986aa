package watcher

import (
	"context"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
)

// A Member is an entry of a group's LIST.
type Member struct {
	ID   string
	Slot ktaa.Slot
}

// Members returns a group's LIST, in the order of its slots.
func (w *Watcher) Members(ctx context.Context, group string) (members []Member, err error) {
	name, err := events.ParseName(group)
	if err != nil {
		return nil, err
	}
	g, err := w.judge.Group(ctx, name)
	if err != nil {
		return nil, err
	}
	list, err := w.judge.List(ctx, g)
	if err != nil {
		return nil, err
	}
	for _, m := range list.Members() {
		members = append(members, Member{m.ID, m.Slot})
	}
	return members, nil
}

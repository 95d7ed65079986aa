package watcher

import (
	"context"
	"iter"
	"sync"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/projections"
)

// A Member is an entry of a group's LIST.
type Member struct {
	ID   string
	Slot ktaa.Slot
	// Status says whether the slot is retired, and why. Evidence leaves it "".
	Status events.Status
}

// Members returns a group's LIST, in the order of its slots.
func (w *Watcher) Members(ctx context.Context, group string) (members []Member, err error) {
	entries, err := w.entries(ctx, group)
	for _, e := range entries {
		members = append(members, e.Member)
	}
	return members, err
}

// An Entry is a member with the event that listed it.
type Entry struct {
	Member
	Cursor Cursor
	Signed []byte
}

// Entries yields Members from a cursor on, up to the head. An error is its last item.
func (w *Watcher) Entries(ctx context.Context, group string, after Cursor) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		entries, err := w.entries(ctx, group)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		for record, err := range w.pages.Scan(ctx, events.ListOf(events.Name(group)), uint64(after)) {
			if err != nil {
				yield(Entry{}, err)
				return
			}
			for len(entries) > 0 && entries[0].Cursor < Cursor(record.Seq) {
				entries = entries[1:]
			}
			if len(entries) == 0 {
				return
			}
			if e := entries[0]; e.Cursor == Cursor(record.Seq) && !yield(Entry{e.Member, e.Cursor, record.Data}, nil) {
				return
			}
		}
	}
}

// A roll is the fold of one LIST, kept so that each entry is verified once.
type roll struct {
	mu   sync.Mutex
	list *projections.List
}

// entries leaves Signed out.
func (w *Watcher) entries(ctx context.Context, group string) (entries []Entry, err error) {
	name, err := events.ParseName(group)
	if err != nil {
		return nil, err
	}
	g, err := w.judge.Group(ctx, name)
	if err != nil {
		return nil, err
	}
	kept, _ := w.rolls.LoadOrStore(g.Founding.Hash, &roll{list: projections.NewList(g)})
	r := kept.(*roll)
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := w.judge.CatchUp(ctx, r.list); err != nil {
		return nil, err
	}
	for _, m := range r.list.Members() {
		entries = append(entries, Entry{Member: Member{ID: m.ID, Slot: m.Slot, Status: r.list.Seat(m.Slot).Status}, Cursor: Cursor(r.list.SeqOf(m.Slot))})
	}
	return entries, nil
}

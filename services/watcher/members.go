package watcher

import (
	"context"
	"iter"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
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

// entries leaves Signed out.
func (w *Watcher) entries(ctx context.Context, group string) (entries []Entry, err error) {
	r, err := w.rollOf(ctx, group)
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.catchUp(ctx, w); err != nil {
		return nil, err
	}
	for _, m := range r.list.Members() {
		entries = append(entries, Entry{Member: r.member(m.Slot), Cursor: Cursor(r.list.SeqOf(m.Slot))})
	}
	return entries, nil
}

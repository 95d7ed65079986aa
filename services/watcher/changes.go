package watcher

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"sync"

	"github.com/oklog/ulid/v2"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/projections"
)

// A Change is an event of a group's LIST.
type Change struct {
	Stamp
	// Type is MemberJoined, MemberRenewed, MemberReissued or SlotsRetired.
	Type string
	// Members are the slots that it lists or retires, each as it leaves it.
	Members []Member
}

// Changes yields what has made a group's Members what they are, each event
// signed, linked and by the rules. An error is its last item.
func (w *Watcher) Changes(ctx context.Context, group string, part Range) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		r, err := w.rollOf(ctx, group)
		if err != nil {
			yield(Change{}, err)
			return
		}
		g := r.list.Of
		read(ctx, w, events.ListOf(g.Name), part, func(record events.Record) (Change, ulid.ULID, error) {
			members, err := r.touchedBy(ctx, w, record.Seq)
			if err != nil {
				return Change{}, ulid.ULID{}, err
			}
			e, err := g.OpenChange(record)
			if err != nil {
				return Change{}, ulid.ULID{}, err
			}
			return Change{stampOf(e), e.Payload.Type(), members}, e.ID, nil
		})(yield)
	}
}

// A roll is the fold of one LIST, kept so that it is folded once.
type roll struct {
	mu      sync.Mutex
	list    *projections.List
	touches []touch // one for each sound event
}

type touch struct {
	seq     uint64
	members []Member
}

func (w *Watcher) rollOf(ctx context.Context, group string) (*roll, error) {
	name, err := events.ParseName(group)
	if err != nil {
		return nil, err
	}
	g, err := w.judge.Group(ctx, name)
	if err != nil {
		return nil, err
	}
	kept, _ := w.rolls.LoadOrStore(g.Founding.Hash, &roll{list: projections.NewList(g)})
	return kept.(*roll), nil
}

// catchUp and member need r.mu.
func (r *roll) catchUp(ctx context.Context, w *Watcher) error {
	return w.judge.Fold(ctx, events.ListOf(r.list.Of.Name), r.list.Cursor, func(record events.Record) error {
		t, before := touch{seq: record.Seq}, len(r.list.Touched())
		if err := r.list.Apply(record); err != nil {
			return err
		}
		for _, slot := range r.list.Touched()[before:] {
			t.members = append(t.members, r.member(slot))
		}
		r.touches = append(r.touches, t)
		return nil
	})
}

func (r *roll) member(slot ktaa.Slot) Member {
	m, _ := r.list.BySlot(slot)
	return Member{ID: m.ID, Slot: slot, Status: r.list.Seat(slot).Status}
}

// touchedBy returns errSkip for the founding event, and for a record that the fold has passed over.
func (r *roll) touchedBy(ctx context.Context, w *Watcher, seq uint64) ([]Member, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if seq > r.list.Cursor {
		if err := r.catchUp(ctx, w); err != nil {
			return nil, err
		}
	}
	i, sound := slices.BinarySearchFunc(r.touches, seq, func(t touch, seq uint64) int { return cmp.Compare(t.seq, seq) })
	if !sound {
		return nil, errSkip
	}
	return slices.Clone(r.touches[i].members), nil
}

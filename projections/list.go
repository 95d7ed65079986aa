// Package projections folds records into what they say: LIST, ARC, a member's
// witness and LOG. It checks every signature and link, and does no I/O.
//
// A fold that meets a record matching events.ErrForged moves its cursor past
// it and is otherwise unchanged.
package projections

import (
	"errors"
	"slices"

	"github.com/ktaa/ktaa/aggregates"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
)

// A Group is what a GroupCreated fixes for good.
type Group struct {
	events.GroupCreated
	Name events.Name
	// Founding is the event itself; its Hash is the group's fingerprint.
	Founding events.Event
}

// OpenGroup opens the record that starts a LIST.
func OpenGroup(r events.Record) (*Group, error) {
	created, name, e, err := openFounding[events.GroupCreated](r, events.ListOf)
	if err != nil {
		return nil, err
	}
	return &Group{created, name, e}, nil
}

func openFounding[P events.Payload](r events.Record, subject func(events.Name) events.Subject) (p P, name events.Name, e events.Event, err error) {
	if e, err = events.OpenFounding(r); err != nil {
		return p, name, e, err
	}
	p, ok := e.Payload.(P)
	if name, err = r.Subject.Owner(); err != nil || !ok || subject(name) != r.Subject {
		return p, name, e, r.Forged(errors.New("it does not belong on this subject"))
	}
	return p, name, e, nil
}

// Named returns values, which are in the schema's order, as text by name. It
// leaves the absent ones out.
func (g *Group) Named(values []ktaa.Value) map[string]string {
	named := map[string]string{}
	for i, attribute := range g.Key.Schema() {
		if i < len(values) && values[i].Kind() != ktaa.Absent {
			named[attribute.Name] = values[i].String()
		}
	}
	return named
}

// OpenMember opens one entry of the group's LIST, without its place in the chain.
// It may be that of a renewal or a reissue.
func (g *Group) OpenMember(r events.Record) (events.MemberJoined, events.Event, error) {
	e, err := g.OpenChange(r)
	joined, ok := events.ListingOf(e.Payload)
	if err == nil && !ok {
		err = r.Forged(errors.New("it is not an entry of this LIST"))
	}
	return joined, e, err
}

// OpenChange is OpenMember for any event of the chain, a SlotsRetired too.
func (g *Group) OpenChange(r events.Record) (events.Event, error) {
	e, err := events.Open(g.Signer, r)
	if err != nil {
		return e, err
	}
	joined, lists := events.ListingOf(e.Payload)
	if _, retires := e.Payload.(events.SlotsRetired); !lists && !retires || r.Subject != events.ListOf(g.Name) {
		return e, r.Forged(errors.New("it is not an entry of this LIST"))
	}
	if id, err := events.ParseMemberID(joined.ID); lists && (err != nil || id != joined.ID) {
		return e, r.Forged(errors.New("its ID is not in canonical form"))
	}
	return e, nil
}

// A List is the fold of a group's LIST. Advance it only with Apply: the Evolve
// of its Group checks nothing.
type List struct {
	aggregates.Group
	Of     *Group
	Cursor uint64 // the last sequence number seen
	seqs   []uint64
}

// NewList returns g's LIST before anyone has joined.
func NewList(g *Group) *List {
	l := &List{Of: g, Cursor: g.Founding.Seq}
	l.Evolve(g.Founding)
	return l
}

// Apply folds in the next record. It takes only an event that the rules would
// have made next.
func (l *List) Apply(r events.Record) error {
	e, err := l.Of.OpenChange(r)
	if err == nil && !l.follows(e.Payload) {
		err = r.Forged(errors.New("it repeats an ID or key, retires what it may not, or does not follow the entry before it"))
	}
	if passes(err) {
		l.Cursor = r.Seq
	}
	if err != nil {
		return err
	}
	l.Evolve(e)
	if _, lists := events.ListingOf(e.Payload); lists {
		l.seqs = append(l.seqs, r.Seq)
	}
	return nil
}

func (l *List) follows(p events.Payload) bool {
	if retired, ok := p.(events.SlotsRetired); ok {
		want, err := l.DecideRetirement(aggregates.Retire{Slots: retired.Slots, Status: retired.Status})
		return err == nil && want.Prev == retired.Prev && want.Issued == retired.Issued && len(want.Slots) > 0 && slices.Equal(want.Slots, retired.Slots)
	}
	got, _ := events.ListingOf(p)
	next, err := l.Admit(aggregates.Admit{ID: got.ID, Key: got.Key}, got.After)
	return err == nil && next == p
}

// Admit returns the entry that lists c next, as a join, a renewal or a reissue,
// to be stored after a sequence number.
func (l *List) Admit(c aggregates.Admit, after uint64) (events.Payload, error) {
	if _, listed := l.ByID(c.ID); !listed {
		joined, err := l.Decide(c)
		joined.After = after
		return joined, err
	}
	next, err := l.DecideAgain(c)
	entry, _ := events.ListingOf(next)
	entry.After = after
	if _, renews := next.(events.MemberRenewed); renews {
		return events.MemberRenewed(entry), err
	}
	return events.MemberReissued(entry), err
}

// SeqOf returns the sequence number of a slot's entry. The slot must be listed.
func (l *List) SeqOf(slot ktaa.Slot) uint64 { return l.seqs[slot-1] }

// passes reports whether a fold goes on after err.
func passes(err error) bool { return err == nil || errors.Is(err, events.ErrForged) }

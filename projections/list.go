// Package projections folds records into what they say: LIST, ARC, a member's
// witness and LOG. It checks every signature and link, and does no I/O.
//
// A fold that meets a record matching events.ErrForged moves its cursor past
// it and is otherwise unchanged.
package projections

import (
	"errors"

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
func (g *Group) OpenMember(r events.Record) (events.MemberJoined, events.Event, error) {
	e, err := events.Open(g.Signer, r)
	if err != nil {
		return events.MemberJoined{}, e, err
	}
	joined, ok := e.Payload.(events.MemberJoined)
	if !ok || r.Subject != events.ListOf(g.Name) {
		return joined, e, r.Forged(errors.New("it is not an entry of this LIST"))
	}
	if id, err := events.ParseMemberID(joined.ID); err != nil || id != joined.ID {
		return joined, e, r.Forged(errors.New("its ID is not in canonical form"))
	}
	return joined, e, nil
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

// Apply folds in the next record. It takes only the entry that the rules
// would have made next.
func (l *List) Apply(r events.Record) error {
	joined, e, err := l.Of.OpenMember(r)
	if err == nil {
		if want, refusal := l.Decide(aggregates.Admit{ID: joined.ID, Key: joined.Key}); refusal != nil || want.Prev != joined.Prev || want.Slot != joined.Slot {
			err = r.Forged(errors.New("it repeats an ID or key, or does not follow the entry before it"))
		}
	}
	if passes(err) {
		l.Cursor = r.Seq
	}
	if err == nil {
		l.Evolve(e)
		l.seqs = append(l.seqs, r.Seq)
	}
	return err
}

// SeqOf returns the sequence number of a slot's entry. The slot must be listed.
func (l *List) SeqOf(slot ktaa.Slot) uint64 { return l.seqs[slot-1] }

// passes reports whether a fold goes on after err.
func passes(err error) bool { return err == nil || errors.Is(err, events.ErrForged) }

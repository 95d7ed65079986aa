// Package aggregates holds the rules of groups, access sets and tickets.
//
// Decide turns a state and a command into events; Evolve applies an event.
// Neither does I/O, reads a clock or draws randomness.
package aggregates

import (
	"crypto/sha256"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
)

// A Group is the state of a LIST. Evolve a zero Group with its GroupCreated first.
type Group struct {
	capacity int
	head     ktaa.Digest
	members  []ktaa.Member // slot τ is at τ-1
	byID     map[string]ktaa.Slot
	byKey    map[ktaa.Digest]ktaa.Slot
}

// Admit asks for a member to be listed.
type Admit struct {
	ID  string
	Key ktaa.UserPublicKey
}

// Decide gives the applicant the next slot, unless its ID or key is listed.
func (g *Group) Decide(c Admit) (events.MemberJoined, error) {
	var err error
	slot := ktaa.Slot(len(g.members) + 1)
	if _, taken := g.byID[c.ID]; taken {
		err = fault.Refuse(fault.Invalid, "the invitation for %q has been used; ask the group's manager", c.ID)
	} else if _, taken := g.ByKey(c.Key); taken || c.Key == (ktaa.UserPublicKey{}) {
		err = fault.Refuse(fault.Invalid, "the public key is zero or listed already; join with a new key")
	} else if int(slot) >= g.capacity {
		err = fault.Refuse(fault.Exhausted, "the group is full at %d members; its manager must create a larger one", len(g.members))
	}
	if err != nil {
		return events.MemberJoined{}, err
	}
	return events.MemberJoined{Prev: g.head, ID: c.ID, Key: c.Key, Slot: slot}, nil
}

// Evolve applies the next event of LIST.
func (g *Group) Evolve(e events.Event) {
	switch p := e.Payload.(type) {
	case events.GroupCreated:
		*g = Group{capacity: p.Key.Capacity(), byID: map[string]ktaa.Slot{}, byKey: map[ktaa.Digest]ktaa.Slot{}}
	case events.MemberJoined:
		g.members = append(g.members, ktaa.Member{ID: p.ID, Key: p.Key, Slot: p.Slot})
		g.byID[p.ID], g.byKey[keyID(p.Key)] = p.Slot, p.Slot
	}
	g.head = e.Hash
}

// Members returns LIST in the order of its slots. Do not change it.
func (g *Group) Members() []ktaa.Member { return g.members }

// ByID finds a member.
func (g *Group) ByID(id string) (ktaa.Member, bool) { return g.at(g.byID[id]) }

// ByKey finds a member.
func (g *Group) ByKey(y ktaa.UserPublicKey) (ktaa.Member, bool) { return g.at(g.byKey[keyID(y)]) }

func (g *Group) at(slot ktaa.Slot) (ktaa.Member, bool) {
	if slot == 0 {
		return ktaa.Member{}, false
	}
	return g.members[slot-1], true
}

// keyID keeps the index at an eighth of the size of the keys.
func keyID(y ktaa.UserPublicKey) ktaa.Digest { return sha256.Sum256(y[:]) }

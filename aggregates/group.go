// Package aggregates holds the rules of groups, policies, access sets and tickets.
//
// Decide turns a state and a command into events; Evolve applies an event.
// Neither does I/O, reads a clock or draws randomness.
package aggregates

import (
	"crypto/sha256"
	"slices"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
)

// A Group is the state of a LIST. Evolve a zero Group with its GroupCreated first.
type Group struct {
	capacity int
	head     ktaa.Digest
	events   uint64
	members  []ktaa.Member // slot τ is at τ-1
	seats    []Seat        // likewise
	touched  []ktaa.Slot
	byID     map[string]ktaa.Slot      // the latest
	byKey    map[ktaa.Digest]ktaa.Slot // the first
}

// A Seat is what has become of a slot.
type Seat struct {
	Status  events.Status
	Retired events.Time // when it stopped being active
	Earlier ktaa.Slot   // the same ID's slot before this one, or 0

	listed, removed uint64 // the numbers of the events that listed it, and last removed its ID
}

// Admit asks for a member to be listed.
type Admit struct {
	ID  string
	Key ktaa.UserPublicKey
}

// Decide gives the applicant the next slot, unless its ID or key is listed.
func (g *Group) Decide(c Admit) (events.MemberJoined, error) {
	if _, taken := g.byID[c.ID]; taken {
		return events.MemberJoined{}, fault.Refuse(fault.Invalid, "the invitation for %q has been used; ask the group's manager", c.ID)
	}
	return g.entry(c, false)
}

// DecideAgain gives a listed ID the next slot: for its own key, which renews it,
// or for a new one, which only a slot that was retired for a reissue allows.
//
// A signature is stored before its entry, and a retirement can come between.
// The entry must be taken all the same, so the new slot is then born retired.
func (g *Group) DecideAgain(c Admit) (events.Payload, error) {
	old, listed := g.ByID(c.ID)
	if !listed {
		return nil, fault.Refuse(fault.Invalid, "%q has not joined", c.ID)
	}
	entry, err := g.entry(c, old.Key == c.Key)
	switch status := g.Seat(old.Slot).Status; {
	case err != nil:
		return nil, err
	case old.Key == c.Key:
		return events.MemberRenewed(entry), nil
	case status != events.Reissued && status != events.Removed:
		return nil, fault.Refuse(fault.Invalid, "%q has a key already, which was not given up", c.ID)
	}
	return events.MemberReissued(entry), nil
}

func (g *Group) entry(c Admit, ownKey bool) (events.MemberJoined, error) {
	slot := g.Issued() + 1
	if _, taken := g.ByKey(c.Key); taken && !ownKey || c.Key == (ktaa.UserPublicKey{}) {
		return events.MemberJoined{}, fault.Refuse(fault.Invalid, "the public key is zero or listed already; join with a new key")
	}
	if int(slot) >= g.capacity {
		return events.MemberJoined{}, fault.Refuse(fault.Exhausted, "the group is full at %d members; its manager must create a larger one", len(g.members))
	}
	return events.MemberJoined{Prev: g.head, ID: c.ID, Key: c.Key, Slot: slot}, nil
}

// Retire asks for slots to end, with a status.
type Retire struct {
	Slots  []ktaa.Slot
	Status events.Status
}

// maxRetired slots fit one event.
const maxRetired = 1 << 14

// DecideRetirement returns the next event towards c. It has no slots once all
// have that status. Only an ID's latest slot changes, and a key that was given
// up is never renewed.
func (g *Group) DecideRetirement(c Retire) (events.SlotsRetired, error) {
	e := events.SlotsRetired{Prev: g.head, Status: c.Status, Issued: g.Issued()}
	if c.Status != events.Renewed && c.Status != events.Reissued && c.Status != events.Removed {
		return e, fault.Input("a slot is not retired as %.40q", c.Status)
	}
	for _, slot := range c.Slots {
		member, listed := g.BySlot(slot)
		if !listed || g.byID[member.ID] != slot {
			return e, fault.Input("slot %d is not the latest of a member", slot)
		}
		if c.Status == events.Renewed {
			if err := g.CheckRenewal(member.ID); err != nil {
				return e, err
			}
		}
		if g.Seat(slot).Status != c.Status {
			e.Slots = append(e.Slots, slot)
		}
	}
	slices.Sort(e.Slots)
	e.Slots = slices.Compact(e.Slots)
	e.Slots = e.Slots[:min(len(e.Slots), maxRetired)]
	return e, nil
}

// CheckRenewal says why the member with that ID cannot be renewed, or returns nil.
func (g *Group) CheckRenewal(id string) error {
	switch g.Seat(g.byID[id]).Status {
	case "":
		return fault.Input("%q has not joined, so there is nothing to renew; `ktaa group invite` replaces an open invitation", id)
	case events.Removed:
		return fault.Input("%q was removed, and cannot be renewed; `ktaa group reissue` invites it back under a new key", id)
	case events.Reissued:
		return fault.Input("the key of %q was given up for a new one, which has not joined yet; `ktaa group reissue` takes new attributes too", id)
	}
	return nil
}

// Evolve applies the next event of LIST.
func (g *Group) Evolve(e events.Event) {
	g.events++
	switch p := e.Payload.(type) {
	case events.GroupCreated:
		*g = Group{capacity: p.Key.Capacity(), byID: map[string]ktaa.Slot{}, byKey: map[ktaa.Digest]ktaa.Slot{}}
	case events.MemberJoined:
		g.list(p, Seat{Status: events.Active})
	case events.MemberRenewed:
		g.succeed(events.MemberJoined(p), events.Renewed, e.Time)
	case events.MemberReissued:
		g.succeed(events.MemberJoined(p), events.Reissued, e.Time)
	case events.SlotsRetired:
		for _, slot := range p.Slots {
			g.retire(slot, p.Status, e.Time)
		}
	}
	g.head = e.Hash
}

func (g *Group) list(entry events.MemberJoined, seat Seat) {
	seat.listed = g.events
	g.members = append(g.members, ktaa.Member{ID: entry.ID, Key: entry.Key, Slot: entry.Slot})
	g.seats, g.touched, g.byID[entry.ID] = append(g.seats, seat), append(g.touched, entry.Slot), entry.Slot
	if key := keyID(entry.Key); g.byKey[key] == 0 {
		g.byKey[key] = entry.Slot
	}
}

// succeed lists an ID again. If its slot was retired for another reason, so is the new one.
func (g *Group) succeed(entry events.MemberJoined, reason events.Status, at events.Time) {
	earlier := g.byID[entry.ID]
	if g.Seat(earlier).Status == events.Active {
		g.retire(earlier, reason, at)
	}
	old := g.Seat(earlier)
	seat := Seat{Status: events.Active, Earlier: earlier, removed: old.removed}
	if old.Status != reason {
		seat.Status, seat.Retired = old.Status, at
	}
	g.list(entry, seat)
}

func (g *Group) retire(slot ktaa.Slot, status events.Status, at events.Time) {
	if _, listed := g.BySlot(slot); !listed {
		return
	}
	seat := &g.seats[slot-1]
	if seat.Status == events.Active {
		seat.Retired = at
	}
	if seat.Status = status; status == events.Removed {
		seat.removed = g.events
	}
	g.touched = append(g.touched, slot)
}

// Members returns LIST in the order of its slots, the retired ones too. Do not change it.
func (g *Group) Members() []ktaa.Member { return g.members }

// Issued returns the last slot.
func (g *Group) Issued() ktaa.Slot { return ktaa.Slot(len(g.members)) }

// Touched returns the slots that each event has listed or retired, in order. It
// is no longer than Members until a slot is retired. Do not change it.
func (g *Group) Touched() []ktaa.Slot { return g.touched }

// ByID finds a member's latest entry.
func (g *Group) ByID(id string) (ktaa.Member, bool) { return g.BySlot(g.byID[id]) }

// ByKey finds a key's first entry.
func (g *Group) ByKey(y ktaa.UserPublicKey) (ktaa.Member, bool) { return g.BySlot(g.byKey[keyID(y)]) }

// BySlot finds an entry.
func (g *Group) BySlot(slot ktaa.Slot) (ktaa.Member, bool) {
	if slot == 0 || slot > g.Issued() {
		return ktaa.Member{}, false
	}
	return g.members[slot-1], true
}

// Seat returns what has become of a slot. It is zero for one that is not listed.
func (g *Group) Seat(slot ktaa.Slot) Seat {
	if slot == 0 || slot > g.Issued() {
		return Seat{}
	}
	return g.seats[slot-1]
}

// SlotsOf returns all that an ID has had, the latest first.
func (g *Group) SlotsOf(id string) (slots []ktaa.Slot) {
	for slot := g.byID[id]; slot != 0; slot = g.Seat(slot).Earlier {
		slots = append(slots, slot)
	}
	return slots
}

// keyID keeps the index at an eighth of the size of the keys.
func keyID(y ktaa.UserPublicKey) ktaa.Digest { return sha256.Sum256(y[:]) }

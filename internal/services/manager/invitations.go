package manager

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/invite"
	"github.com/ktaa/ktaa/internal/services/pager"
	"github.com/ktaa/ktaa/internal/store"
)

// An Invitee is someone to invite, with attributes in the schema's order.
type Invitee struct {
	ID         string       `msgpack:"id"`
	Attributes []ktaa.Value `msgpack:"attributes,omitempty"`
}

// An Invitation is the latest word on an ID. A withdrawal has a zero Secret.
type Invitation struct {
	Invitee Invitee     `msgpack:"invitee"`
	Secret  [32]byte    `msgpack:"secret"`
	Expires events.Time `msgpack:"expires"`
}

func (i Invitation) open(now events.Time) bool { return i.Secret != [32]byte{} && now <= i.Expires }

// An Outcome says what inviting someone did.
type Outcome string

// The outcomes. Running a roster again changes nothing that is still good.
const (
	Invited   Outcome = "invited"   // a new invitation
	Unchanged Outcome = "unchanged" // the open one again
	Replaced  Outcome = "replaced"  // the open one had other attributes, and is void
	Joined    Outcome = "joined"    // a member already: no invitation
)

// Issued is the result of inviting one Invitee.
type Issued struct {
	Invitation
	Outcome Outcome
	Text    string // to pass on; "" for a member
}

// Invite gives each invitee, whose IDs must differ, one open invitation to the
// bus at address. progress hears how many are settled.
func (m *Manager) Invite(ctx context.Context, invitees []Invitee, address string, life time.Duration, progress func(done int)) ([]Issued, error) {
	busKey, err := pager.Key(ctx, m.store)
	if err != nil {
		return nil, err
	}
	code := invite.Code{Address: address, Bus: busKey.Public().Fingerprint(), Group: m.Group.Name, Fingerprint: m.Group.Founding.Hash}
	issued, err := m.issue(ctx, invitees, life, progress)
	for i := 0; err == nil && i < len(issued); i++ {
		if code.Secret = issued[i].Secret; issued[i].Outcome != Joined {
			issued[i].Text, err = code.Text()
		}
	}
	return issued, err
}

func (m *Manager) issue(ctx context.Context, invitees []Invitee, life time.Duration, progress func(done int)) ([]Issued, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.settle(ctx); err != nil {
		return nil, err
	}
	now := events.At(time.Now())
	if err := m.checkRoom(invitees, now); err != nil {
		return nil, err
	}
	expires := now + events.Time(life.Milliseconds())
	issued := make([]Issued, 0, len(invitees))
	for len(issued) < len(invitees) {
		results, fresh := m.planPage(invitees[len(issued):], now, expires)
		if err := m.writePage(ctx, fresh); err == nil {
			issued = append(issued, results...)
			progress(len(issued))
		} else if !errors.Is(err, store.ErrConflict) {
			return nil, err
		}
	}
	return issued, nil
}

func (m *Manager) checkRoom(invitees []Invitee, now events.Time) error {
	waiting := map[string]bool{}
	for id, i := range m.book.byID {
		waiting[id] = i.open(now)
	}
	for _, i := range invitees {
		waiting[i.ID] = true
	}
	need := len(m.list.Members())
	for id, open := range waiting {
		if _, member := m.list.ByID(id); open && !member {
			need++
		}
	}
	if room := m.Group.Key.Capacity() - 1; need > room {
		return fault.Input("that makes %d members and open invitations, and the group has room for %d; nobody was invited", need, room)
	}
	return nil
}

// planPage settles as many invitees as one page allows.
func (m *Manager) planPage(invitees []Invitee, now, expires events.Time) (results []Issued, fresh []Invitation) {
	size := 0
	for _, invitee := range invitees {
		old := m.book.byID[invitee.ID]
		_, member := m.list.ByID(invitee.ID)
		switch {
		case member:
			results = append(results, Issued{Invitation: Invitation{Invitee: Invitee{invitee.ID, old.Invitee.Attributes}}, Outcome: Joined})
			continue
		case old.open(now) && slices.Equal(old.Invitee.Attributes, invitee.Attributes):
			results = append(results, Issued{Invitation: old, Outcome: Unchanged})
			continue
		}
		result := Issued{Invitation: Invitation{Invitee: invitee, Expires: expires}, Outcome: Invited}
		rand.Read(result.Secret[:])
		if old.open(now) {
			result.Outcome = Replaced
		}
		results, fresh = append(results, result), append(fresh, result.Invitation)
		size += len(invitee.ID)
		for _, v := range invitee.Attributes {
			size += len(v.String())
		}
		if len(fresh) == pageInvitations || size > pageBytes {
			break
		}
	}
	return results, fresh
}

// Withdraw voids the invitations of ids. If one is unknown or has been used,
// it voids none.
func (m *Manager) Withdraw(ctx context.Context, ids []string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.settle(ctx); err != nil {
		return err
	}
	var void []Invitation
	for _, id := range ids {
		if _, member := m.list.ByID(id); member {
			return fault.Input("%q has joined already, so nothing was withdrawn; use `ktaa revoke` to keep a member out", id)
		}
		if _, ok := m.book.byID[id]; !ok {
			return fault.Input("%q was never invited to %s, so nothing was withdrawn", id, m.Group.Name)
		}
		void = append(void, Invitation{Invitee: Invitee{ID: id}})
	}
	for part := range slices.Chunk(void, pageInvitations) {
		err := store.ErrConflict
		for errors.Is(err, store.ErrConflict) {
			err = m.writePage(ctx, part)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

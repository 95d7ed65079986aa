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
	"github.com/ktaa/ktaa/services/internal/host"
	"github.com/ktaa/ktaa/services/internal/streams"
)

// A candidate is someone to invite, with attributes in the schema's order.
type candidate struct {
	ID         string       `msgpack:"id"`
	Attributes []ktaa.Value `msgpack:"attributes,omitempty"`
}

// An offer is the latest word on an ID. A withdrawal has a zero Secret.
type offer struct {
	Invitee candidate   `msgpack:"invitee"`
	Secret  [32]byte    `msgpack:"secret"`
	Expires events.Time `msgpack:"expires"`
}

func (i offer) open(now events.Time) bool { return i.Secret != [32]byte{} && now <= i.Expires }

// issued is the result of inviting one candidate.
type issued struct {
	offer
	Outcome Outcome
}

func (m *Manager) issue(ctx context.Context, invitees []candidate, life time.Duration) ([]issued, error) {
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
	progress := m.host.Progress("inviting")
	all := make([]issued, 0, len(invitees))
	for len(all) < len(invitees) {
		results, fresh := m.planPage(invitees[len(all):], now, expires)
		if err := m.writePage(ctx, fresh); err == nil {
			all = append(all, results...)
			progress(len(all), len(invitees))
		} else if !errors.Is(err, streams.ErrConflict) {
			return nil, err
		}
	}
	return all, nil
}

func (m *Manager) checkRoom(invitees []candidate, now events.Time) error {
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
func (m *Manager) planPage(invitees []candidate, now, expires events.Time) (results []issued, fresh []offer) {
	size := 0
	for _, invitee := range invitees {
		old := m.book.byID[invitee.ID]
		_, member := m.list.ByID(invitee.ID)
		switch {
		case member:
			results = append(results, issued{offer: offer{Invitee: candidate{invitee.ID, old.Invitee.Attributes}}, Outcome: Joined})
			continue
		case old.open(now) && slices.Equal(old.Invitee.Attributes, invitee.Attributes):
			results = append(results, issued{offer: old, Outcome: Unchanged})
			continue
		}
		result := issued{offer: offer{Invitee: invitee, Expires: expires}, Outcome: Invited}
		rand.Read(result.Secret[:])
		if old.open(now) {
			result.Outcome = Replaced
		}
		results, fresh = append(results, result), append(fresh, result.offer)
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
func (m *Manager) Withdraw(ctx context.Context, ids ...string) error {
	ids, err := host.MemberIDs(ids)
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.settle(ctx); err != nil {
		return err
	}
	var void []offer
	for _, id := range ids {
		if _, member := m.list.ByID(id); member {
			return fault.Input("%q has joined already, so nothing was withdrawn; use `ktaa revoke` to keep a member out", id)
		}
		if _, ok := m.book.byID[id]; !ok {
			return fault.Input("%q was never invited to %s, so nothing was withdrawn", id, m.Group.Name)
		}
		void = append(void, offer{Invitee: candidate{ID: id}})
	}
	for part := range slices.Chunk(void, pageInvitations) {
		err := streams.ErrConflict
		for errors.Is(err, streams.ErrConflict) {
			err = m.writePage(ctx, part)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

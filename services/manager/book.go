package manager

import (
	"cmp"
	"context"
	"errors"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/services/internal/invite"
	"github.com/ktaa/ktaa/services/internal/streams"
)

// A page is one record of a book. Its number keeps a copy of an old page from
// bringing a withdrawn invitation back.
type page struct {
	Number      uint64  `msgpack:"number"`
	Invitations []offer `msgpack:"invitations"`
}

// A page stays within a message, and within the codec's count of values.
const (
	pageInvitations = 500
	pageBytes       = 512 << 10
)

// A book is the fold of a group's invitations.
type book struct {
	cursor, pages uint64
	byID          map[string]offer
	idOf          map[ktaa.Digest]string // by invite.SecretID, for old secrets too
}

func newBook() book { return book{byID: map[string]offer{}, idOf: map[ktaa.Digest]string{}} }

func (m *Manager) bookSubject() events.Subject {
	return events.Subject("ktaa.private.invitations." + m.Group.Name)
}

// catchUp brings the book and LIST to their heads. The caller holds m.mu.
func (m *Manager) catchUp(ctx context.Context) error {
	b := &m.book
	err := m.source.Fold(ctx, m.bookSubject(), b.cursor, func(r events.Record) error {
		p, err := kept[page](m, r)
		if err == nil && p.Number != b.pages {
			err = r.Forged(errors.New("it is out of order"))
		}
		if err == nil || errors.Is(err, events.ErrForged) {
			b.cursor = r.Seq
		}
		if err != nil {
			return err
		}
		b.pages++
		for _, i := range p.Invitations {
			if b.byID[i.Invitee.ID] = i; i.Secret != [32]byte{} {
				b.idOf[invite.SecretID(i.Secret)] = i.Invitee.ID
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return m.source.CatchUp(ctx, m.list)
}

// writePage leaves the book at its head, whether or not it won.
func (m *Manager) writePage(ctx context.Context, invitations []offer) error {
	if len(invitations) == 0 {
		return nil
	}
	err := keep(ctx, m, m.bookSubject(), m.book.cursor, page{m.book.pages, invitations})
	if err != nil && !errors.Is(err, streams.ErrConflict) {
		return err
	}
	return cmp.Or(m.catchUp(ctx), err)
}

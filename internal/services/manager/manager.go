// Package manager is the group manager: it creates a group, invites members
// and signs their credentials.
package manager

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
	"github.com/ktaa/ktaa/projections"
)

// Folder holds one folder for each of a home's groups.
const Folder = "groups"

func keyFile(name events.Name) string  { return Folder + "/" + string(name) + "/key" }
func markFile(name events.Name) string { return Folder + "/" + string(name) + "/mark" }

type keys struct {
	Signer signing.Seed     `msgpack:"signer"`
	Sealer api.BoxKey       `msgpack:"sealer"`
	Issuer *ktaa.ManagerKey `msgpack:"gsk"`
}

// A Manager runs one group. It is safe for concurrent use, and any number of
// processes may run the same group.
type Manager struct {
	Group *projections.Group

	home   *home.Home
	store  *store.Store
	source *replay.Source
	keys   keys
	signer *signing.Key
	secret home.Key // seals the private stream's records

	mu   sync.Mutex
	list *projections.List
	book book
}

// Create runs GMSetup and opens the group's LIST. The keys reach the disk
// first, so a creation that was cut short can be run again.
func Create(ctx context.Context, h *home.Home, s *store.Store, name events.Name, schema ktaa.Schema, capacity int, log *slog.Logger) (*Manager, error) {
	unlock, err := h.Lock(ctx, "group-"+string(name))
	if err != nil {
		return nil, err
	}
	defer unlock()
	subject := events.ListOf(name)
	after, err := replay.From(s, warner(log)).Vacant(ctx, subject)
	if err != nil {
		return nil, err
	}
	k, err := keysFor(h, name, schema, capacity)
	if err != nil {
		return nil, err
	}
	signer := k.Signer.Key()
	created := events.GroupCreated{Signer: signer.Public(), Sealer: k.Sealer.Public, Key: k.Issuer.Public()}
	e, err := events.Seal(signer, subject, events.At(time.Now()), created)
	if err != nil {
		return nil, err
	}
	if _, err := s.Commit(ctx, e, after); errors.Is(err, store.ErrConflict) {
		return nil, replay.Taken(subject)
	} else if err != nil {
		return nil, err
	}
	return Open(ctx, h, s, name, log)
}

// keysFor never replaces keys: they may belong to a bus that will be restored.
func keysFor(h *home.Home, name events.Name, schema ktaa.Schema, capacity int) (keys, error) {
	k, err := home.Read[keys](h, keyFile(name))
	if err == nil {
		if g := k.Issuer.Public(); g.Capacity() != capacity || !slices.Equal(g.Schema(), schema) {
			err = fault.Input("this home has the keys of a different group %q, which this bus lacks; choose another name, or move %s away", name, h.Path(Folder+"/"+string(name)))
		}
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return k, err
	}
	k.Signer = signing.NewSeed()
	if k.Issuer, err = ktaa.GMSetup(rand.Reader, schema, capacity); err != nil {
		return k, fault.Input("%w", err)
	}
	if k.Sealer, err = api.NewBoxKey(); err != nil {
		return k, err
	}
	if err := home.Write(h, markFile(name), ktaa.Slot(0)); err != nil {
		return k, err
	}
	return k, home.Write(h, keyFile(name), k)
}

// Open returns the manager of a group whose keys are in h.
func Open(ctx context.Context, h *home.Home, s *store.Store, name events.Name, log *slog.Logger) (*Manager, error) {
	source := replay.From(s, warner(log))
	group, err := source.Group(ctx, name)
	if err != nil {
		return nil, err
	}
	k, err := home.Read[keys](h, keyFile(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Input("this home has no key for the group %q; use the home that created it", name)
	} else if err != nil {
		return nil, err
	}
	signer := k.Signer.Key()
	if signer.Public().Fingerprint() != group.Signer.Fingerprint() {
		return nil, fault.Input("the group %q on this bus belongs to another key than this home's", name)
	}
	return &Manager{
		Group: group, home: h, store: s, source: source, keys: k, signer: signer, secret: signer.Derive("private"),
		list: projections.NewList(group), book: newBook(),
	}, nil
}

func warner(log *slog.Logger) func(error) {
	return func(err error) { log.Warn("manager", "error", err) }
}

// keep appends v to the private stream, sealed to the manager.
func keep[T any](ctx context.Context, m *Manager, subject events.Subject, after uint64, v T) error {
	plain, err := codec.Encode(v)
	if err != nil {
		return err
	}
	e, err := events.Seal(m.signer, subject, events.At(time.Now()), events.Sealed{Box: m.secret.Seal(plain, string(subject))})
	if err == nil {
		_, err = m.store.Commit(ctx, e, after)
	}
	return err
}

// kept is the inverse of keep.
func kept[T any](m *Manager, r events.Record) (v T, err error) {
	e, err := events.Open(m.Group.Signer, r)
	if err != nil {
		return v, err
	}
	sealed, _ := e.Payload.(events.Sealed)
	plain, err := m.secret.Open(sealed.Box, string(r.Subject))
	if err != nil {
		return v, r.Forged(err)
	}
	if v, err = codec.Decode[T](plain); err != nil {
		return v, fmt.Errorf("%s #%d: %w", r.Subject, r.Seq, err)
	}
	return v, nil
}

// Package provider is the application provider: it grants and revokes
// members, and decides their logins.
package provider

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"sync"
	"time"

	"github.com/ktaa/ktaa/aggregates"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
	"github.com/ktaa/ktaa/projections"
)

// Folder holds the key of each of a home's providers.
const Folder = "providers"

func keyFile(name events.Name) string { return Folder + "/" + string(name) }

// A Provider is safe for concurrent use, and any number of processes may run
// the same one.
type Provider struct {
	*projections.Provider
	// Now is the provider's clock. Set it before any other use.
	Now func() time.Time

	store    *store.Store
	source   *replay.Source
	key      *signing.Key
	stampKey [32]byte
	log      *slog.Logger
	spent    spentTags

	mu    sync.Mutex
	chain *projections.Chain // nil until first needed
	state *aggregates.Provider
}

// Create runs APSetup and opens the provider's ARC. The key reaches the disk
// first, so a creation that was cut short can be run again.
func Create(ctx context.Context, h *home.Home, s *store.Store, name, group events.Name, policy events.Policy, log *slog.Logger) (*Provider, error) {
	unlock, err := h.Lock(ctx, "provider-"+string(name))
	if err != nil {
		return nil, err
	}
	defer unlock()
	source, subject := replay.From(s, warner(log)), events.ARCOf(name)
	g, err := source.Group(ctx, group)
	if err != nil {
		return nil, err
	}
	after, err := source.Vacant(ctx, subject)
	if err != nil {
		return nil, err
	}
	seed, err := home.Read[signing.Seed](h, keyFile(name))
	if errors.Is(err, fs.ErrNotExist) {
		seed = signing.NewSeed()
	} else if err != nil {
		return nil, err
	}
	key := seed.Key()
	registered := events.ProviderRegistered{Signer: key.Public(), Group: group, GroupFingerprint: g.Founding.Hash}
	if registered.Policy, err = canonical(policy, g.Key.Schema()); err != nil {
		return nil, err
	}
	e, err := events.Seal(key, subject, events.At(time.Now()), registered)
	if err != nil {
		return nil, err
	}
	if _, err := aggregates.Register(registered, g.Key, e.Hash); err != nil {
		return nil, err
	}
	if err := home.Write(h, keyFile(name), seed); err != nil {
		return nil, err
	}
	if _, err := s.Commit(ctx, e, after); errors.Is(err, store.ErrConflict) {
		return nil, replay.Taken(subject)
	} else if err != nil {
		return nil, err
	}
	return Open(ctx, h, s, name, log)
}

// Open returns a provider whose key is in h.
func Open(ctx context.Context, h *home.Home, s *store.Store, name events.Name, log *slog.Logger) (*Provider, error) {
	source := replay.From(s, warner(log))
	registered, err := source.Provider(ctx, name)
	if err != nil {
		return nil, err
	}
	seed, err := home.Read[signing.Seed](h, keyFile(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Input("this home has no key for the provider %q; use the home that created it", name)
	} else if err != nil {
		return nil, err
	}
	key := seed.Key()
	if key.Public().Fingerprint() != registered.Signer.Fingerprint() {
		return nil, fault.Input("the provider %q on this bus belongs to another key than this home's", name)
	}
	return &Provider{
		Provider: registered, Now: time.Now, store: s, source: source, key: key,
		stampKey: key.Derive("stamp"), log: log.With("provider", name),
	}, nil
}

func warner(log *slog.Logger) func(error) {
	return func(err error) { log.Warn("provider", "error", err) }
}

func (p *Provider) now() events.Time { return events.At(p.Now()) }

// commit signs payload and appends it to subject.
func (p *Provider) commit(ctx context.Context, subject events.Subject, after uint64, at events.Time, payload events.Payload) (events.Event, error) {
	e, err := events.Seal(p.key, subject, at, payload)
	if err != nil {
		return e, err
	}
	return p.store.Commit(ctx, e, after)
}

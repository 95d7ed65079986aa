// Package access keeps a provider's access set at the head of its ARC, and
// changes it by slots. Which slots may be granted is the provider's affair.
package access

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/ktaa/ktaa/aggregates"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/projections"
	"github.com/ktaa/ktaa/services/internal/host"
	"github.com/ktaa/ktaa/services/internal/replay"
	"github.com/ktaa/ktaa/services/internal/store"
	"github.com/ktaa/ktaa/services/internal/streams"
)

// A Set is safe for concurrent use, and any number may write one ARC.
type Set struct {
	of     *projections.Provider
	key    *signing.Key
	host   *host.Host
	source *replay.Source

	mu    sync.Mutex
	chain *projections.Chain // nil until first needed
	state *aggregates.Provider
}

// Open returns the access set of the provider whose key is key.
func Open(h *host.Host, p *projections.Provider, key *signing.Key) *Set {
	return &Set{of: p, key: key, host: h, source: h.Source("provider")}
}

// catchUp brings the access set to the head of ARC, as the stream's leader has
// it. The caller holds s.mu.
func (s *Set) catchUp(ctx context.Context) error {
	if s.chain == nil {
		since, err := s.source.Since(ctx, s.of)
		if err != nil {
			return err
		}
		chain, bitmap, err := s.source.Start(ctx, s.of, since)
		if err != nil {
			return err
		}
		set := ktaa.NewAccessSet(bitmap)
		if start := chain.Last.Change; start.Epoch > 0 && set.Root() != start.AccValue {
			return fmt.Errorf("the snapshot of %s at epoch %d does not give its accumulator value; run `ktaa audit`", s.of.Name, start.Epoch)
		}
		s.chain, s.state = chain, aggregates.NewProvider(chain.Last.Event, set)
	}
	for step, err := range s.source.Steps(ctx, s.chain, false) {
		if err != nil {
			return err
		}
		if err := s.state.Evolve(step.Event); err != nil {
			s.chain = nil // it is ahead of the state
			return fmt.Errorf("epoch %d of %s is signed but wrong: %w; run `ktaa audit`", step.Change.Epoch, s.of.Name, err)
		}
	}
	return nil
}

// Changed is the result of a grant or a revocation.
type Changed struct {
	Epoch   uint64
	Members int // those who were not as asked already
}

// Change grants or revokes slots. When it returns, no replica admits a login
// that starts later against the old set.
func (s *Set) Change(ctx context.Context, grant bool, slots []ktaa.Slot) (c Changed, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		if err := s.catchUp(ctx); err != nil {
			return c, err
		}
		c.Epoch = s.state.Epoch()
		d, err := s.state.Decide(aggregates.ChangeAccess{Grant: grant, Slots: slots, After: s.chain.Cursor})
		if err != nil || d.Event == nil {
			return c, err
		}
		if d.Snapshot != nil {
			if err := s.host.Store.Put(ctx, store.Snapshots, digest.Blob(d.Snapshot), d.Snapshot); errors.Is(err, store.ErrDamaged) {
				// Readers do without a snapshot, so it must not hold up a revocation.
				s.source.Report(err)
			} else if err != nil {
				return c, err
			}
		}
		_, err = s.host.Store.Publish(ctx, s.key, events.ARCOf(s.of.Name), s.chain.Cursor, events.At(s.host.Now()), d.Event)
		if errors.Is(err, streams.ErrConflict) {
			continue
		} else if err != nil {
			return c, err
		}
		c.Epoch++
		c.Members += d.Changed
		// Settled slots are not looked at again, lest a later change by
		// someone else be undone.
		if slots = d.Rest; len(slots) == 0 {
			return c, nil
		}
	}
}

// Granted returns the slots in the access set.
func (s *Set) Granted(ctx context.Context) ([]ktaa.Slot, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.catchUp(ctx); err != nil {
		return nil, err
	}
	return slices.Collect(s.state.Granted().Slots()), nil
}

// Challenge returns the challenge for a login that started at now.
func (s *Set) Challenge(ctx context.Context, nonce [32]byte, now events.Time) (events.Challenge, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.catchUp(ctx); err != nil {
		return events.Challenge{}, err
	}
	return s.state.Challenge(s.of.Policy, nonce, now), nil
}

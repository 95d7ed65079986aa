package replay

import (
	"context"

	"github.com/ktaa/ktaa/aggregates"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/projections"
	"github.com/ktaa/ktaa/services/internal/store"
)

// Ticket returns the state of the tag on subject, and the subject's last
// sequence number.
func (s *Source) Ticket(ctx context.Context, p *projections.Provider, subject events.Subject) (ticket aggregates.Ticket, last uint64, err error) {
	err = s.Fold(ctx, subject, 0, func(r events.Record) error {
		last = r.Seq
		entry, err := p.OpenEntry(r)
		if err == nil {
			ticket.Evolve(entry.Event)
		}
		return err
	})
	return ticket, last, err
}

// Entry returns the transcript with a sequence number in p's LOG.
func (s *Source) Entry(ctx context.Context, p *projections.Provider, seq uint64) (projections.Entry, error) {
	r, err := store.At(ctx, s, events.LogOf(p.Name), seq)
	if err != nil {
		return projections.Entry{}, err
	}
	return p.OpenEntry(r)
}

// WithProof fetches t's proof, and returns both as the verifier takes them.
func (s *Source) WithProof(ctx context.Context, p *projections.Provider, t events.Transcript) (*ktaa.Transcript, error) {
	proof, err := store.Blob(ctx, s, store.Proofs, t.Proof, p.Scheme.MaxProofSize())
	if err != nil {
		return nil, err
	}
	return p.WithProof(t, proof)
}

// Pruned returns the period below which p may have deleted proofs, and the
// last sequence number on the subject that says so.
func (s *Source) Pruned(ctx context.Context, p *projections.Provider) (before, last uint64, err error) {
	err = s.Fold(ctx, events.PrunedOf(p.Name), 0, func(r events.Record) error {
		last = r.Seq
		e, err := events.Open(p.Signer, r)
		if pruned, ok := e.Payload.(events.ProofsPruned); ok {
			before = max(before, pruned.Before)
		}
		return err
	})
	return before, last, err
}

package provider

import (
	"context"

	"github.com/ktaa/ktaa/aggregates"
	"github.com/ktaa/ktaa/events"
)

// dropOrphan deletes the proof of a login that lost the race for its tag, if no
// event names that proof or ever will. Pruning goes by LOG, and would never find it.
func (p *Provider) dropOrphan(ctx context.Context, t events.Transcript) {
	var ticket aggregates.Ticket
	named := false
	err := p.source.Fold(ctx, p.SubjectOf(t), 0, func(r events.Record) error {
		entry, err := p.OpenEntry(r)
		if err == nil {
			ticket.Evolve(entry.Event)
			named = named || entry.Transcript.Proof == t.Proof
		}
		return err
	})
	if _, repeat := ticket.Receipt(t); err == nil && !named && (repeat || ticket.Doubled()) {
		err = p.store.DeleteProof(ctx, t.Proof)
	}
	if err != nil {
		p.log.Warn("a spare proof is left in PROOFS", "proof", t.Proof.String(), "error", err)
	}
}

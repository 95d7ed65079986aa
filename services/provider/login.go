package provider

import (
	"context"
	"errors"
	"runtime"

	"github.com/ktaa/ktaa/aggregates"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/services/internal/store"
	"github.com/ktaa/ktaa/services/internal/streams"
	"github.com/ktaa/ktaa/services/internal/wire"
)

// Verifications in flight in this process, across its providers. Other
// submissions wait, as many as their endpoint admits. A proof that came in
// pieces is read only once its turn has come.
var (
	smallTurns = make(chan struct{}, runtime.GOMAXPROCS(0))
	largeTurns = make(chan struct{}, 2)
)

// submit decides a login. All that is cheap comes before the proof.
func (p *Provider) submit(ctx context.Context, s wire.Submission) (events.Record, error) {
	t := s.Transcript
	if err := p.checkStamp(wire.Stamped{Challenge: t.Challenge, Stamp: s.Stamp}); err != nil {
		return events.Record{}, err
	}
	spend, subject := aggregates.Spend{Transcript: t, Now: p.now()}, p.SubjectOf(t)
	var proof []byte
	for {
		ticket, last, err := p.source.Ticket(ctx, p.Provider, subject)
		if err != nil {
			return events.Record{}, err
		}
		// A receipt is public, and gives nothing without the session secret.
		if receipt, repeat := ticket.Receipt(t); repeat {
			return receipt.Record, nil
		}
		payload, err := ticket.Decide(spend)
		if err != nil {
			return events.Record{}, err
		}
		if proof == nil {
			if proof, err = p.verify(ctx, s); err != nil {
				return events.Record{}, err
			}
		}
		if payload != nil {
			e, err := p.record(ctx, subject, last, spend.Now, payload, t.Proof, proof)
			if errors.Is(err, streams.ErrConflict) {
				continue
			} else if err != nil {
				return events.Record{}, err
			}
			if _, accepted := payload.(events.AuthenticationAccepted); accepted {
				return e.Record, nil
			}
		}
		return events.Record{}, fault.Refuse(fault.Double, "this ticket has been spent on another login, so LOG now names its holder")
	}
}

// record stores the proof before the event that names it.
func (p *Provider) record(ctx context.Context, subject events.Subject, after uint64, at events.Time, payload events.Payload, id ktaa.Digest, proof []byte) (events.Event, error) {
	if err := p.store.Put(ctx, store.Proofs, id, proof); err != nil {
		return events.Event{}, err
	}
	return p.store.Publish(ctx, p.key, subject, after, at, payload)
}

// verify returns the submission's proof if it holds.
func (p *Provider) verify(ctx context.Context, s wire.Submission) (proof []byte, err error) {
	t, inPieces, turns := s.Transcript, len(s.Proof) == 0, smallTurns
	full, err := p.WithProof(t, s.Proof)
	switch {
	case err != nil:
		return nil, fault.Refuse(fault.Invalid, "%v", err)
	case inPieces:
		turns = largeTurns
	case digest.Blob(s.Proof) != t.Proof:
		return nil, fault.Refuse(fault.Invalid, "the proof is damaged: it does not give its digest")
	}
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-ctx.Done():
		return nil, wire.ErrBusy
	}
	if inPieces {
		if full.Proof, err = p.collect(ctx, t); err != nil {
			return nil, err
		}
	}
	if err := p.Verifier(t.Challenge.Period).Verify(full); err != nil {
		return nil, fault.Refuse(fault.Invalid, "%v", err)
	}
	return full.Proof, nil
}

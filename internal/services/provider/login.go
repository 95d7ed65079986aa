package provider

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"runtime"

	"github.com/ktaa/ktaa/aggregates"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/store"
)

// Verifications in flight in this process, across its providers. Other
// submissions wait, as many as their endpoint admits. A proof that came in
// pieces is read only once its turn has come.
var (
	smallTurns = make(chan struct{}, runtime.GOMAXPROCS(0))
	largeTurns = make(chan struct{}, 2)
)

// Serve adds the provider's endpoints to server.
func (p *Provider) Serve(server *api.Server) error {
	return errors.Join(
		api.Handle(server, api.Challenge(p.Name), p.key, p.challenge),
		api.Handle(server, api.Tags(p.Name), p.key, p.tags),
		api.Handle(server, api.Upload(p.Name), p.key, p.upload),
		api.Handle(server, api.Submit(p.Name), p.key, p.submitAndClear),
	)
}

// challenge keeps no state: the stamp lets any replica know its own challenge.
func (p *Provider) challenge(ctx context.Context, _ struct{}) (api.Stamped, error) {
	// The clock is read before the head, so that no challenge outlives a
	// revocation by more than its own life.
	now := p.now()
	var nonce [32]byte
	rand.Read(nonce[:])
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.catchUp(ctx); err != nil {
		return api.Stamped{}, err
	}
	c := p.state.Challenge(p.Policy, nonce, now)
	stamp, err := p.stamp(c)
	return api.Stamped{Challenge: c, Stamp: stamp}, err
}

func (p *Provider) stamp(c events.Challenge) (stamp [32]byte, err error) {
	data, err := codec.Encode(c)
	mac := hmac.New(sha256.New, p.stampKey[:])
	mac.Write(p.Founding.Hash[:])
	mac.Write(data)
	mac.Sum(stamp[:0])
	return stamp, err
}

func (p *Provider) checkStamp(s api.Stamped) error {
	if want, err := p.stamp(s.Challenge); err != nil || !hmac.Equal(want[:], s.Stamp[:]) {
		return fault.Refuse(fault.Invalid, "the challenge is not one of %s", p.Name)
	}
	return nil
}

func (p *Provider) upload(ctx context.Context, piece api.Piece) (done struct{}, err error) {
	if err := p.checkStamp(piece.For); err != nil {
		return done, err
	}
	total, limit := piece.Chunk.Total, p.Scheme.MaxProofSize()
	switch {
	case p.now() > piece.For.Challenge.Expires:
		return done, aggregates.ErrExpired
	case total <= store.ChunkSize || total > limit:
		return done, fault.Refuse(fault.Invalid, "a proof for %s has at most %d bytes, and comes in pieces only above %d", p.Name, limit, store.ChunkSize)
	case !piece.Chunk.Fits(piece.Index):
		return done, fault.Refuse(fault.Invalid, "piece %d does not fit a proof of %d bytes", piece.Index, total)
	}
	err = p.store.Stage(ctx, store.Upload{Challenge: piece.For.Challenge.Digest(), Proof: piece.Proof}, piece.Index, piece.Chunk)
	switch {
	case errors.Is(err, store.ErrConflict):
		return done, fault.Refuse(fault.Invalid, "piece %d has come already, with other bytes", piece.Index)
	case errors.Is(err, store.ErrFull):
		p.log.Warn("upload refused", "error", err)
		return done, api.ErrBusy // abandoned uploads expire
	}
	return done, err
}

// submit decides a login. All that is cheap comes before the proof.
func (p *Provider) submit(ctx context.Context, s api.Submission) (events.Record, error) {
	t := s.Transcript
	if err := p.checkStamp(api.Stamped{Challenge: t.Challenge, Stamp: s.Stamp}); err != nil {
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
			if errors.Is(err, store.ErrConflict) {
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
	return p.commit(ctx, subject, after, at, payload)
}

// verify returns the submission's proof if it holds.
func (p *Provider) verify(ctx context.Context, s api.Submission) (proof []byte, err error) {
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
		return nil, api.ErrBusy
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

func uploadOf(t events.Transcript) store.Upload {
	return store.Upload{Challenge: t.Challenge.Digest(), Proof: t.Proof}
}

// collect returns the proof that came in pieces. A repeat of the submission
// may find them cleared, and the proof on its shelf.
func (p *Provider) collect(ctx context.Context, t events.Transcript) ([]byte, error) {
	proof, err := p.store.Staged(ctx, uploadOf(t), p.Scheme.MaxProofSize())
	if errors.Is(err, store.ErrNotFound) {
		proof, err = store.Blob(ctx, p.store, store.Proofs, t.Proof, p.Scheme.MaxProofSize())
	}
	if replay.Unsound(err) {
		return nil, fault.Refuse(fault.Invalid, "the proof's pieces are missing or damaged; send them again")
	}
	return proof, err
}

// submitAndClear frees an upload's pieces once its login is decided.
func (p *Provider) submitAndClear(ctx context.Context, s api.Submission) (events.Record, error) {
	receipt, err := p.submit(ctx, s)
	if decided := err == nil || fault.ReasonOf(err) == fault.Double; decided && len(s.Proof) == 0 && p.Scheme.MaxProofSize() > store.ChunkSize {
		if err := p.store.Unstage(ctx, uploadOf(s.Transcript)); err != nil {
			p.log.Warn("upload left to expire", "error", err)
		}
	}
	return receipt, err
}

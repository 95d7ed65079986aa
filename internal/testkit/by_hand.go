package testkit

import (
	"context"
	"crypto/rand"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/invite"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/projections"
)

// An Application is a join that the test may change, and send when it likes.
type Application struct {
	Request api.JoinRequest
	Key     *ktaa.UserKey
	Secret  *ktaa.JoinSecret

	group *projections.Group
	reply api.BoxKey
}

// Application returns an honest join for an invitation, under a new key.
func (w *World) Application(group *manager.Manager, invitation string) *Application {
	t := w.T
	t.Helper()
	a := &Application{Key: Must(ktaa.UserSetup(rand.Reader))(t), group: group.Group, reply: Must(api.NewBoxKey())(t)}
	a.Request = api.JoinRequest{Secret: Must(invite.Parse(invitation))(t).Secret, ReplyKey: a.reply.Public}
	Check(t, a.Prove())
	return a
}

// Prove draws a new commitment, and proves it for the request as it now stands.
func (a *Application) Prove() (err error) {
	a.Request.Request, a.Secret, err = ktaa.NewJoin(rand.Reader, a.group.Key, a.Key, a.Request.Context(a.group.Founding.Hash))
	return err
}

// Send returns the credential that the manager's answer gives.
func (a *Application) Send(ctx context.Context, conn *nats.Conn) (*ktaa.Credential, error) {
	g := a.group
	box, err := api.Seal(g.Sealer, g.Founding.Hash, a.Request)
	if err != nil {
		return nil, err
	}
	if box, err = api.Call(ctx, conn, api.Join(g.Name), g.Signer, box); err != nil {
		return nil, err
	}
	answer, err := api.Unseal[api.JoinAnswer](a.reply, g.Founding.Hash, box)
	if err != nil {
		return nil, err
	}
	return a.Secret.Finish(g.Key, answer.Answer)
}

// Credential has id join a group with no wallet.
func (w *World) Credential(group *manager.Manager, id string, attributes ...string) *ktaa.Credential {
	w.T.Helper()
	return Must(w.Application(group, w.Invite(group, id, attributes...)).Send(w.T.Context(), w.Conn))(w.T)
}

// A Door is a provider as a member with no wallet meets it, one step of a login
// at a time. It is safe for concurrent use.
type Door struct {
	*projections.Provider
	Conn   *nats.Conn
	Source *replay.Source
}

// Challenge starts a login.
func (d Door) Challenge(ctx context.Context) (api.Stamped, error) {
	return api.Call(ctx, d.Conn, api.Challenge(d.Name), d.Signer, struct{}{})
}

// Witness replays ARC up to a challenge. It returns ktaa.ErrNotGranted for a
// slot that is not in that set.
func (d Door) Witness(ctx context.Context, c events.Challenge, slot ktaa.Slot) (*ktaa.Witness, error) {
	chain, bitmap, err := d.Source.Start(ctx, d.Provider, c.Since)
	if err != nil {
		return nil, err
	}
	fold, err := projections.NewWitness(bitmap, slot)
	if err != nil {
		return nil, err
	}
	for step, err := range d.Source.Steps(ctx, chain, false) {
		if err != nil {
			return nil, err
		}
		if step.Change.Epoch > c.Epoch {
			break
		}
		if err := fold.Apply(step); err != nil {
			return nil, err
		}
	}
	return fold.Check(c.Root)
}

// Prove answers a challenge with a ticket. Logins with one message are one use.
func (d Door) Prove(ctx context.Context, s api.Stamped, c *ktaa.Credential, ticket int, message string) (api.Submission, error) {
	witness, err := d.Witness(ctx, s.Challenge, c.Slot())
	if err != nil {
		return api.Submission{}, fmt.Errorf("slot %d at epoch %d: %w", c.Slot(), s.Challenge.Epoch, err)
	}
	t := events.Transcript{Challenge: s.Challenge, Message: message}
	proved, err := c.Prove(rand.Reader, d.Scheme.Domain(s.Challenge.Period), witness, ticket, t.Login())
	if err != nil {
		return api.Submission{}, err
	}
	t.Tag, t.Trace, t.Proof = proved.Tag, proved.Trace, digest.Blob(proved.Proof)
	for i, value := range proved.Disclosed {
		t.Disclosed = append(t.Disclosed, events.Disclosure{Name: d.Policy.Disclose[i], Value: value.String()})
	}
	return api.Submission{Transcript: t, Stamp: s.Stamp, Proof: proved.Proof}, nil
}

// Prepare is Challenge and Prove.
func (d Door) Prepare(ctx context.Context, c *ktaa.Credential, ticket int, message string) (api.Submission, error) {
	s, err := d.Challenge(ctx)
	if err != nil {
		return api.Submission{}, err
	}
	return d.Prove(ctx, s, c, ticket, message)
}

// Submit ends a login, and returns its receipt.
func (d Door) Submit(ctx context.Context, s api.Submission) (events.Record, error) {
	return api.Call(ctx, d.Conn, api.Submit(d.Name), d.Signer, s)
}

// Records returns all that the bus holds on filter.
func (w *World) Records(filter events.Subject) (records []events.Record) {
	w.T.Helper()
	for r, err := range w.Store.Scan(w.T.Context(), filter, 0) {
		Check(w.T, err)
		records = append(records, r)
	}
	return records
}

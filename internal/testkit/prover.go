package testkit

import (
	"crypto/rand"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/invite"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/internal/services/provider"
)

// A Prover is a member without a wallet. It makes real logins, and leaves the
// sending and the counting of tickets to the test.
type Prover struct {
	world      *World
	provider   *provider.Provider
	credential *ktaa.Credential
	witness    *ktaa.Witness
	domain     *ktaa.Domain
}

// Prover has id join group, and grants it at p, whose policy has no period and
// discloses nothing. The access set must not change afterwards.
func (w *World) Prover(group *manager.Manager, p *provider.Provider, id string) *Prover {
	w.T.Helper()
	t, g := w.T, group.Group
	reply := Must(api.NewBoxKey())(t)
	request := api.JoinRequest{Secret: Must(invite.Parse(w.Invite(group, id)))(t).Secret, ReplyKey: reply.Public}
	proof, secret, err := ktaa.NewJoin(rand.Reader, g.Key, Must(ktaa.UserSetup(rand.Reader))(t), request.Context(g.Founding.Hash))
	Check(t, err)
	request.Request = proof
	box := Must(api.Call(t.Context(), w.Conn, api.Join(g.Name), g.Signer, Must(api.Seal(g.Sealer, g.Founding.Hash, request))(t)))(t)
	credential := Must(secret.Finish(g.Key, Must(api.Unseal[api.JoinAnswer](reply, g.Founding.Hash, box))(t).Answer))(t)

	Must(p.Change(t.Context(), true, []ktaa.Slot{credential.Slot()}))(t)
	set := ktaa.NewAccessSet(Must(ktaa.NewBitmap(g.Key.Capacity()))(t))
	Check(t, set.Apply(Must(ktaa.GrantingAccess(set, Must(p.Granted(t.Context()))(t)...))(t)))
	return &Prover{w, p, credential, Must(set.Witness(credential.Slot()))(t), p.Scheme.Domain(0)}
}

// Prove gets a challenge, and returns a login that answers it with a ticket.
func (p *Prover) Prove(ticket int) api.Submission {
	t := p.world.T
	t.Helper()
	stamped := Must(api.Call(t.Context(), p.world.Conn, api.Challenge(p.provider.Name), p.provider.Signer, struct{}{}))(t)
	transcript := events.Transcript{Challenge: stamped.Challenge}
	rand.Read(transcript.Session[:])
	proved := Must(p.credential.Prove(rand.Reader, p.domain, p.witness, ticket, transcript.Login()))(t)
	transcript.Tag, transcript.Trace, transcript.Proof = proved.Tag, proved.Trace, digest.Blob(proved.Proof)
	return api.Submission{Transcript: transcript, Stamp: stamped.Stamp, Proof: proved.Proof}
}

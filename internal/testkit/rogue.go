package testkit

import (
	"crypto/rand"
	"testing"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/internal/services/node"
	"github.com/ktaa/ktaa/internal/services/pager"
	"github.com/ktaa/ktaa/internal/services/provider"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
	"github.com/ktaa/ktaa/internal/tracing"
	"github.com/ktaa/ktaa/projections"
)

// A Rogue holds a real credential, and answers whatever challenge it is given.
type Rogue struct {
	*ktaa.Credential
	world    *World
	provider *provider.Provider
}

// Rogue has id join group, and grants it at p.
func (w *World) Rogue(group *manager.Manager, p *provider.Provider, id string) Rogue {
	w.T.Helper()
	return Rogue{w.Prover(group, p, id).credential, w, p}
}

// Unlisted has the manager sign a fresh key under a slot, and tell nobody.
func (w *World) Unlisted(group *manager.Manager, p *provider.Provider, slot ktaa.Slot) Rogue {
	t, g := w.T, group.Group.Key
	t.Helper()
	request, secret, err := ktaa.NewJoin(rand.Reader, g, Must(ktaa.UserSetup(rand.Reader))(t), ktaa.Digest{})
	Check(t, err)
	applicant := Must(g.VerifyJoin(request, ktaa.Digest{}))(t)
	answer := Must(w.groupKeys(group).Issuer.Issue(rand.Reader, applicant, slot, make([]ktaa.Value, len(g.Schema()))))(t)
	return Rogue{Must(secret.Finish(g, answer))(t), w, p}
}

// At returns r for another provider, or another World's test, and grants it there.
func (r Rogue) At(w *World, p *provider.Provider) Rogue {
	w.T.Helper()
	Must(p.Change(w.T.Context(), true, []ktaa.Slot{r.Slot()}))(w.T)
	return Rogue{r.Credential, w, p}
}

// Challenge asks the provider for one.
func (r Rogue) Challenge() api.Stamped {
	t := r.world.T
	t.Helper()
	return Must(api.Call(t.Context(), r.world.Conn, api.Challenge(r.provider.Name), r.provider.Signer, struct{}{}))(t)
}

// Login proves a login on a fresh challenge. Its message alone decides its c.
func (r Rogue) Login(ticket int, message string) api.Submission {
	r.world.T.Helper()
	return r.Answer(r.Challenge(), ticket, message)
}

// Answer is Login for a given challenge. It proves against the slots given, or
// else those granted now, and puts their root into the challenge.
func (r Rogue) Answer(c api.Stamped, ticket int, message string, granted ...ktaa.Slot) api.Submission {
	t, p := r.world.T, r.provider
	t.Helper()
	if granted == nil {
		granted = Must(p.Granted(t.Context()))(t)
	}
	set := r.world.SetOf(p, granted...)
	c.Challenge.Root = set.Root()
	transcript := events.Transcript{Challenge: c.Challenge, Message: message}
	proved := Must(r.Prove(rand.Reader, p.Scheme.Domain(c.Challenge.Period), Must(set.Witness(r.Slot()))(t), ticket, transcript.Login()))(t)
	transcript.Tag, transcript.Trace, transcript.Proof = proved.Tag, proved.Trace, digest.Blob(proved.Proof)
	return api.Submission{Transcript: transcript, Stamp: c.Stamp, Proof: proved.Proof}
}

// Submit sends a login to the provider, and returns the receipt.
func (r Rogue) Submit(s api.Submission) (events.Record, error) {
	return api.Call(r.world.T.Context(), r.world.Conn, api.Submit(r.provider.Name), r.provider.Signer, s)
}

// Double spends a ticket twice at an honest provider, and returns both entries of LOG.
func (r Rogue) Double(ticket int) tracing.Pair {
	w, p := r.world, r.provider.Provider
	w.T.Helper()
	first := Must(r.Submit(r.Login(ticket, "first")))(w.T)
	_, err := r.Submit(r.Login(ticket, "second"))
	Refused(w.T, err, "double")
	second := Must(w.Store.Last(w.T.Context(), first.Subject))(w.T)
	return tracing.Pair{Provider: p, First: Must(p.OpenEntry(first))(w.T), Second: Must(p.OpenEntry(second))(w.T)}
}

// SetOf returns the access set with some slots, at the capacity of p's group.
func (w *World) SetOf(p *provider.Provider, slots ...ktaa.Slot) *ktaa.AccessSet {
	w.T.Helper()
	set := ktaa.NewAccessSet(Must(ktaa.NewBitmap(p.Of.Key.Capacity()))(w.T))
	if len(slots) > 0 {
		Check(w.T, set.Apply(Must(ktaa.GrantingAccess(set, slots...))(w.T)))
	}
	return set
}

type groupKeys struct {
	Signer signing.Seed     `msgpack:"signer"`
	Sealer api.BoxKey       `msgpack:"sealer"`
	Issuer *ktaa.ManagerKey `msgpack:"gsk"`
}

func (w *World) groupKeys(group *manager.Manager) groupKeys {
	return Must(home.Read[groupKeys](w.Home, manager.Folder+"/"+string(group.Group.Name)+"/key"))(w.T)
}

// An Insider writes to the streams with a party's key, and past its rules.
type Insider struct {
	Key   *signing.Key
	world *World
}

// AsManager returns the insider with a group's key.
func (w *World) AsManager(group *manager.Manager) Insider {
	return Insider{w.groupKeys(group).Signer.Key(), w}
}

// AsProvider returns the insider with a provider's key.
func (w *World) AsProvider(p *provider.Provider) Insider {
	return Insider{Must(home.Read[signing.Seed](w.Home, provider.Folder+"/"+string(p.Name)))(w.T).Key(), w}
}

// AsTracer returns the insider with the bus's key.
func (w *World) AsTracer() Insider { return Insider{Must(pager.Key(w.T.Context(), w.Store))(w.T), w} }

// AsNobody returns an insider with a key that owns nothing.
func (w *World) AsNobody() Insider { return Insider{signing.NewSeed().Key(), w} }

// Seal signs an event as of now, and does not store it.
func (i Insider) Seal(subject events.Subject, p events.Payload) events.Event {
	return Must(events.Seal(i.Key, subject, events.At(time.Now()), p))(i.world.T)
}

// Write appends an event as of now.
func (i Insider) Write(subject events.Subject, p events.Payload) events.Event {
	return i.WriteAt(subject, events.At(time.Now()), p)
}

// WriteAt appends an event with a time of the caller's choice.
func (i Insider) WriteAt(subject events.Subject, at events.Time, p events.Payload) events.Event {
	e := Must(events.Seal(i.Key, subject, at, p))(i.world.T)
	e.Record = i.world.Plant(e.Record)
	return e
}

// Plant appends a record's bytes to its subject, and returns it with its new place.
func (w *World) Plant(r events.Record) events.Record {
	w.T.Helper()
	ctx := w.T.Context()
	r.Seq = Must(w.Store.Append(ctx, r.Subject, Must(store.Head(ctx, w.Store, r.Subject))(w.T), r.Data))(w.T)
	return r
}

// Shelve stores a login's proof, and returns its transcript.
func (w *World) Shelve(s api.Submission) events.Transcript {
	w.T.Helper()
	Check(w.T, w.Store.Put(w.T.Context(), store.Proofs, digest.Blob(s.Proof), s.Proof))
	return s.Transcript
}

// Accept has p log a transcript as accepted on its tag's subject, unchecked.
func (w *World) Accept(p *provider.Provider, t events.Transcript) projections.Entry {
	return projections.Entry{Event: w.AsProvider(p).Write(p.SubjectOf(t), events.AuthenticationAccepted(t)), Transcript: t}
}

// Judge returns a judge that has read nothing yet.
func (w *World) Judge() *tracing.Judge { return tracing.NewJudge(w.Source) }

// Raise does a tracer's work for a pair, and returns the alert.
func (w *World) Raise(pair tracing.Pair) tracing.Alert {
	w.T.Helper()
	finding := Must(w.Judge().Trace(w.T.Context(), pair))(w.T)
	return tracing.Alert{Event: w.AsTracer().Write(pair.AlertSubject(), pair.Announce(finding)), Pair: pair, Finding: finding}
}

// Within returns w for a subtest.
func (w *World) Within(t testing.TB) *World {
	sub := *w
	sub.T = t
	return &sub
}

// NoTracer is the option for a world whose test raises the alerts.
var NoTracer = Roles(node.Manager, node.Provider)

package projections

import (
	"crypto/rand"
	"errors"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/signing"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var managerKey, providerKey = signing.Seed{1}.Key(), signing.Seed{2}.Key()

// A stream numbers records as JetStream would.
type stream struct{ seq uint64 }

func (s *stream) add(key *signing.Key, subject events.Subject, p events.Payload) events.Event {
	e := must(events.Seal(key, subject, 1, p))
	s.seq++
	e.Seq = s.seq
	return e
}

func setUp() (*stream, *Provider) {
	s := new(stream)
	gpk := must(ktaa.GMSetup(rand.Reader, ktaa.Schema{{Name: "age", Kind: ktaa.Integer}}, 1<<13)).Public()
	g := must(OpenGroup(s.add(managerKey, events.ListOf("g"), events.GroupCreated{Signer: managerKey.Public(), Sealer: []byte{1}, Key: gpk}).Record))
	registered := events.ProviderRegistered{
		Signer: providerKey.Public(), Group: "g", GroupFingerprint: g.Founding.Hash, Policy: events.Policy{K: 2, Disclose: []string{"age"}},
	}
	return s, must(NewProvider(must(OpenRegistration(s.add(providerKey, events.ARCOf("p"), registered).Record)), g))
}

func forged(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, events.ErrForged) {
		t.Errorf("%s: got %v", what, err)
	}
}

func TestFoundingEventsAreHeldToTheirPlace(t *testing.T) {
	s, p := setUp()
	_, err := OpenGroup(s.add(managerKey, events.ARCOf("g"), p.Of.GroupCreated).Record)
	forged(t, "a group in ARC", err)
	_, err = OpenGroup(s.add(providerKey, events.ListOf("g"), p.ProviderRegistered).Record)
	forged(t, "a provider in LIST", err)

	register := func(change func(*events.ProviderRegistered)) error {
		registered := p.ProviderRegistered
		change(&registered)
		r, err := OpenRegistration(s.add(providerKey, events.ARCOf("p"), registered).Record)
		if err == nil {
			_, err = NewProvider(r, p.Of)
		}
		return err
	}
	forged(t, "a wildcard for a group", register(func(r *events.ProviderRegistered) { r.Group = ">" }))
	forged(t, "another group's fingerprint", register(func(r *events.ProviderRegistered) { r.GroupFingerprint[0] ^= 1 }))
	forged(t, "k = 0", register(func(r *events.ProviderRegistered) { r.Policy.K = 0 }))
}

func TestListTakesOnlyTheNextEntry(t *testing.T) {
	s, p := setUp()
	list, subject := NewList(p.Of), events.ListOf("g")
	first := s.add(managerKey, subject, events.MemberJoined{Prev: p.Of.Founding.Hash, ID: "ann", Key: ktaa.UserPublicKey{1}, Slot: 1})
	if err := list.Apply(first.Record); err != nil {
		t.Fatal(err)
	}
	next := events.MemberJoined{Prev: first.Hash, ID: "bob", Key: ktaa.UserPublicKey{2}, Slot: 2}
	for what, change := range map[string]func(*events.MemberJoined){
		"a broken link":    func(m *events.MemberJoined) { m.Prev = p.Of.Founding.Hash },
		"a skipped slot":   func(m *events.MemberJoined) { m.Slot = 3 },
		"a repeated ID":    func(m *events.MemberJoined) { m.ID = "ann" },
		"a repeated key":   func(m *events.MemberJoined) { m.Key = ktaa.UserPublicKey{1} },
		"an ID not in NFC": func(m *events.MemberJoined) { m.ID = "e\u0301" },
	} {
		entry := next
		change(&entry)
		forged(t, what, list.Apply(s.add(managerKey, subject, entry).Record))
	}
	forged(t, "another key", list.Apply(s.add(providerKey, subject, next).Record))
	forged(t, "another group's entry", list.Apply(s.add(managerKey, events.ListOf("h"), next).Record))
	if list.Cursor != s.seq || len(list.Members()) != 1 {
		t.Fatalf("the cursor is %d of %d, with %d members", list.Cursor, s.seq, len(list.Members()))
	}
	if err := list.Apply(s.add(managerKey, subject, next).Record); err != nil || list.SeqOf(2) != s.seq {
		t.Fatal(err)
	}
}

func grant(prev Step, u ktaa.Update) events.Change {
	return events.Change{Prev: prev.Hash, Epoch: prev.Change.Epoch + 1, StateInfo: u.Info, AccValue: u.Root}
}

func TestChainTakesOnlyTheNextStep(t *testing.T) {
	s, p := setUp()
	chain, subject := NewChain(p, p.FirstStep()), events.ARCOf("p")
	next := grant(chain.Last, must(ktaa.GrantingAccess(ktaa.NewAccessSet(must(ktaa.NewBitmap(1<<13))), 1)))
	unlinked, skipped := next, next
	unlinked.Prev[0] ^= 1
	skipped.Epoch++
	forged(t, "a broken link", chain.Apply(s.add(providerKey, subject, events.AccessGranted(unlinked)).Record))
	forged(t, "a skipped epoch", chain.Apply(s.add(providerKey, subject, events.AccessGranted(skipped)).Record))
	forged(t, "another key", chain.Apply(s.add(managerKey, subject, events.AccessGranted(next)).Record))
	forged(t, "another ARC", chain.Apply(s.add(providerKey, events.ARCOf("q"), events.AccessGranted(next)).Record))
	genuine := s.add(providerKey, subject, events.AccessGranted(next)).Record
	if err := chain.Apply(genuine); err != nil || chain.Last.Change.Epoch != 1 {
		t.Fatal(err)
	}
	forged(t, "a copy", chain.Apply(genuine))
}

// The provider shows a bitmap with slot 5000 in it, and the nodes of a tree without it.
func TestWitnessRecomputesTheWholeRoot(t *testing.T) {
	empty := func() *ktaa.Bitmap { return must(ktaa.NewBitmap(1 << 13)) }
	shown := empty()
	if err := shown.Apply(must(ktaa.GrantingAccess(ktaa.NewAccessSet(empty()), 5000))); err != nil {
		t.Fatal(err)
	}
	alone := must(ktaa.GrantingAccess(ktaa.NewAccessSet(empty()), 1))
	w := must(NewWitness(empty(), 1))
	if _, err := w.Check(ktaa.Root{}); !errors.Is(err, ktaa.ErrNotGranted) {
		t.Fatalf("before the grant: %v", err)
	}
	if err := w.Apply(Step{Update: alone}); err != nil {
		t.Fatal(err)
	}
	if _, err := w.Check(alone.Root); err != nil {
		t.Fatal(err)
	}
	if err := shown.Apply(alone); err != nil {
		t.Fatal(err)
	}
	w.Bitmap = shown
	if _, err := w.Check(alone.Root); !errors.Is(err, ktaa.ErrInvalid) {
		t.Fatalf("a path that holds in a false crowd: %v", err)
	}
}

func TestLogPairsTagsWhateverTheirLabels(t *testing.T) {
	s, p := setUp()
	log := NewLog(p)
	add := func(tag byte, period uint64, message string) uint64 {
		transcript := events.Transcript{Challenge: events.Challenge{Period: period}, Tag: ktaa.Tag{tag}, Message: message}
		if err := log.Apply(s.add(providerKey, "ktaa.log.p.anywhere", events.AuthenticationAccepted(transcript)).Record); err != nil {
			t.Fatal(err)
		}
		return s.seq
	}
	first, repeat := add(1, 0, "a"), add(1, 0, "a")
	add(2, 0, "b")
	add(1, 1, "b")
	if len(log.Doubles()) != 0 {
		t.Error("a repeat, another tag or another period counts as a double")
	}
	if second := add(1, 0, "b"); len(log.Doubles()) != 1 || !slices.Equal(log.Doubles()[0].Seqs, []uint64{first, repeat, second}) {
		t.Errorf("the doubles are %v", log.Doubles())
	}
	forged(t, "another LOG", log.Apply(s.add(providerKey, "ktaa.log.q.0.x", events.AuthenticationAccepted{}).Record))
}

func TestDisclosuresMustBeThePolicysInCanonicalForm(t *testing.T) {
	_, p := setUp()
	if _, err := p.WithProof(events.Transcript{Disclosed: []events.Disclosure{{Name: "age", Value: "7"}}}, nil); err != nil {
		t.Fatal(err)
	}
	for _, d := range [][]events.Disclosure{nil, {{Name: "rank", Value: "7"}}, {{Name: "age", Value: "07"}}, {{Name: "age", Value: "x"}}, {{Name: "age"}, {Name: "age"}}} {
		if _, err := p.WithProof(events.Transcript{Disclosed: d}, nil); !errors.Is(err, ktaa.ErrInvalid) {
			t.Errorf("%v: %v", d, err)
		}
	}
}

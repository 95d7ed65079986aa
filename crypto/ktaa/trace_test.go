package ktaa

import (
	"crypto/rand"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/gf"
)

// theDouble spends the ticket of theTranscript again.
var theDouble = sync.OnceValue(func() *Transcript { return theWorld().prove(theWorld().alice, 1, "again") })

func TestIdentify(t *testing.T) {
	w, a := theWorld(), theTranscript()
	l := a.Login
	l.Session[0]++
	for name, b := range map[string]*Transcript{
		"another message": theDouble(),
		"another session": must(w.alice.Prove(rand.Reader, w.domain, w.witness(w.alice), 1, l)),
	} {
		if y, err := w.domain.ForVerifier().Identify(a, b); err != nil || y != w.alice.Key() {
			t.Errorf("%s does not give the member's key: %v", name, err)
		}
	}
}

func TestIdentifyNeedsTwoValidUses(t *testing.T) {
	w, a := theWorld(), theTranscript()
	for cause, b := range map[string]*Transcript{
		"missing":       nil,
		"repeats":       a,
		"tags differ":   w.prove(w.alice, 0, "again"),
		"invalid login": altered(theDouble(), func(t *Transcript) { t.Proof[100] ^= 1 }),
		"above 126":     altered(theDouble(), func(t *Transcript) { t.Trace[0] = 127 }),
	} {
		for _, pair := range [][2]*Transcript{{a, b}, {b, a}} {
			_, err := w.domain.Identify(pair[0], pair[1])
			wantError(t, cause, err, ErrInvalid, cause)
		}
	}
	raise := func(t *Transcript) { t.Tag[0] = 127 }
	_, err := w.domain.Identify(altered(a, raise), altered(theDouble(), raise))
	wantError(t, "digit 127 in both tags", err, ErrInvalid, "above 126")
}

// framing returns a second use of alice's ticket whose ť, beside theTranscript's, points at
// bob. Its proof is the best that alice can make.
func framing(w *world) *Transcript {
	first, d := theTranscript(), w.domain
	second, secret := w.alice.spend(d, w.witness(w.alice), 1, w.login("framed"))
	run := gf.Sub(d.tracingChallenge(second.Login), d.tracingChallenge(first.Login))
	second.Trace = TraceTag(gf.Add(gf.Element(first.Trace), gf.Mul(run, gf.Element(w.bob.Key()))))
	return must(second, d.prove(rand.Reader, second, secret))
}

func TestPublicTracing(t *testing.T) {
	w := theWorld()
	alice, aliceAgain, framed := theTranscript(), theDouble(), framing(w)
	if w.domain.solve(alice, framed) != w.bob.Key() {
		t.Fatal("the framing does not point at bob")
	}
	aliceOther, aliceOtherAgain := w.prove(w.alice, 2, "a"), w.prove(w.alice, 2, "b")
	bob := w.prove(w.bob, 1, "hello")
	eve, eveAgain := w.prove(w.eve, 0, "a"), w.prove(w.eve, 0, "b")
	broken := altered(aliceAgain, func(t *Transcript) { t.Proof = nil })
	moved := altered(alice, func(t *Transcript) { t.Message = "moved" })
	withoutEve := w.list[:2]
	for name, c := range map[string]struct {
		list    List
		log     Log
		named   []string
		manager bool
	}{
		"empty":                   {w.list, nil, nil, false},
		"honest":                  {w.list, Log{alice, aliceOther, bob, eve}, nil, false},
		"replays":                 {w.list, Log{alice, alice, nil, alice}, nil, false},
		"invalid transcripts":     {w.list, Log{broken, moved, alice, broken, moved}, nil, false},
		"framing":                 {w.list, Log{alice, framed, bob}, nil, false},
		"framing first":           {w.list, Log{framed, alice}, nil, false},
		"double":                  {w.list, Log{alice, bob, eve, aliceAgain}, []string{"alice"}, false},
		"double among noise":      {w.list, Log{broken, framed, alice, alice, broken, aliceAgain}, []string{"alice"}, false},
		"two doubles, one member": {w.list, Log{alice, aliceOther, aliceAgain, aliceOtherAgain}, []string{"alice"}, false},
		"two cheaters":            {w.list, Log{eve, eveAgain, bob, alice, aliceAgain}, []string{"alice", "eve"}, false},
		"unlisted key":            {withoutEve, Log{eve, alice, eveAgain}, nil, true},
		"unlisted key, one use":   {withoutEve, Log{eve}, nil, false},
		"unlisted and listed":     {withoutEve, Log{eve, alice, eveAgain, aliceAgain}, []string{"alice"}, true},
	} {
		want := Verdict{ManagerCheated: c.manager}
		for _, member := range w.list {
			if slices.Contains(c.named, member.ID) {
				want.Cheaters = append(want.Cheaters, member)
			}
		}
		if got := PublicTracing(w.domain.ForVerifier(), c.list, c.log); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %d cheaters are named, and the manager's blame is %v", name, len(got.Cheaters), got.ManagerCheated)
		}
	}
	if v := PublicTracing(w.domain.provider.Domain(8), w.list, Log{alice, aliceAgain}); v.Cheaters != nil || v.ManagerCheated {
		t.Error("another period's transcripts name someone")
	}
}

func TestTracingChallengeDependsOnDomainMessageAndSession(t *testing.T) {
	d := theWorld().domain
	seen := map[gf.Element]bool{}
	for _, d := range []*Domain{d, d.provider.Domain(8)} {
		for _, l := range []Login{{}, {Message: "\x00"}, {Session: Digest{31: 1}}} {
			seen[d.tracingChallenge(l)] = true
		}
	}
	if len(seen) != 6 {
		t.Errorf("6 uses have %d challenges", len(seen))
	}
}

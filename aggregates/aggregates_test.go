package aggregates

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/signing"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	key      = signing.Seed{1}.Key()
	groupKey = must(ktaa.GMSetup(rand.Reader, ktaa.Schema{{Name: "age", Kind: ktaa.Integer}}, ktaa.MinCapacity)).Public()
)

func TestGroupIssuesEachSlotIDAndKeyOnce(t *testing.T) {
	var g Group
	g.Evolve(events.Event{Hash: ktaa.Digest{1}, Payload: events.GroupCreated{Key: groupKey}})
	admit := func(i int) Admit { return Admit{fmt.Sprint(i), ktaa.UserPublicKey{1, byte(i % 100), byte(i / 100)}} }
	head := ktaa.Digest{1}
	for i := 1; i < ktaa.MinCapacity; i++ {
		joined, err := g.Decide(admit(i))
		if err != nil || int(joined.Slot) != i || joined.Prev != head {
			t.Fatalf("member %d: %+v, %v", i, joined.Slot, err)
		}
		head = digest.Of("test", head[:])
		g.Evolve(events.Event{Hash: head, Payload: joined})
		if i == 1 {
			for _, c := range []Admit{{"1", admit(2).Key}, {"2", admit(1).Key}, {ID: "zero"}} {
				if _, err := g.Decide(c); fault.ReasonOf(err) != fault.Invalid {
					t.Errorf("%s: %v", c.ID, err)
				}
			}
		}
	}
	if _, err := g.Decide(admit(ktaa.MinCapacity)); fault.ReasonOf(err) != fault.Exhausted {
		t.Errorf("a full group: %v", err)
	}
	byID, _ := g.ByID("77")
	if byKey, _ := g.ByKey(admit(77).Key); byID != byKey || byID.Slot != 77 {
		t.Errorf("found slots %d and %d", byID.Slot, byKey.Slot)
	}
}

// change runs a command to its end, and returns its events.
func change(t *testing.T, p *Provider, c ChangeAccess) (made []events.Event) {
	for len(c.Slots) > 0 {
		d := must(p.Decide(c))
		if d.Event == nil {
			break
		}
		e := must(events.Seal(key, "ktaa.arc.p", 1, d.Event))
		if err := p.Evolve(e); err != nil {
			t.Fatal(err)
		}
		if stored, _, _ := events.ChangeOf(d.Event); stored.Snapshot != nil {
			if now := must(p.Granted().MarshalBinary()); *stored.Snapshot != digest.Blob(now) || !slices.Equal(d.Snapshot, now) {
				t.Fatal("the snapshot is not the set after its event")
			}
		}
		made, c.Slots = append(made, e), d.Rest
	}
	return made
}

func newProvider(capacity int) *Provider {
	return NewProvider(events.Event{Payload: events.ProviderRegistered{}}, ktaa.NewAccessSet(must(ktaa.NewBitmap(capacity))))
}

func TestRepeatingAChangeChangesNothing(t *testing.T) {
	p := newProvider(ktaa.DefaultCapacity)
	change(t, p, ChangeAccess{Grant: true, Slots: []ktaa.Slot{5, 3, 5}})
	if d := must(p.Decide(ChangeAccess{Grant: true, Slots: []ktaa.Slot{3, 5}})); d.Event != nil {
		t.Error("granted twice")
	}
	if d := must(p.Decide(ChangeAccess{Slots: []ktaa.Slot{3, 4}})); d.Changed != 1 || d.Event.Type() != "AccessRevoked" || p.Epoch() != 1 {
		t.Errorf("revoking gave %+v at epoch %d", d, p.Epoch())
	}
}

func TestSnapshotsBoundTheReplay(t *testing.T) {
	p := newProvider(ktaa.MinCapacity)
	var since, last uint64
	for epoch := uint64(1); epoch <= 200; epoch++ {
		e := change(t, p, ChangeAccess{Grant: true, Slots: []ktaa.Slot{ktaa.Slot(epoch)}, After: 1000 + epoch})[0]
		c, _, _ := events.ChangeOf(e.Payload)
		if c.Snapshot != nil {
			since, last = 1000+epoch, epoch
		}
		if c.Epoch != epoch || c.Since != since || epoch-last >= snapshotEvents || p.Challenge(events.Policy{}, [32]byte{}, 0).Since != since {
			t.Fatalf("epoch %d has since %d, and the last snapshot is at %d", c.Epoch, c.Since, last)
		}
	}
}

func TestTheLargestChangeFitsItsMessages(t *testing.T) {
	p := newProvider(ktaa.MaxCapacity)
	var slots []ktaa.Slot
	// Blocks as far apart as can be change the most nodes.
	for block := 0; block < ktaa.MaxCapacity/ktaa.BlockSlots; block += 31 {
		for i := 1; i <= 127; i++ {
			slots = append(slots, ktaa.Slot(block*ktaa.BlockSlots+i))
		}
	}
	for i := range 2 * maxSlots {
		slots = append(slots, ktaa.Slot(ktaa.MaxCapacity-1-i))
	}
	snapshots := 0
	for _, e := range change(t, p, ChangeAccess{Grant: true, Slots: slots}) {
		if len(e.Data) > 959<<10 {
			t.Errorf("an event of %d bytes", len(e.Data))
		}
		if c, _, _ := events.ChangeOf(e.Payload); c.Snapshot != nil {
			snapshots++
		}
	}
	if slices.Sort(slots); !slices.Equal(slices.Collect(p.Granted().Slots()), slices.Compact(slots)) || snapshots == 0 {
		t.Errorf("%d slots are granted, with %d snapshots", p.Granted().Len(), snapshots)
	}
}

func TestEvolveRefusesAFalseRoot(t *testing.T) {
	p := newProvider(ktaa.DefaultCapacity)
	granted := must(p.Decide(ChangeAccess{Grant: true, Slots: []ktaa.Slot{1}})).Event.(events.AccessGranted)
	granted.AccValue = ktaa.Root{}
	if err := p.Evolve(events.Event{Payload: granted}); err == nil || p.Epoch() != 0 || p.Granted().Len() != 0 {
		t.Fatalf("got %v, at epoch %d", err, p.Epoch())
	}
}

func TestTicket(t *testing.T) {
	use := func(message string, session byte) events.Transcript {
		return events.Transcript{Challenge: events.Challenge{Expires: 100}, Message: message, Session: ktaa.Digest{session}}
	}
	var ticket Ticket
	for i, step := range []struct {
		spend   Spend
		want    string
		receipt bool
	}{
		{Spend{use("yes", 1), 101}, "expired", false},
		{Spend{use("yes", 1), 100}, "AuthenticationAccepted", true},
		{Spend{use("yes", 1), 999}, "", true},
		{Spend{use("no", 1), 101}, "expired", false},
		{Spend{use("yes", 2), 100}, "DoubleTagDetected", false},
		{Spend{use("no", 1), 100}, "", false},
		{Spend{use("yes", 1), 100}, "", true},
	} {
		payload, err := ticket.Decide(step.spend)
		got := string(fault.ReasonOf(err))
		if payload != nil {
			got = payload.Type()
			ticket.Evolve(events.Event{Payload: payload})
		}
		if _, receipt := ticket.Receipt(step.spend.Transcript); got != step.want || receipt != step.receipt {
			t.Errorf("step %d: got %q and receipt %t", i, got, receipt)
		}
	}
}

func TestRegisterChecksThePolicy(t *testing.T) {
	register := func(p events.Policy) error {
		_, err := Register(events.ProviderRegistered{Signer: key.Public(), Policy: p}, groupKey, ktaa.Digest{})
		return err
	}
	if err := register(events.Policy{K: 1, PeriodMillis: 1000, Origins: []string{"https://example.org"}}); err != nil {
		t.Fatal(err)
	}
	for _, p := range []events.Policy{
		{}, {K: ktaa.MaxK + 1}, {K: 1, PeriodMillis: 999}, {K: 1, PeriodMillis: -1}, {K: 1, PeriodMillis: 1 << 60},
		{K: 1, Origins: []string{"https://Example.org/"}}, {K: 1, Origins: slices.Repeat([]string{"https://example.org"}, maxOrigins+1)},
		{K: 1, Disclose: []string{"name"}}, {K: 1, Require: []string{"age"}}, {K: 1, Proof: "none"},
	} {
		if err := register(p); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%+v: %v", p, err)
		}
	}
}

func TestCheckChallenge(t *testing.T) {
	policy := events.Policy{PeriodMillis: 1000}
	good := newProvider(ktaa.MinCapacity).Challenge(policy, [32]byte{}, 5999)
	longer, later := good, good
	longer.Expires++
	later.Period++
	if good.Period != 5 || CheckChallenge(policy, good) != nil || CheckChallenge(policy, longer) == nil || CheckChallenge(policy, later) == nil {
		t.Fatalf("period %d", good.Period)
	}
}

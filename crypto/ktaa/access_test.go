package ktaa

import (
	"errors"
	"slices"
	"testing"
)

func TestFollowersReachTheProvidersRoot(t *testing.T) {
	bitmap := must(NewBitmap(DefaultCapacity))
	provider, empty := NewAccessSet(bitmap), bitmap.Clone()
	witness := must(provider.Witness(5000))
	if provider.Root() != (Root{}) {
		t.Error("the empty set's root is not zero")
	}
	for _, step := range []struct {
		algorithm func(*AccessSet, ...Slot) (Update, error)
		slots     []Slot
		want      error
	}{
		{GrantingAccess, []Slot{7}, ErrNotGranted},
		{GrantingAccess, []Slot{DefaultCapacity - 1, 5000, 1}, nil},
		{RevokingAccess, []Slot{7, 5000}, ErrNotGranted},
		{GrantingAccess, []Slot{5000}, nil},
	} {
		before := provider.Root()
		u := must(step.algorithm(provider, step.slots...))
		if provider.Root() != before || !slices.Equal(u.Info.Slots(), slices.Sorted(slices.Values(step.slots))) {
			t.Fatalf("%v: the set changed early, or the update has slots %v", step.slots, u.Info.Slots())
		}
		if err := errors.Join(provider.Apply(u), bitmap.Apply(u), witness.Update(u)); err != nil {
			t.Fatal(err)
		}
		if provider.Root() != u.Root || NewAccessSet(bitmap).Root() != u.Root || u.Root.String() == before.String() {
			t.Fatalf("%v: the roots differ", step.slots)
		}
		if err := witness.Verify(u.Root); !errors.Is(err, step.want) {
			t.Errorf("%v: got %v, want %v", step.slots, err, step.want)
		}
	}
	if got := slices.Collect(provider.Bitmap().Slots()); !slices.Equal(got, []Slot{1, 5000, DefaultCapacity - 1}) {
		t.Errorf("the set is %v", got)
	}
	if bitmap.Len() != 3 || bitmap.CountUpTo(5000) != 2 || !bitmap.Has(1) || bitmap.Has(7) ||
		bitmap.Capacity() != DefaultCapacity || !bitmap.Covers(empty) || empty.Covers(bitmap) {
		t.Error("the bitmap does not describe its set")
	}
}

func TestAccessRefusesBadChanges(t *testing.T) {
	s := accessFor(MinCapacity, 1)
	for cause, slots := range map[string][]Slot{
		"at least one":       nil,
		"granted already":    {2, 1},
		"repeated":           {2, 3, 2},
		"slot 0 is not":      {0},
		"between 1 and 2047": {MinCapacity},
	} {
		_, err := GrantingAccess(s, slots...)
		wantError(t, cause, err, nil, cause)
	}
	_, err := RevokingAccess(s, 2)
	wantError(t, "revoking a stranger", err, nil, "not granted")
	_, err = s.Witness(MinCapacity)
	wantError(t, "witness", err, nil, "capacity")
	_, err = NewBitmap(MinCapacity + 1)
	wantError(t, "bitmap", err, nil, "power of two")
	wantError(t, "AccessSet.Apply", s.Apply(Update{}), ErrInvalid, "update")
	wantError(t, "Bitmap.Apply", s.Bitmap().Clone().Apply(Update{}), ErrInvalid, "update")
	wantError(t, "Witness.Update", must(s.Witness(1)).Update(Update{}), ErrInvalid, "update")
}

// A provider claims to grant a crowd, but publishes the nodes of a set of one.
func TestFalseCrowdPassesAPathButNotTheBitmap(t *testing.T) {
	const capacity, victim = 2 * MinCapacity, 1
	s := NewAccessSet(must(NewBitmap(capacity)))
	lie := must(GrantingAccess(s, victim, 3000, 3001))
	lie.Info.info.Nodes[1], lie.Root = Root{}.node, accessFor(capacity, victim).Root()
	witness, bitmap := must(s.Witness(victim)), s.Bitmap().Clone()
	if err := errors.Join(witness.Update(lie), witness.Verify(lie.Root), bitmap.Apply(lie)); err != nil {
		t.Fatalf("the lie does not even pass a path check: %v", err)
	}
	if NewAccessSet(bitmap).Root() == lie.Root {
		t.Error("the bitmap gives the false root")
	}
	wantError(t, "Apply", s.Apply(lie), ErrInvalid, "do not follow")
}

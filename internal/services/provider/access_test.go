package provider_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/internal/services/node"
	"github.com/ktaa/ktaa/internal/services/provider"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
	. "github.com/ktaa/ktaa/internal/testkit"
)

func TestANameBelongsToItsFirstKey(t *testing.T) {
	t.Parallel()
	w, ctx := New(t, Roles(node.Pager)), t.Context()
	w.Provider("poll", w.Group("staff"), events.Policy{K: 1})
	other := home.At(t.TempDir(), nil)
	refused := func(_ *provider.Provider, err error) func(string) {
		return func(cause string) {
			if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v, want %q", err, cause)
			}
		}
	}
	refused(provider.Create(ctx, other, w.Store, "poll", "staff", events.Policy{K: 1}, w.Log))("taken")
	refused(provider.Open(ctx, other, w.Store, "poll", w.Log))("no key")
	Check(t, home.Write(other, provider.Folder+"/poll", signing.NewSeed()))
	refused(provider.Open(ctx, other, w.Store, "poll", w.Log))("another key")
}

// A false piece holds the place of a snapshot that needs several.
func TestAnUnusableSnapshotHoldsUpNoChange(t *testing.T) {
	t.Parallel()
	const capacity = 1 << 23
	w, ctx := New(t, Roles(node.Pager)), t.Context()
	p := w.Provider("poll", Must(manager.Create(ctx, w.Home, w.Store, "staff", nil, capacity, w.Log))(t), events.Policy{K: 1})
	var slots []ktaa.Slot
	for slot := ktaa.Slot(2); slot < capacity; slot += ktaa.BlockSlots {
		slots = append(slots, slot)
	}
	if c := Must(p.Change(ctx, true, slots))(t); c.Members != len(slots) || c.Epoch < 2 {
		t.Fatalf("a grant too large for one event gives %+v", c)
	}
	for _, granted := range [][]ktaa.Slot{slots, append([]ktaa.Slot{1}, slots...)} {
		bitmap := Must(ktaa.NewBitmap(capacity))(t)
		Check(t, bitmap.Apply(Must(ktaa.GrantingAccess(ktaa.NewAccessSet(bitmap), granted...))(t)))
		data := Must(bitmap.MarshalBinary())(t)
		piece := Must(codec.Encode(store.Chunk{Total: len(data), Data: make([]byte, store.ChunkSize)}))(t)
		Must(w.Store.Append(ctx, events.Subject("ktaa.snapshots."+digest.Blob(data).String()+".0"), 0, piece))(t)
	}
	for since := Must(w.Source.Since(ctx, p.Provider))(t); Must(w.Source.Since(ctx, p.Provider))(t) == since; {
		Must(p.Change(ctx, true, []ktaa.Slot{1}))(t)
		Must(p.Change(ctx, false, []ktaa.Slot{1}))(t)
	}
	fresh := Must(provider.Open(ctx, w.Home, w.Store, "poll", w.Log))(t)
	if !slices.Equal(Must(fresh.Granted(ctx))(t), slots) {
		t.Error("without its snapshot, ARC gives another set")
	}
}

package watcher_test

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/services/bus"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/internal/services/node"
	"github.com/ktaa/ktaa/internal/services/provider"
	"github.com/ktaa/ktaa/services/wallet"
)

func orPanic[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// examplePoll starts a bus, and returns once mallory has spent a ticket twice.
// The alert and her revocation follow by themselves.
func examplePoll() (server string, stop func()) {
	ctx, log := context.Background(), slog.New(slog.DiscardHandler)
	dir := orPanic(os.MkdirTemp("", "ktaa-example-"))
	h := home.At(filepath.Join(dir, "operator"), nil)
	b := orPanic(bus.Start(bus.Config{Listen: "127.0.0.1:0", Dir: h.Path("streams"), Password: "example", Log: log}))
	conn := orPanic(b.Connect())
	n := orPanic(node.Start(ctx, node.Config{Home: h, Conn: conn, Roles: node.AllRoles, Log: log}))
	staff := orPanic(manager.Create(ctx, h, n.Store, "staff", nil, ktaa.DefaultCapacity, log))
	poll := orPanic(provider.Create(ctx, h, n.Store, "poll", "staff", events.Policy{K: 1, AutoRevoke: true}, log))
	node.Nudge(ctx, conn)

	invited := orPanic(staff.Invite(ctx, []manager.Invitee{{ID: "mallory"}}, b.URL(), time.Hour, func(int) {}))
	mallory := orPanic(wallet.Open(wallet.Config{Home: filepath.Join(dir, "mallory")}))
	orPanic(poll.Change(ctx, true, []ktaa.Slot{ktaa.Slot(orPanic(mallory.Join(ctx, invited[0].Text)).Slot)}))
	orPanic(mallory.Login(ctx, "poll", wallet.Request{}))
	if _, err := mallory.Login(ctx, "poll", wallet.Request{UnsafeReuse: true}); fault.ReasonOf(err) != fault.Double {
		panic(err)
	}
	return b.URL(), func() {
		_ = n.Stop() // nothing is in hand
		conn.Close()
		b.Stop()
		os.RemoveAll(dir)
	}
}

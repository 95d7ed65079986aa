package wallet_test

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/services/bus"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/internal/services/node"
	"github.com/ktaa/ktaa/internal/services/provider"
)

func orPanic[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// examplePoll does the operator's part, and grants the first slot ahead of its
// member. It returns an empty home, and the invitation for that slot.
func examplePoll() (memberHome, invitation string, stop func()) {
	ctx, log := context.Background(), slog.New(slog.DiscardHandler)
	dir := orPanic(os.MkdirTemp("", "ktaa-example-"))
	h := home.At(filepath.Join(dir, "operator"), nil)
	b := orPanic(bus.Start(bus.Config{Listen: "127.0.0.1:0", Dir: h.Path("streams"), Password: "example", Log: log}))
	conn := orPanic(b.Connect())
	n := orPanic(node.Start(ctx, node.Config{Home: h, Conn: conn, Roles: node.AllRoles, Log: log}))
	staff := orPanic(manager.Create(ctx, h, n.Store, "staff", nil, ktaa.DefaultCapacity, log))
	poll := orPanic(provider.Create(ctx, h, n.Store, "poll", "staff", events.Policy{K: 3}, log))
	node.Nudge(ctx, conn)
	orPanic(poll.Change(ctx, true, []ktaa.Slot{1}))
	invited := orPanic(staff.Invite(ctx, []manager.Invitee{{ID: "ann"}}, b.URL(), time.Hour, func(int) {}))
	return filepath.Join(dir, "ann"), invited[0].Text, func() {
		_ = n.Stop() // nothing is in hand
		conn.Close()
		b.Stop()
		os.RemoveAll(dir)
	}
}

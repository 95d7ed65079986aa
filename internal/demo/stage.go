// Package demo plays every party, for real, on a bus in a temporary folder.
package demo

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/services/bus"
	"github.com/ktaa/ktaa/internal/services/dashboard"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/internal/services/node"
	"github.com/ktaa/ktaa/internal/services/provider"
	"github.com/ktaa/ktaa/services/wallet"
	"github.com/ktaa/ktaa/services/watcher"
)

// A Line is a piece of the narration.
type Line struct {
	Chapter string `json:"chapter"`
	Text    string `json:"text"`
}

// A Stage is a running bus and the parties on it.
type Stage struct {
	URL  string
	Node *node.Node

	dir      string
	home     *home.Home
	log      *slog.Logger
	requests *dashboard.Requests
	watcher  *watcher.Watcher
	closers  []func() error

	narrate func(Line)
	chapter string

	group    *manager.Manager
	provider *provider.Provider
	members  map[string]member
}

type member struct {
	*wallet.Wallet
	slot ktaa.Slot
}

// Open starts the bus and its services.
func Open(ctx context.Context, narrate func(Line)) (_ *Stage, err error) {
	s := &Stage{requests: dashboard.NewRequests(), narrate: narrate, members: map[string]member{}}
	s.log = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	defer func() {
		if err != nil {
			err = errors.Join(err, s.Close())
		}
	}()
	if s.dir, err = os.MkdirTemp("", "ktaa-demo-"); err != nil {
		return nil, err
	}
	s.closers = append(s.closers, func() error { return os.RemoveAll(s.dir) })
	s.home = home.At(filepath.Join(s.dir, "operator"), nil)
	b, _, err := bus.Embed(ctx, s.home, bus.Wishes{Listen: "127.0.0.1:0", Log: s.log})
	if err != nil {
		return nil, err
	}
	s.URL = b.URL()
	s.atClose(b.Stop)
	conn, err := b.Connect()
	if err != nil {
		return nil, err
	}
	s.atClose(conn.Close)
	config := node.Config{Home: s.home, Conn: conn, Roles: node.AllRoles, Log: s.log, Observe: s.requests.Observe, Retain: retain}
	if s.Node, err = node.Start(ctx, config); err != nil {
		return nil, err
	}
	s.closers = append(s.closers, s.Node.Stop)
	if s.watcher, err = watcher.Connect(ctx, watcher.Config{Server: s.URL, NATS: direct}); err != nil {
		return nil, err
	}
	s.atClose(s.watcher.Close)
	return s, nil
}

// direct keeps the demo's loopback traffic away from any ALL_PROXY.
var direct = []nats.Option{nats.SetCustomDialer(new(net.Dialer))}

func (s *Stage) atClose(stop func()) {
	s.closers = append(s.closers, func() error { stop(); return nil })
}

// Close stops everything and removes the folder.
func (s *Stage) Close() (err error) {
	for _, stop := range slices.Backward(s.closers) {
		err = errors.Join(err, stop())
	}
	return err
}

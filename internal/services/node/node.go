// Package node runs the services of one home on a bus.
package node

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/internal/services/pager"
	"github.com/ktaa/ktaa/internal/services/provider"
	"github.com/ktaa/ktaa/internal/services/tracer"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
)

// A Role is a kind of service. Every node also runs the paging service.
type Role string

// The roles. Pager alone makes a node that only pages.
const (
	Manager  Role = "manager"
	Provider Role = "provider"
	Tracer   Role = "tracer"
	Pager    Role = "pager"
)

// AllRoles is what a node runs unless told otherwise.
var AllRoles = []Role{Manager, Provider, Tracer, Pager}

const (
	rescanEvery   = 2 * time.Second
	rescanSubject = "ktaa.ops.rescan"
	drainTimeout  = 30 * time.Second
)

// Config says what a node runs.
type Config struct {
	Home  *home.Home
	Conn  *nats.Conn // in the trusted account
	Roles []Role
	Log   *slog.Logger

	Retain  time.Duration    // how long proofs outlive their period; 0 for ever
	Observe api.Observer     // may be nil
	Now     func() time.Time // the providers' clock; may be nil
}

// A Node is a running set of services.
type Node struct {
	Store *store.Store
	Key   *signing.PublicKey // the bus's

	config  Config
	door    *nats.Conn // takes the public's requests
	server  *api.Server
	stop    context.CancelFunc
	workers sync.WaitGroup
	running map[string]bool   // by file name
	failed  map[string]string // the last error logged for each
}

// Start returns once the home's groups and providers answer. ctx bounds only that.
func Start(ctx context.Context, c Config) (*Node, error) {
	s, err := store.Open(ctx, c.Conn)
	if err != nil {
		return nil, err
	}
	key, err := pager.Key(ctx, s)
	if err != nil {
		return nil, err
	}
	door, err := openDoor(c.Conn)
	if err != nil {
		return nil, err
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	n := &Node{
		Store: s, Key: key.Public(), config: c, door: door, server: api.NewServer(door, c.Log, c.Observe),
		stop: stop, running: map[string]bool{}, failed: map[string]string{},
	}
	nudges := make(chan *nats.Msg, 64)
	sub, err := c.Conn.ChanSubscribe(rescanSubject, nudges)
	if err == nil {
		err = pager.Serve(n.server, s, key)
	}
	if err != nil {
		return nil, errors.Join(err, n.Stop())
	}
	if slices.Contains(c.Roles, Tracer) {
		n.workers.Go(func() { tracer.Run(life, s, key, c.Log) })
	}
	n.rescan(life)
	n.workers.Go(func() {
		defer func() { _ = sub.Unsubscribe() }() // gone already if the connection closed
		n.watchHome(life, nudges)
	})
	if err := errors.Join(c.Conn.Flush(), door.Flush()); err != nil {
		return nil, errors.Join(err, n.Stop())
	}
	return n, nil
}

// Stop answers the requests in hand, and then ends the node's work. It leaves
// the connection open.
func (n *Node) Stop() error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	defer n.door.Close()
	n.stop()
	n.workers.Wait()
	return n.server.Drain(ctx)
}

// Nudge tells running nodes to look at their homes now. Without it they find a
// new group or provider within rescanEvery, while clients keep trying.
func Nudge(ctx context.Context, conn *nats.Conn) {
	ctx, cancel := context.WithTimeout(ctx, rescanEvery)
	defer cancel()
	_, _ = conn.RequestWithContext(ctx, rescanSubject, nil) // no node need be running
}

func (n *Node) watchHome(ctx context.Context, nudges <-chan *nats.Msg) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(rescanEvery):
			n.rescan(ctx)
		case msg := <-nudges:
			n.rescan(ctx)
			_ = errors.Join(n.door.Flush(), msg.Respond(nil)) // the sender does not depend on it
		}
	}
}

func (n *Node) rescan(ctx context.Context) {
	if slices.Contains(n.config.Roles, Manager) {
		n.startAll(ctx, manager.Folder, n.startManager)
	}
	if slices.Contains(n.config.Roles, Provider) {
		n.startAll(ctx, provider.Folder, n.startProvider)
	}
}

func (n *Node) startAll(ctx context.Context, folder string, start func(context.Context, events.Name) error) {
	files, err := n.config.Home.List(folder)
	n.complain(ctx, folder, err)
	for _, file := range files {
		path := folder + "/" + file
		name, err := events.ParseName(file)
		if err != nil || n.running[path] {
			continue
		}
		err = start(ctx, name)
		if n.complain(ctx, path, err); err == nil {
			n.running[path] = true
			n.config.Log.Info("serving", "name", path)
		}
	}
}

// complain logs each trouble once. A key that the bus does not know is logged
// at its second sighting, as a creation under way looks the same.
func (n *Node) complain(ctx context.Context, path string, err error) {
	if err == nil || ctx.Err() != nil {
		return
	}
	last, seen := n.failed[path]
	if !seen && errors.Is(err, replay.ErrUnknown) {
		n.failed[path] = ""
	} else if last != err.Error() {
		n.failed[path] = err.Error()
		n.config.Log.Error("not serving", "name", path, "error", err)
	}
}

func (n *Node) startManager(ctx context.Context, name events.Name) error {
	m, err := manager.Open(ctx, n.config.Home, n.Store, name, n.config.Log)
	if err != nil {
		return err
	}
	if err := m.Serve(n.server); err != nil {
		return err
	}
	n.workers.Go(func() { m.Upkeep(ctx) })
	return nil
}

func (n *Node) startProvider(ctx context.Context, name events.Name) error {
	p, err := provider.Open(ctx, n.config.Home, n.Store, name, n.config.Log)
	if err != nil {
		return err
	}
	if n.config.Now != nil {
		p.Now = n.config.Now
	}
	if err := p.Serve(n.server); err != nil {
		return err
	}
	n.workers.Go(func() { p.Upkeep(ctx, n.config.Retain) })
	if p.Policy.AutoRevoke {
		n.workers.Go(func() { p.RevokeCheaters(ctx, n.Key) })
	}
	return nil
}

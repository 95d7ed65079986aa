// Package testkit sets up a real bus, with real parties on it, for tests.
package testkit

import (
	"context"
	"crypto/rand"
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/internal/dial"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/services/bus"
	"github.com/ktaa/ktaa/internal/services/node"
	"github.com/ktaa/ktaa/internal/store"
)

// A World is an embedded bus and an operator's home whose services run on it.
// All of it ends with the test.
type World struct {
	T       testing.TB
	URL     string      // for the public
	Service dial.Target // for trusted processes
	Dir     string      // the operator's home
	Home    *home.Home
	Conn    *nats.Conn // trusted
	Store   *store.Store
	Source  *replay.Source
	Node    *node.Node
	Log     *slog.Logger
}

// New starts a world on a fresh store. Each option may change the node's Config.
func New(t testing.TB, options ...func(*node.Config)) *World {
	t.Helper()
	password, log := rand.Text(), Logger(t)
	b := Must(bus.Start(bus.Config{Listen: "127.0.0.1:0", Dir: t.TempDir(), Password: password, Log: log}))(t)
	t.Cleanup(b.Stop)
	return On(t, b.URL(), dial.Target{URL: b.URL(), User: bus.ServiceUser, Secret: password}, options...)
}

// On starts a world on a bus that is running already.
func On(t testing.TB, public string, service dial.Target, options ...func(*node.Config)) *World {
	t.Helper()
	w := &World{T: t, URL: public, Service: service, Dir: filepath.Join(t.TempDir(), "operator"), Log: Logger(t)}
	w.Home, w.Conn = home.At(w.Dir, nil), w.Trusted()
	w.Node = w.StartNode(options...)
	w.Store = Must(store.Open(t.Context(), w.Conn))(t)
	w.Source = replay.From(w.Store, func(err error) { w.Log.Warn("replay", "error", err) })
	Check(t, w.Home.SetBus(home.Bus{Service: service, Public: dial.Target{URL: public}, Advertise: public, Key: w.Node.Key.Fingerprint()}))
	return w
}

// StartNode runs one more replica of the operator's services, on a connection
// of its own. Stopping it early is fine.
func (w *World) StartNode(options ...func(*node.Config)) *node.Node {
	w.T.Helper()
	c := node.Config{Home: w.Home, Conn: w.Trusted(), Roles: node.AllRoles, Log: w.Log}
	for _, option := range options {
		option(&c)
	}
	n := Must(node.Start(w.T.Context(), c))(w.T)
	w.T.Cleanup(func() {
		if err := n.Stop(); err != nil {
			w.T.Log("stopping a node:", err)
		}
	})
	return n
}

// Roles is the option that runs only some roles.
func Roles(roles ...node.Role) func(*node.Config) { return func(c *node.Config) { c.Roles = roles } }

// Trusted returns a new connection in the services' account.
func (w *World) Trusted() *nats.Conn {
	w.T.Helper()
	conn := Must(w.Service.Connect())(w.T)
	w.T.Cleanup(conn.Close)
	return conn
}

// Stranger returns a new connection in the public account.
func (w *World) Stranger(opts ...nats.Option) *nats.Conn {
	w.T.Helper()
	conn := Must(dial.Connect(w.URL, opts...))(w.T)
	w.T.Cleanup(conn.Close)
	return conn
}

// Logger writes to the test's output, which shows if the test fails.
func Logger(t testing.TB) *slog.Logger { return slog.New(slog.NewTextHandler(t.Output(), nil)) }

// Must ends the test on an error, as in Must(os.Open(name))(t).
func Must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		Check(t, err)
		return v
	}
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Patience bounds a wait for something that should happen. It is far above
// any real time, so that a busy machine fails no test.
const Patience = 90 * time.Second

// Bounded returns a context that ends after Patience.
func Bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually waits until holds is true.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for ctx := Bounded(t); !holds(); {
		if store.Sleep(ctx, 10*time.Millisecond) != nil {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

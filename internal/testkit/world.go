// Package testkit sets up a real bus, with real parties on it, for tests.
//
// A Member has a wallet. Without one, an Application joins and a Door logs in,
// and a Rogue is a credential at a Door. An Insider writes past the rules. A Tap,
// a Lossy and a SOCKS stand between a client and the bus.
package testkit

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/events"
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

// NoTracer is the option for a world whose test raises the alerts.
var NoTracer = Roles(node.Manager, node.Provider)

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

// TrustedURL returns the bus's URL with the trusted account's password.
func (w *World) TrustedURL() string {
	return fmt.Sprintf("nats://%s:%s@%s", bus.ServiceUser, w.Service.Secret, w.URL[len("nats://"):])
}

// Records returns all that the bus holds on filter.
func (w *World) Records(filter events.Subject) (records []events.Record) {
	w.T.Helper()
	for r, err := range w.Store.Scan(w.T.Context(), filter, 0) {
		Check(w.T, err)
		records = append(records, r)
	}
	return records
}

// Within returns w for a subtest.
func (w *World) Within(t testing.TB) *World {
	sub := *w
	sub.T = t
	return &sub
}

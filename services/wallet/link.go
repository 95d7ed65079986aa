package wallet

import (
	"context"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/dial"
	"github.com/ktaa/ktaa/internal/replay"
)

// A link is one connection to a bus. Each login gets its own, so that the
// connection does not tie logins together.
type link struct {
	*replay.Source
	conn     *nats.Conn
	bus      ktaa.Digest
	override string // Config.Server, without its password
}

func (l *link) close() { l.conn.Close() }

// connect dials the bus whose key has the fingerprint bus, or one of others.
func (w *Wallet) connect(ctx context.Context, address string, bus ktaa.Digest, others ...ktaa.Digest) (*link, error) {
	l, opts := new(link), w.config.NATS
	own, err := w.home.Bus()
	switch {
	case w.config.Server != "":
		address = w.config.Server
		l.override, err = dial.Bare(address)
	case err == nil && own.Key == bus:
		address = own.Public.URL
		opts, err = own.Public.Options()
		opts = append(opts, w.config.NATS...)
	}
	if err != nil {
		return nil, err
	}
	if l.conn, err = dial.Public(address, opts...); err != nil {
		return nil, err
	}
	pages, err := api.Greet(ctx, l.conn, append(others, bus)...)
	if err != nil {
		l.close()
		return nil, err
	}
	l.Source, l.bus = replay.From(pages, func(err error) { w.config.Warn(err.Error()) }), pages.Key.Fingerprint()
	return l, nil
}

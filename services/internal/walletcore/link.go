package walletcore

import (
	"context"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/services/internal/replay"
	"github.com/ktaa/ktaa/services/internal/wire"
)

// A link is one transport to a bus. Each login gets its own, so that the
// connection does not tie logins together.
type link struct {
	*replay.Source
	conn wire.Transport
	bus  ktaa.Digest
}

func (l *link) close() { l.conn.Close() }

// connect dials the bus whose key has the fingerprint bus, or one of others.
func (w *Wallet) connect(ctx context.Context, address string, bus ktaa.Digest, others ...ktaa.Digest) (*link, error) {
	conn, err := w.config.Dial(address, bus)
	if err != nil {
		return nil, err
	}
	pages, err := wire.Greet(ctx, conn, append(others, bus)...)
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &link{replay.Warning(pages, w.config.Warn), conn, pages.Key.Fingerprint()}, nil
}

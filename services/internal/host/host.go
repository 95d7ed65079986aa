// Package host is what a node lends to the roles that it runs or opens.
package host

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/services/internal/api"
	"github.com/ktaa/ktaa/services/internal/dial"
	"github.com/ktaa/ktaa/services/internal/home"
	"github.com/ktaa/ktaa/services/internal/replay"
	"github.com/ktaa/ktaa/services/internal/streams"
)

// RescanSubject is where running nodes hear that a home has a new key.
const RescanSubject = "ktaa.ops.rescan"

// RescanEvery is how often a node looks at its home unasked.
const RescanEvery = 2 * time.Second

// A Host is one home on one bus, in the trusted account. Every field is set.
type Host struct {
	Home  *home.Home
	Store *streams.Store
	// Address is the bus as members reach it.
	Address string
	// Web is its web port, or zero.
	Web dial.Web
	// Now is the providers' clock.
	Now func() time.Time
	Log *slog.Logger
	// Progress returns the function that hears how far a long task is.
	Progress func(task string) func(done, total int)
}

// Source returns a reader of the streams that logs under a role's name.
func (h *Host) Source(role string) *replay.Source {
	return replay.From(h.Store, func(err error) { h.Log.Warn(role, "error", err) })
}

// Nudge tells running nodes to look at their homes now. Without it they find a
// new group or provider within RescanEvery, while clients keep trying.
func (h *Host) Nudge(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, RescanEvery)
	defer cancel()
	_, _ = h.Store.Conn.RequestWithContext(ctx, RescanSubject, nil) // no node need be running
}

// A Running host answers requests, and does its roles' work in the background.
type Running struct {
	*Host
	Server *api.Server
	// Key is the bus's, which signs pages and alerts.
	Key *signing.Key
	// Retain is how long proofs outlive their period; 0 for ever.
	Retain time.Duration
	// Workers end with the context that their role was started with.
	Workers sync.WaitGroup
}

// MemberIDs returns IDs that an operator gave as LIST would hold them.
func MemberIDs(given []string) (ids []string, err error) {
	ids = make([]string, len(given))
	for i, id := range given {
		if ids[i], err = events.ParseMemberID(id); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

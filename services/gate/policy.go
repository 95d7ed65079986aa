package gate

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/sleep"
)

// Policy returns the provider's policy in force, which the gate follows. Do not change it.
func (g *Gate) Policy() events.Policy { return g.terms.Load().Policy }

func (g *Gate) listed() bool { return slices.Contains(g.Policy().Origins, g.config.Origin) }

// follow keeps the policy current until ctx is done.
func (g *Gate) follow(ctx context.Context) {
	for _, err := range g.source.Records(ctx, events.RevisionsOf(g.provider.Name), g.terms.Load().Event.Seq, true) {
		if err != nil {
			g.passOver(err)
		}
		for g.refresh(ctx) != nil {
			if sleep.For(ctx, time.Second) != nil {
				return
			}
		}
	}
}

// refresh reads the policy now, for a login that may be newer than what follow has heard.
func (g *Gate) refresh(ctx context.Context) error {
	for {
		known := g.terms.Load()
		terms, err := g.source.Advance(ctx, known)
		if err != nil || terms == known {
			return err
		}
		if g.terms.CompareAndSwap(known, terms) {
			g.checkListed()
			return nil
		}
	}
}

func (g *Gate) checkListed() {
	if g.listed() {
		return
	}
	origins, at := "no origin", g.config.Origin
	if listed := g.Policy().Origins; len(listed) > 0 {
		origins = strings.Join(listed, ", ") + " and not " + at
	}
	g.config.Log.Warn("the policy of " + g.config.Provider + " lists " + origins + ", so this gate admits nobody. Behind a proxy, name the gate's public address with --origin; " +
		"or list this one: ktaa provider update " + g.config.Provider + " --origin " + at)
}

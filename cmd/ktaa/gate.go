package main

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/origin"
	"github.com/ktaa/ktaa/services/gate"
)

type gateFlags struct {
	upstream, listen, origin string
	wallet                   string
	session                  duration
	preflight, forward       bool
}

func (a *app) gateCommand() *cobra.Command {
	f := gateFlags{session: duration(10 * time.Minute)}
	cmd := &cobra.Command{
		Use:   "gate PROVIDER (--upstream URL | --forward-auth)",
		Short: "Put a provider's login in front of an HTTP service",
		Long: `A reverse proxy that admits members who log in from a browser, or with ` + "`ktaa fetch`" + `.
The provider's policy must list the gate's origin: see ` + "`ktaa provider create --origin`" + `. It needs
the bus's trusted account, and no key. SIGTERM drains and stops it.`,
		Args: named("PROVIDER"),
		RunE: a.run(func(ctx context.Context, args []string) error { return a.gate(ctx, args[0], f) }),
	}
	flags := cmd.Flags()
	flags.StringVar(&f.upstream, "upstream", "", "the `URL` of the service to protect")
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8080", "`HOST:PORT` of the gate; no host means loopback, and port 0 picks a free one")
	flags.StringVar(&f.origin, "origin", "", "the gate's `URL` as members reach it (default: that of --listen)")
	flags.Var(&f.session, "session", "how long a login lasts, with any number of requests; 0 buys exactly one, so that k counts requests")
	flags.BoolVar(&f.preflight, "pass-preflight", false, "let the upstream answer CORS preflights, with no login")
	flags.StringVar(&f.wallet, "wallet", "", "the `URL` of the browser wallet that its login page links to (default: this home's)")
	flags.BoolVar(&f.forward, "forward-auth", false, "have no upstream, and answer nginx, Caddy or Traefik at /.well-known/ktaa/auth")
	return cmd
}

func (a *app) gate(ctx context.Context, provider string, f gateFlags) error {
	if f.upstream == "" && !f.forward {
		return fault.Input("give --upstream with a URL such as http://127.0.0.1:8000, or --forward-auth")
	}
	listener, err := listenHTTP(f.listen, "--listen")
	if err != nil {
		return err
	}
	defer listener.Close()
	ready := struct {
		URL    string `json:"url"`
		Origin string `json:"origin"`
		K      int    `json:"k"`
		Counts string `json:"counts"`
	}{URL: listener.url, Counts: "sessions"}
	if ready.Origin, err = origin.Parse(cmp.Or(f.origin, ready.URL)); err != nil {
		return err
	}
	config := gate.Config{Provider: provider, Origin: ready.Origin, Upstream: f.upstream, Session: time.Duration(f.session), Log: a.logger()}
	config.PassPreflight, config.ForwardAuth, config.Wallet = f.preflight, f.forward, f.wallet
	if f.wallet == "" {
		if config.Wallet, err = a.home.WalletURL(); err != nil {
			return err
		}
	}
	target, err := a.home.Trusted(a.target)
	if err != nil {
		return err
	}
	config.Server = target.URL
	if config.NATS, err = target.Options(); err != nil {
		return err
	}
	g, err := gate.Connect(ctx, config)
	if err != nil {
		return err
	}
	defer g.Close()
	if strings.HasSuffix(f.listen, ":0") && f.origin == "" {
		a.warn("port 0 picks a new port each time, and wallets answer only an origin that the policy lists, port and all.\n" +
			"Choose the port first: `ktaa provider create NAME --origin http://127.0.0.1:8080 …`, then `ktaa gate NAME --listen 127.0.0.1:8080 …`")
	}
	policy := g.Policy()
	limit := providerRow{K: policy.K, PeriodMillis: policy.PeriodMillis}.limit()
	counts := "k counts sessions: each lasts " + f.session.String() + ", with any number of requests"
	if ready.K = policy.K; f.session == 0 {
		ready.Counts, counts = "requests", "k counts requests: each takes a login"
	}
	if err := say(a, ready, "Gate for %s at %s. A member has %s; %s", provider, ready.URL, limit, counts); err != nil {
		return err
	}
	return g.Serve(ctx, listener)
}

package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/internal/dial"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/services/bus"
	"github.com/ktaa/ktaa/internal/services/dashboard"
	"github.com/ktaa/ktaa/internal/services/node"
)

type serveFlags struct {
	listen, advertise string
	cert, key         string
	http              string
	roles             []string
	retain            duration
}

func (a *app) serveCommand() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the bus, the tracer, and this home's groups and providers",
		Long: `Embeds the bus, with its streams in the home, unless --server names one. It also
runs groups and providers that are created later. SIGTERM drains and stops it.`,
		Args: named(),
	}
	cmd.RunE = a.run(func(ctx context.Context, _ []string) error {
		if f.listen != "" || f.cert != "" {
			if cmd.Flags().Changed("server") {
				return fault.Input("--listen and --cert are for the embedded bus, and --server names another; give one or the other")
			}
			a.target.URL = "" // a flag wins over NATS_URL
		}
		return a.serve(ctx, f)
	})
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", "", "`HOST:PORT` of the embedded bus; port 0 picks a free one (default 127.0.0.1, on this home's last port or 4222)")
	flags.StringVar(&f.http, "http", "", "serve the dashboard, /metrics and /healthz at `HOST:PORT`; no host means loopback, and port 0 picks a free one")
	flags.StringVar(&f.advertise, "advertise", "", "the bus's `URL` as members reach it, for invitations")
	flags.StringVar(&f.cert, "cert", "", "TLS certificate `FILE` of the embedded bus")
	flags.StringVar(&f.key, "key", "", "key `FILE` of that certificate")
	flags.StringSliceVar(&f.roles, "roles", nil, "run only these of manager, provider, tracer and pager; the pager always runs")
	flags.Var(&f.retain, "retain", "delete proofs this long after their period closes, but for evidence (default: keep all)")
	cmd.MarkFlagsRequiredTogether("cert", "key")
	return cmd
}

func parseRoles(names []string) (roles []node.Role, err error) {
	if len(names) == 0 {
		return node.AllRoles, nil
	}
	for _, name := range names {
		if !slices.Contains(node.AllRoles, node.Role(name)) {
			return nil, fault.Input("%.40q is not a role; the roles are manager, provider, tracer and pager", name)
		}
		roles = append(roles, node.Role(name))
	}
	return roles, nil
}

func (a *app) serve(ctx context.Context, f serveFlags) (err error) {
	config := node.Config{Home: a.home, Log: a.logger(), Retain: time.Duration(f.retain)}
	if config.Roles, err = parseRoles(f.roles); err != nil {
		return err
	}
	if f.advertise != "" {
		if f.advertise, err = dial.Bare(f.advertise); err != nil {
			return err
		}
	}
	var web site
	requests := dashboard.NewRequests()
	if f.http != "" {
		if web, err = listenHTTP(f.http, "--http"); err != nil {
			return err
		}
		defer web.Close()
		config.Observe = requests.Observe
	}
	attach := a.embedBus
	if a.target.URL != "" {
		attach = a.joinBus
	}
	at, err := attach(ctx, f, config.Log)
	if err != nil {
		return err
	}
	defer at.close()
	config.Conn = at.conn
	n, err := node.Start(ctx, config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, n.Stop()) }()
	at.Key = n.Key.Fingerprint()
	if err := a.home.SetBus(at.Bus); err != nil {
		return err
	}
	ready := addresses{at.Advertise, web.url}
	if f.http == "" {
		if err = say(a, ready, "Serving at %s", ready.URL); err == nil {
			<-ctx.Done()
		}
	} else if err = say(a, ready, "Serving at %s, with the dashboard at %s", ready.URL, ready.HTTP); err == nil {
		err = dashboard.Serve(ctx, web, dashboard.Config{Store: n.Store, Key: n.Key, Requests: requests, Log: config.Log})
	}
	config.Log.Info("draining")
	return err
}

// addresses say where the bus and its dashboard are.
type addresses struct {
	URL  string `json:"url"`
	HTTP string `json:"http"`
}

// An attachment is a trusted connection, and what the home should know of its bus.
type attachment struct {
	home.Bus
	conn  *nats.Conn
	close func()
}

func (a *app) joinBus(_ context.Context, f serveFlags, _ *slog.Logger) (at attachment, err error) {
	last, own, err := a.ownBus()
	if err != nil {
		return at, err
	}
	if at.Service, err = a.serviceTarget(); err != nil {
		return at, err
	}
	if at.conn, err = at.Service.Connect(); err != nil {
		return at, err
	}
	at.close = at.conn.Close
	if own && last.Embedded {
		at.Bus = last // one more replica, beside the process that embeds the bus
		return at, nil
	}
	bare, _ := dial.Bare(at.Service.URL) // it has just been dialled
	at.Public, at.Advertise = at.Service, cmp.Or(f.advertise, bare)
	return at, nil
}

func (a *app) embedBus(ctx context.Context, f serveFlags, log *slog.Logger) (at attachment, err error) {
	b, known, err := bus.Embed(ctx, a.home, bus.Wishes{
		Listen: f.listen, Advertise: f.advertise, CertFile: f.cert, KeyFile: f.key, Password: os.Getenv(servicePasswordEnv), Log: log,
	})
	if err != nil {
		return at, err
	}
	conn, err := b.Connect()
	if err != nil {
		b.Stop()
		return at, err
	}
	return attachment{known, conn, func() { conn.Close(); b.Stop() }}, nil
}

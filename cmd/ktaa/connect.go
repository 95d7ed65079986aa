package main

import (
	"cmp"
	"context"
	"errors"
	neturl "net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/dial"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/services/bus"
	"github.com/ktaa/ktaa/internal/store"
	"github.com/ktaa/ktaa/services/watcher"
)

// servicePasswordEnv is the variable that nats.conf reads too.
const servicePasswordEnv = "KTAA_SERVICE_PASSWORD"

// logsIn reports whether t says who it is.
func logsIn(t dial.Target) bool {
	return t.User != "" || t.Creds != "" || t.NKey != "" || t.TLSCert != "" || strings.Contains(t.URL, "@")
}

// ownBus returns the bus that this home serves, unless the flags name another.
func (a *app) ownBus() (b home.Bus, ok bool, err error) {
	if b, err = a.home.Bus(); err != nil {
		return b, false, err
	}
	if a.target.URL == "" {
		if b.Public.URL == "" {
			return b, false, errors.New("this home knows no bus: start `ktaa serve` with it, or name one with --server")
		}
		return b, true, nil
	}
	given, err := dial.Bare(a.target.URL)
	own, _ := dial.Bare(b.Public.URL)
	return b, given == own || given == b.Advertise, err
}

// serviceTarget is the way into the trusted account.
func (a *app) serviceTarget() (dial.Target, error) {
	t := a.target
	if t.URL != "" && logsIn(t) {
		return t, nil
	}
	b, own, err := a.ownBus()
	switch password := os.Getenv(servicePasswordEnv); {
	case err != nil:
		return t, err
	case logsIn(t):
		t.URL = b.Service.URL
	case own && (b.Embedded || password == ""):
		return b.Service, nil
	case password != "":
		t.URL, t.User, t.Secret = cmp.Or(t.URL, b.Service.URL), bus.ServiceUser, password
	}
	return t, nil
}

// publicTarget is the way in for those who only read. With --server it needs
// no home, and does not open one.
func (a *app) publicTarget() (dial.Target, error) {
	if a.target.URL != "" {
		return a.target, nil
	}
	b, _, err := a.ownBus()
	return b.Public, err
}

// withStore runs an operator's command on the streams.
func (a *app) withStore(ctx context.Context, use func(*store.Store) error) error {
	t, err := a.serviceTarget()
	if err != nil {
		return err
	}
	conn, err := t.Connect()
	if err != nil {
		return err
	}
	defer conn.Close()
	s, err := store.Open(ctx, conn)
	if err != nil {
		return err
	}
	return use(s)
}

// withSource runs a command that reads the public streams, with no key.
func (a *app) withSource(ctx context.Context, use func(*replay.Source, *api.Pages) error) error {
	t, err := a.publicTarget()
	if err != nil {
		return err
	}
	opts, err := t.Options()
	if err != nil {
		return err
	}
	conn, err := dial.Public(t.URL, opts...)
	if err != nil {
		return err
	}
	defer conn.Close()
	pages, err := api.Greet(ctx, conn)
	if err != nil {
		return err
	}
	return use(replay.From(pages, func(err error) { a.warn(err.Error()) }), pages)
}

// withWatcher is withSource, for what the Go API covers.
func (a *app) withWatcher(ctx context.Context, use func(*watcher.Watcher) error) error {
	t, err := a.publicTarget()
	if err != nil {
		return err
	}
	opts, err := t.Options()
	if err != nil {
		return err
	}
	w, err := watcher.Connect(ctx, watcher.Config{Server: t.URL, NATS: opts, Warn: a.warn})
	if err != nil {
		return err
	}
	defer w.Close()
	return use(w)
}

func (a *app) busCommand() *cobra.Command {
	var service bool
	url := &cobra.Command{
		Use:   "url",
		Short: "Print the address of the bus that this home serves",
		Args:  named(),
		RunE: a.run(func(context.Context, []string) error {
			b, own, err := a.ownBus()
			if err != nil {
				return err
			}
			address := b.Advertise
			if !own || service && !b.Embedded {
				return fault.Input("this home does not embed that bus; its own operator has its address and passwords")
			} else if service {
				address = strings.Replace(address, "://", "://"+neturl.UserPassword(b.Service.User, b.Service.Secret).String()+"@", 1)
			}
			return say(a, struct {
				URL string `json:"url"`
			}{address}, "%s", address)
		}),
	}
	url.Flags().BoolVar(&service, "service", false, "with the trusted account's password, for a manager or provider in another home")
	return parent("bus", "Tell other homes where this home's bus is", url)
}

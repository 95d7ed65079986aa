package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strings"

	"github.com/ktaa/ktaa/internal/api"
	"github.com/ktaa/ktaa/internal/dial"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/services/bus"
	"github.com/ktaa/ktaa/internal/store"
	"github.com/ktaa/ktaa/services/watcher"
)

// servicePasswordEnv is the variable that nats.conf reads too.
const servicePasswordEnv = "KTAA_SERVICE_PASSWORD"

// logsIn reports whether t says who it is. A client certificate alone does not:
// many servers want one from everybody, and a password too.
func logsIn(t dial.Target) bool {
	return t.User != "" || t.Creds != "" || t.NKey != "" || strings.Contains(t.URL, "@")
}

// over returns known, with whatever the flags give in its place.
func over(known, flags dial.Target) dial.Target {
	t := known
	if logsIn(flags) {
		t.User, t.Secret, t.Creds, t.NKey = flags.User, flags.Secret, flags.Creds, flags.NKey
	}
	if flags.TLSCert != "" || flags.TLSKey != "" {
		t.TLSCert, t.TLSKey = flags.TLSCert, flags.TLSKey
	}
	t.TLSCA = cmp.Or(flags.TLSCA, t.TLSCA)
	return t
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
	if err != nil {
		return t, err
	}
	if own {
		t = over(b.Service, t)
	}
	// A home knows the password of the bus that it embeds. For any other, the
	// variable is newer than what the home remembers.
	if password := os.Getenv(servicePasswordEnv); password != "" && !logsIn(a.target) && (!own || !b.Embedded) {
		t = over(t, dial.Target{User: bus.ServiceUser, Secret: password})
	}
	return t, nil
}

// publicTarget is the way in for those who only read, and the fingerprint of
// the bus's key if it is known. With --server it needs no home, and does not open one.
func (a *app) publicTarget() (t dial.Target, busKey string, err error) {
	if a.target.URL != "" {
		return a.target, a.busKey, nil
	}
	b, _, err := a.ownBus()
	return over(b.Public, a.target), cmp.Or(a.busKey, b.Key.String()), err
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

// readerConfig is publicTarget, as the Go API takes it.
func (a *app) readerConfig() (watcher.Config, error) {
	t, busKey, err := a.publicTarget()
	if err != nil {
		return watcher.Config{}, err
	}
	opts, err := t.Options()
	return watcher.Config{Server: t.URL, BusKey: busKey, NATS: opts, Warn: a.warn}, err
}

// withSource runs a command that reads the public streams, with no key.
func (a *app) withSource(ctx context.Context, use func(*replay.Source, *api.Pages) error) error {
	c, err := a.readerConfig()
	if err != nil {
		return err
	}
	pages, err := api.Dial(ctx, c.Server, c.BusKey, c.NATS...)
	if err != nil {
		return err
	}
	defer pages.Conn.Close()
	return use(replay.From(pages, func(err error) { a.warn(err.Error()) }), pages)
}

// withWatcher is withSource, for what the Go API covers.
func (a *app) withWatcher(ctx context.Context, use func(*watcher.Watcher) error) error {
	c, err := a.readerConfig()
	if err != nil {
		return err
	}
	w, err := watcher.Connect(ctx, c)
	if err != nil {
		return err
	}
	defer w.Close()
	return use(w)
}

package testkit

import (
	"context"
	"fmt"
	"io"
	"net/http/httptest"
	"os"
	"slices"
	"testing"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/services/bus"
)

// A Library is the setting of the gate's examples. The provider "library" lists
// Origin, discloses "city" and allows two logins, and has granted Ann of Zürich.
type Library struct {
	TrustedURL string
	Origin     string
	Server     *httptest.Server // at Origin, not yet started
	Ann        Member
	Stop       func()
}

// NewLibrary panics on an error, as an example has no test to fail.
func NewLibrary() Library {
	t := new(example)
	w, server := New(t), httptest.NewUnstartedServer(nil)
	t.Cleanup(server.Close)
	origin := "http://" + server.Listener.Addr().String()
	readers := w.Group("readers", ktaa.Attribute{Name: "city", Kind: ktaa.Text})
	ann := w.Member(readers, "ann", "Zürich")
	w.Grant(w.Provider("library", readers, events.Policy{K: 2, Disclose: []string{"city"}, Origins: []string{origin}}), ann)
	return Library{w.TrustedURL(), origin, server, ann, t.end}
}

// TrustedURL returns the bus's URL with the trusted account's password.
func (w *World) TrustedURL() string {
	return fmt.Sprintf("nats://%s:%s@%s", bus.ServiceUser, w.Service.Secret, w.URL[len("nats://"):])
}

// example is as much of a test as a World uses.
type example struct {
	testing.TB
	cleanups []func()
}

func (*example) Helper()                  {}
func (*example) Log(...any)               {}
func (*example) Fatal(args ...any)        { panic(fmt.Sprint(args...)) }
func (*example) Output() io.Writer        { return io.Discard }
func (*example) Context() context.Context { return context.Background() }
func (e *example) Cleanup(f func())       { e.cleanups = append(e.cleanups, f) }

func (e *example) TempDir() string {
	dir := Must(os.MkdirTemp("", "ktaa-example-"))(e)
	e.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func (e *example) end() {
	for _, cleanup := range slices.Backward(e.cleanups) {
		cleanup()
	}
}

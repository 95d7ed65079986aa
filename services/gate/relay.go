package gate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/services/internal/api"
	"github.com/ktaa/ktaa/services/internal/gatewire"
	"github.com/ktaa/ktaa/services/internal/wire"
)

var tooLarge = fmt.Sprintf("a login has at most %d bytes; a larger proof goes over the bus in pieces", gatewire.MaxLogin)

// serveLogin answers every request under gatewire.Folder.
func (g *Gate) serveLogin(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path != gatewire.LoginPath:
		turnAway(w, r, http.StatusNotFound, "logins go to "+gatewire.LoginPath)
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		turnAway(w, r, http.StatusMethodNotAllowed, "a login is a POST")
	case r.ContentLength > gatewire.MaxLogin:
		turnAway(w, r, http.StatusRequestEntityTooLarge, tooLarge)
	case !g.logins.enter():
		g.unavailable(w, r, wire.ErrBusy)
	default:
		defer g.logins.leave()
		g.takeLogin(w, r)
	}
}

func (g *Gate) takeLogin(w http.ResponseWriter, r *http.Request) {
	readBy(w, time.Now().Add(readTimeout))
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, gatewire.MaxLogin))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		turnAway(w, r, http.StatusRequestEntityTooLarge, tooLarge)
		return
	} else if err != nil {
		answer(w, http.StatusRequestTimeout, fmt.Sprintf("the login did not arrive whole within %s", readTimeout))
		return
	}
	readBy(w, time.Time{}) // or net/http would end the request's context with it
	login, err := codec.Decode[gatewire.Login](data)
	if err != nil {
		answer(w, http.StatusBadRequest, fmt.Sprintf("the login cannot be read: %.300v", err))
		return
	}
	admission, err := g.relay(r.Context(), login)
	if refusal, ok := errors.AsType[*fault.Refusal](err); ok {
		w.Header().Set(gatewire.RefusalHeader, string(refusal.Reason))
		answer(w, http.StatusForbidden, refusal.Detail)
		return
	} else if err != nil {
		g.unavailable(w, r, err)
		return
	}
	begin(w, http.StatusOK, gatewire.MediaType)
	_, _ = w.Write(admission) // a wallet that misses it asks again
}

// relay has the provider decide a login, and returns the encoded Admission.
// The session secret stays here.
func (g *Gate) relay(ctx context.Context, l gatewire.Login) ([]byte, error) {
	if err := g.check(l.Submission.Transcript, l.Secret); err != nil {
		return nil, err
	}
	record, err := wire.Call(ctx, api.Over(g.store.Conn), wire.Submit(g.provider.Name), g.provider.Signer, l.Submission)
	if err != nil {
		return nil, err
	}
	// The receipt may be that of an earlier submission, and only the receipt counts.
	receipt, err := g.provider.OpenEntry(record)
	if err != nil {
		return nil, err
	}
	left, err := g.left(ctx, gatewire.TokenFor(receipt.Transcript, l.Secret), g.loginOf(receipt))
	if err != nil {
		return nil, err
	}
	return codec.Encode(gatewire.Admission{Receipt: record, LeftMillis: left.Milliseconds(), Single: g.single()})
}

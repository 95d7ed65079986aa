package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
)

// ErrNoAnswer says that no genuine reply came. The request may have been served.
var ErrNoAnswer = errors.New("no answer")

// firstResend is how long a request goes unanswered before it is sent again.
// The wait doubles each time, for the sake of slow links.
const firstResend = 3 * time.Second

// Call sends q until key answers it, or the endpoint's patience ends. It
// ignores whatever else arrives.
func Call[Q, A any](ctx context.Context, conn *nats.Conn, e Endpoint[Q, A], key *signing.PublicKey, q Q) (A, error) {
	return call(ctx, conn, e, q, func(reply) *signing.PublicKey { return key })
}

func call[Q, A any](ctx context.Context, conn *nats.Conn, e Endpoint[Q, A], q Q, signer func(reply) *signing.PublicKey) (a A, err error) {
	req := request[Q]{Body: q}
	rand.Read(req.Nonce[:])
	x := exchange{conn: conn, subject: e.Subject(), signer: signer}
	if x.data, err = codec.Encode(req); err != nil {
		return a, err
	}
	body, err := x.run(ctx, e.patience)
	if err != nil {
		return a, err
	}
	if a, err = codec.Decode[A](body); err != nil {
		return a, fmt.Errorf("the answer from %s: %w", x.subject, err)
	}
	return a, nil
}

// An exchange is one request and its repeats. They share an inbox, so a late
// reply to any of them counts.
type exchange struct {
	conn    *nats.Conn
	subject string
	data    []byte
	signer  func(reply) *signing.PublicKey
}

func (x exchange) run(parent context.Context, patience time.Duration) ([]byte, error) {
	ctx, cancel := context.WithTimeout(parent, patience)
	defer cancel()
	// NewInbox keeps one prefix for a whole process, which would link its logins.
	inbox, err := x.conn.SubscribeSync(cmp.Or(x.conn.Opts.InboxPrefix, "_INBOX") + "." + rand.Text())
	if err != nil {
		return nil, fmt.Errorf("%w from %s: %w", ErrNoAnswer, x.subject, err)
	}
	defer func() { _ = inbox.Unsubscribe() }() // gone already if the connection closed
	if err := inbox.SetPendingLimits(64, 8<<20); err != nil {
		return nil, err
	}
	cause := fmt.Errorf("%w from %s in %s; check that the bus is up and `ktaa serve` runs that service", ErrNoAnswer, x.subject, patience)
	for wait, pause := firstResend, 20*time.Millisecond; ctx.Err() == nil; pause = min(2*pause, time.Second) {
		body, err := x.attempt(ctx, inbox, wait)
		switch {
		case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
			wait *= 2
		case errors.Is(err, ErrBusy), errors.Is(err, store.ErrUnavailable):
			cause = err
		case errors.Is(err, nats.ErrNoResponders), errors.Is(err, nats.ErrReconnectBufExceeded):
		case errors.Is(err, nats.ErrConnectionClosed), errors.Is(err, nats.ErrBadSubscription):
			return nil, fmt.Errorf("%w from %s: %w", ErrNoAnswer, x.subject, err)
		default:
			return body, err
		}
		_ = store.Sleep(ctx, pause/2+mathrand.N(pause)) // the loop sees ctx
	}
	if parent.Err() != nil {
		return nil, parent.Err()
	}
	return nil, cause
}

func (x exchange) attempt(ctx context.Context, inbox *nats.Subscription, wait time.Duration) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	if err := x.conn.PublishRequest(x.subject, inbox.Subject, x.data); err != nil {
		return nil, err
	}
	want := requestDigest(x.subject, x.data)
	for {
		msg, err := inbox.NextMsgWithContext(ctx)
		if errors.Is(err, nats.ErrSlowConsumer) {
			continue
		} else if err != nil {
			return nil, err
		}
		r, err := codec.Decode[reply](msg.Data)
		if err != nil || r.Request != want {
			continue
		}
		if key := x.signer(r); key != nil && key.Verify(signing.Reply, r.signed(), r.Signature) {
			return r.Body, r.err(x.subject)
		}
	}
}

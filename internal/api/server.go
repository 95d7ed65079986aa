package api

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/signing"
)

const (
	// handlerTimeout is a challenge's life.
	handlerTimeout = time.Minute
	// What may queue for one endpoint before it is read; more is dropped.
	maxQueued      = 1024
	maxQueuedBytes = 32 << 20
)

// An Observer hears of each answered request.
type Observer func(endpoint, owner string, status Status, took time.Duration)

// A Server answers endpoints, sharing their requests with other servers on the bus.
type Server struct {
	conn    *nats.Conn
	log     *slog.Logger
	observe Observer

	mu     sync.Mutex
	subs   []*nats.Subscription
	lanes  map[string]chan struct{} // by kind, so that memory does not grow with owners
	active sync.WaitGroup
}

// NewServer returns a server with no endpoints. observe may be nil.
func NewServer(conn *nats.Conn, log *slog.Logger, observe Observer) *Server {
	return &Server{conn: conn, log: log, observe: observe, lanes: map[string]chan struct{}{}}
}

// Handle answers e with handler, and signs the replies with key.
func Handle[Q, A any](s *Server, e Endpoint[Q, A], key *signing.Key, handler func(context.Context, Q) (A, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lanes[e.kind] == nil {
		s.lanes[e.kind] = make(chan struct{}, e.atOnce)
	}
	lane := s.lanes[e.kind]
	sub, err := s.conn.QueueSubscribe(e.Subject(), "ktaa", func(msg *nats.Msg) {
		if msg.Reply == "" {
			return
		}
		start := time.Now()
		finish := func(body []byte, err error) {
			status := s.respond(msg, key, body, err)
			if s.observe != nil {
				s.observe(e.kind, string(e.owner), status, time.Since(start))
			}
		}
		if len(msg.Data) > e.maxBytes {
			finish(nil, fault.Refuse(fault.Invalid, "the request exceeds %d bytes", e.maxBytes))
			return
		}
		select {
		case lane <- struct{}{}:
			s.active.Go(func() {
				defer func() { <-lane }()
				finish(answer(msg.Data, handler))
			})
		default:
			finish(nil, ErrBusy)
		}
	})
	if err != nil {
		return err
	}
	s.subs = append(s.subs, sub)
	return sub.SetPendingLimits(maxQueued, maxQueuedBytes)
}

func answer[Q, A any](data []byte, handler func(context.Context, Q) (A, error)) ([]byte, error) {
	q, err := codec.Decode[request[Q]](data)
	if err != nil {
		return nil, fault.Refuse(fault.Invalid, "the request cannot be read: %v", err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), handlerTimeout)
	defer cancel()
	a, err := handler(ctx, q.Body)
	if err != nil {
		return nil, err
	}
	return codec.Encode(a)
}

func (s *Server) respond(msg *nats.Msg, key *signing.Key, body []byte, cause error) Status {
	r := reply{Status: statusOK, Body: body}
	if cause != nil {
		r = failure(cause)
	}
	if r.Status == statusFailed || r.Status == statusFull || r.Status == statusRetry {
		s.log.Error("request failed", "subject", msg.Subject, "error", cause)
	}
	r.Request = requestDigest(msg.Subject, msg.Data)
	if err := send(msg, key, r); err != nil {
		s.log.Warn("reply not sent", "subject", msg.Subject, "error", err)
	}
	return r.Status
}

func send(msg *nats.Msg, key *signing.Key, r reply) (err error) {
	if r.Signature, err = key.Sign(signing.Reply, r.signed()); err != nil {
		return err
	}
	data, err := codec.Encode(r)
	if err != nil {
		return err
	}
	return msg.Respond(data)
}

// Drain stops taking requests, and returns when those in hand are answered or
// ctx is done.
func (s *Server) Drain(ctx context.Context) error {
	s.mu.Lock()
	subs := s.subs
	s.subs = nil
	s.mu.Unlock()
	done := make(chan error, 1)
	go func() {
		var closed []<-chan nats.SubStatus
		for _, sub := range subs {
			if status := sub.StatusChanged(nats.SubscriptionClosed); s.conn.IsConnected() && sub.Drain() == nil {
				closed = append(closed, status)
			} else {
				_ = sub.Unsubscribe() // nothing reaches it without a connection
			}
		}
		for _, status := range closed {
			<-status
		}
		s.active.Wait()
		if !s.conn.IsConnected() {
			done <- nil
			return
		}
		done <- s.conn.Flush()
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return errors.New("requests were still in hand at the end of the drain")
	}
}

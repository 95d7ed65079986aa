package store

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

var (
	// ErrFull says that the bus has no room for a write.
	ErrFull = errors.New("the bus is out of storage; raise its limit, or free disk space and restart it, and try again")
	// ErrUnavailable says that JetStream gave no answer in time. A write that
	// fails so may have been stored.
	ErrUnavailable = errors.New("JetStream does not answer; check that the bus is up, has a quorum and has disk space")

	errNoLeader = errors.New("the stream has no leader")
)

const (
	attemptTimeout = 2 * time.Second
	// patience outlasts the election of a leader.
	patience = 20 * time.Second
)

// JetStream's error codes that nats.go has no name for.
const (
	codeAccountLimit      jetstream.ErrorCode = 10002
	codeNoPeers           jetstream.ErrorCode = 10005
	codeNoResources       jetstream.ErrorCode = 10023
	codeNoStorage         jetstream.ErrorCode = 10047
	codeStoreFailed       jetstream.ErrorCode = 10077
	codeStreamOffline     jetstream.ErrorCode = 10118
	codeDuplicateInFlight jetstream.ErrorCode = 10158
)

// retry runs attempt until it ends in something other than a passing fault.
func (s *Store) retry(ctx context.Context, attempt func(context.Context) error) error {
	deadline := time.Now().Add(s.patience)
	for pause := time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		err := try(ctx, attempt)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case hasCode(err, codeAccountLimit, codeNoResources, codeNoStorage, codeStoreFailed):
			return fmt.Errorf("%w (%w)", ErrFull, err)
		case !passing(err):
			return err
		case time.Now().After(deadline) || s.Conn.IsClosed():
			return fmt.Errorf("%w (%w)", ErrUnavailable, err)
		}
		if err := Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func try(ctx context.Context, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	return attempt(ctx)
}

// passing reports whether err may mend by itself. On a cluster, a write that
// is in flight may still be lost, so meeting one is no lost race yet.
func passing(err error) bool {
	if api, ok := errors.AsType[*jetstream.APIError](err); ok {
		return api.Code == http.StatusServiceUnavailable || api.Code == http.StatusTooManyRequests ||
			hasCode(err, jetstream.JSErrCodeStreamWrongLastSequenceConstant, codeDuplicateInFlight, codeStreamOffline, codeNoPeers)
	}
	for _, target := range []error{
		context.DeadlineExceeded, nats.ErrTimeout, nats.ErrNoResponders, nats.ErrReconnectBufExceeded, nats.ErrDisconnected, nats.ErrConnectionClosed,
		jetstream.ErrNoStreamResponse, errNoLeader,
	} {
		if errors.Is(err, target) {
			return true
		}
	}
	return false
}

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && slices.Contains(codes, api.ErrorCode)
}

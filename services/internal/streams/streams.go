// Package streams keeps records and blobs on JetStream.
//
// An acknowledged append is on disk, on a majority of a cluster's replicas.
// Appends to one subject are ordered by expected sequence numbers. Every read
// that a decision rests on is answered by the stream's leader.
package streams

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/services/internal/dial"
	"github.com/ktaa/ktaa/services/internal/store"
)

const (
	// uploadLife outlasts a challenge, and then clears abandoned chunks.
	uploadLife = 90 * time.Second
	// maxUploadChunks caps the space that unverified proofs can take.
	maxUploadChunks = 1024
	// claimLife outlasts a gate's login for one request, on any clock that works.
	claimLife       = time.Hour
	clusterReplicas = 3
	// maxLargeGets answers of 1.4 MB, and a pull, stay below the 16 MiB at which
	// the server cuts a client off as slow.
	maxLargeGets = 6
)

// streamConfigs returns the streams by the second token of their subjects.
func streamConfigs(replicas int) map[string]jetstream.StreamConfig {
	configs := map[string]jetstream.StreamConfig{}
	for _, token := range []string{"list", "arc", "log", "alerts", "private", string(store.Proofs), string(store.Snapshots), "uploads", "claims"} {
		all := events.Subject("ktaa." + token + ".>")
		c := jetstream.StreamConfig{
			Name: strings.ToUpper(token), Subjects: []string{string(all)},
			Storage: jetstream.FileStorage, Replicas: replicas,
			Discard: jetstream.DiscardNew, DenyDelete: true, DenyPurge: true,
		}
		switch token {
		case "list", "arc", "log", "alerts":
			c.RePublish = &jetstream.RePublish{Source: string(all), Destination: store.FeedOf(all)}
		case string(store.Proofs):
			c.DenyPurge = false
		case "claims":
			c.DenyPurge, c.MaxAge = false, claimLife
		case "uploads":
			c.DenyPurge, c.MaxAge, c.MaxMsgs = false, uploadLife, maxUploadChunks
		}
		configs[token] = c
	}
	return configs
}

// A Store is the trusted services' way to the streams. It is safe for
// concurrent use.
type Store struct {
	dial.Feed
	js       jetstream.JetStream
	streams  map[string]jetstream.Stream
	patience time.Duration // of one call with passing faults
	gets     chan struct{} // one for each get in flight that may bring a large record

	sightings sync.Map // by stream, for Track
}

// Open finds the streams, and creates those that are missing: with three
// replicas on a cluster.
func Open(ctx context.Context, nc *nats.Conn) (*Store, error) {
	if err := checkAccount(nc); err != nil {
		return nil, err
	}
	js, err := jetstream.New(nc)
	if err != nil {
		return nil, err
	}
	replicas := 1
	if nc.ConnectedClusterName() != "" {
		replicas = clusterReplicas
	}
	s := &Store{Feed: dial.Feed{Conn: nc}, js: js, streams: map[string]jetstream.Stream{}, patience: patience, gets: make(chan struct{}, maxLargeGets)}
	for token, config := range streamConfigs(replicas) {
		err := s.retry(ctx, func(ctx context.Context) (err error) {
			if s.streams[token], err = js.Stream(ctx, config.Name); errors.Is(err, jetstream.ErrStreamNotFound) {
				s.streams[token], err = js.CreateStream(ctx, config)
			}
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("opening the stream %s: %w", config.Name, err)
		}
		if s.streams[token].CachedInfo().Config.AllowDirect {
			return nil, fmt.Errorf("the stream %s allows direct gets, which can miss acknowledged writes; turn allow_direct off", config.Name)
		}
	}
	return s, nil
}

// checkAccount fails at once for a public connection, whose requests to
// JetStream would only time out.
func checkAccount(nc *nats.Conn) error {
	if nc.Publish(jetstream.DefaultAPIPrefix+"INFO", nil) == nil && nc.Flush() == nil && errors.Is(nc.LastError(), nats.ErrPermissionViolation) {
		return fault.Input("this needs the bus's trusted account, and the connection is a public one; " +
			"give its credentials, or the URL that `ktaa bus url --service` prints in the bus's home")
	}
	return nil
}

func (s *Store) streamOf(subject events.Subject) (jetstream.Stream, error) {
	if tokens := strings.SplitN(string(subject), ".", 3); len(tokens) == 3 && s.streams[tokens[1]] != nil {
		return s.streams[tokens[1]], nil
	}
	return nil, fmt.Errorf("no stream holds %q", subject)
}

// Ping reports whether LOG's leader answers.
func (s *Store) Ping(ctx context.Context) error {
	// Followers answer a request for information, but not one for a message.
	_, err := s.streams["log"].GetLastMsgForSubject(ctx, "ktaa.log.ping")
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil
	}
	return err
}

package store

import (
	"context"
	"iter"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/events"
)

const (
	pollEvery = 2 * time.Second
	// restAfterScan bounds the work that a flood of false hints can cause.
	restAfterScan = 20 * time.Millisecond
)

// Follow is Scan without an end: it yields each record once, in order, until
// ctx is done. It passes failed reads to retrying and tries again.
func Follow(ctx context.Context, r Reader, filter events.Subject, after uint64, retrying func(error)) iter.Seq2[events.Record, error] {
	return func(yield func(events.Record, error) bool) {
		hints, stop, err := r.Hints(filter)
		if err != nil {
			yield(events.Record{}, err)
			return
		}
		defer stop()
		for cursor := after; ; {
			for record, err := range r.Scan(ctx, filter, cursor) {
				if err != nil {
					if ctx.Err() == nil {
						retrying(err)
					}
					break
				}
				if cursor = record.Seq; !yield(record, nil) {
					return
				}
			}
			if Sleep(ctx, restAfterScan) != nil {
				return
			}
			select {
			case <-hints:
			case <-time.After(pollEvery):
			case <-ctx.Done():
				return
			}
		}
	}
}

// feedOf returns the subject on which JetStream republishes filter's records.
func feedOf(filter events.Subject) string {
	return "ktaa.feed." + strings.TrimPrefix(string(filter), "ktaa.")
}

// Feed implements Reader's Hints on the live feed, which both accounts hear.
type Feed struct{ Conn *nats.Conn }

// Hints implements Reader.
func (f Feed) Hints(filter events.Subject) (<-chan struct{}, func(), error) {
	hints := make(chan struct{}, 1)
	sub, err := f.Conn.Subscribe(feedOf(filter), func(*nats.Msg) {
		select {
		case hints <- struct{}{}:
		default:
		}
	})
	if err != nil {
		return nil, nil, err
	}
	// A closed connection has dropped the subscription already.
	return hints, func() { _ = sub.Unsubscribe() }, nil
}

// Sleep waits for d, or returns ctx's error.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

package api

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
)

// Pages is the store.Reader of the public: it reads through the paging service.
type Pages struct {
	store.Feed
	// Key is the bus's key, which signs pages and alerts.
	Key *signing.PublicKey
}

// Greet learns the bus's key. With pins, it takes only a key with one of those
// fingerprints. Without, it takes the first that answers, and so relies on the
// server's permissions to keep strangers from answering.
func Greet(ctx context.Context, conn *nats.Conn, pins ...ktaa.Digest) (*Pages, error) {
	stranger := false
	greeting, err := call(ctx, conn, Hello, struct{}{}, func(r reply) *signing.PublicKey {
		g, err := codec.Decode[Greeting](r.Body)
		if err != nil {
			return nil
		}
		if len(pins) > 0 && !slices.Contains(pins, g.Key.Fingerprint()) {
			stranger = true
			return nil
		}
		return g.Key
	})
	if stranger && errors.Is(err, ErrNoAnswer) {
		return nil, fmt.Errorf("the bus at %s has another key than the invitation names; check the address", conn.ConnectedUrlRedacted())
	}
	return &Pages{store.Feed{Conn: conn}, greeting.Key}, err
}

// page checks order and subjects, so that callers may rely on both.
func (p *Pages) page(ctx context.Context, q PageRequest) (PageReply, error) {
	page, err := Call(ctx, p.Conn, Page, p.Key, q)
	if err != nil {
		return page, err
	}
	cursor, ok := q.After, !page.More || len(page.Records) > 0
	for _, r := range page.Records {
		ok = ok && r.Seq > cursor && matches(q.Filter, r.Subject)
		cursor = r.Seq
	}
	if !ok {
		return PageReply{}, fmt.Errorf("the paging service sent a page that is not the one asked for on %s", q.Filter)
	}
	return page, nil
}

// matches covers the filters that the paging service takes, whose only
// wildcard is their last token.
func matches(filter, s events.Subject) bool {
	prefix := strings.TrimRight(string(filter), "*>")
	return s == filter || prefix != string(filter) && strings.HasPrefix(string(s), prefix)
}

func (p *Pages) one(ctx context.Context, q PageRequest) (events.Record, error) {
	page, err := p.page(ctx, q)
	if err != nil {
		return events.Record{}, err
	}
	if len(page.Records) == 0 {
		return events.Record{}, store.ErrNotFound
	}
	return page.Records[0], nil
}

// Next implements store.Reader.
func (p *Pages) Next(ctx context.Context, filter events.Subject, after uint64) (events.Record, error) {
	return p.one(ctx, PageRequest{Filter: filter, After: after, Limit: 1})
}

// Last implements store.Reader.
func (p *Pages) Last(ctx context.Context, filter events.Subject) (events.Record, error) {
	return p.one(ctx, PageRequest{Filter: filter, Limit: 1, Last: true})
}

// Scan implements store.Reader.
func (p *Pages) Scan(ctx context.Context, filter events.Subject, after uint64) iter.Seq2[events.Record, error] {
	return func(yield func(events.Record, error) bool) {
		for cursor, more := after, true; more; {
			page, err := p.page(ctx, PageRequest{Filter: filter, After: cursor, Limit: MaxPageRecords})
			if err != nil {
				yield(events.Record{}, err)
				return
			}
			for _, r := range page.Records {
				if cursor = r.Seq; !yield(r, nil) {
					return
				}
			}
			more = page.More
		}
	}
}

// Names implements store.Reader.
func (p *Pages) Names(ctx context.Context, filter events.Subject) ([]events.Name, error) {
	reply, err := Call(ctx, p.Conn, Names, p.Key, NamesRequest{filter})
	for _, name := range reply.Names {
		if _, bad := events.ParseName(string(name)); bad != nil {
			return nil, fmt.Errorf("the paging service listed %.80q, which is not a name", name)
		}
	}
	return reply.Names, err
}

// Chunk implements store.Reader.
func (p *Pages) Chunk(ctx context.Context, shelf store.Shelf, id ktaa.Digest, i int) (store.Chunk, error) {
	return Call(ctx, p.Conn, Chunk, p.Key, ChunkRequest{shelf, id, i})
}

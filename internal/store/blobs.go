package store

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/digest"
)

// ChunkSize leaves room for an envelope in a message of 1 MiB.
const ChunkSize = 960 << 10

// ErrDamaged says that a stored blob is not what its digest names.
var ErrDamaged = errors.New("damaged")

var errDigest = fmt.Errorf("%w: its bytes do not give its digest", ErrDamaged)

// A Shelf is a stream of blobs, each stored under its content digest.
//
// JetStream's object store would cost two synced writes a blob, and reads it
// with direct gets, which can miss one that was just stored.
type Shelf string

// The shelves.
const (
	Proofs    Shelf = "proofs"
	Snapshots Shelf = "snapshots"
)

// A Chunk is a piece of a blob.
type Chunk struct {
	Total int    `msgpack:"total"` // the blob's length
	Data  []byte `msgpack:"data"`
}

// Fits reports whether c has the length of piece i of its blob.
func (c Chunk) Fits(i int) bool {
	return i >= 0 && i <= c.Total/ChunkSize && len(c.Data) > 0 && len(c.Data) == min(ChunkSize, c.Total-i*ChunkSize)
}

func (s Shelf) subject(id ktaa.Digest, piece string) events.Subject {
	return events.Subject(fmt.Sprintf("ktaa.%s.%s.%s", s, id, piece))
}

// Put stores data, whose content digest is id. Storing it again is harmless.
// ErrDamaged says that other bytes hold its place for good.
func (s *Store) Put(ctx context.Context, shelf Shelf, id ktaa.Digest, data []byte) error {
	for i, piece := range slices.Collect(slices.Chunk(data, ChunkSize)) {
		if err := s.shelve(ctx, shelf, id, i, Chunk{len(data), piece}); err != nil {
			return fmt.Errorf("storing %s in %s: %w", id, shelf, err)
		}
	}
	return nil
}

// shelve appends a chunk behind whatever readers would pass over.
func (s *Store) shelve(ctx context.Context, shelf Shelf, id ktaa.Digest, i int, c Chunk) error {
	data, err := codec.Encode(c)
	if err != nil {
		return err
	}
	subject := shelf.subject(id, fmt.Sprint(i))
	for after := uint64(0); ; {
		if _, err := s.Append(ctx, subject, after, data); !errors.Is(err, ErrConflict) {
			return err
		}
		other, err := s.Next(ctx, subject, after)
		if err != nil {
			return err
		}
		if _, err := openChunk(other, id, i); err == nil {
			return fmt.Errorf("%w: other bytes hold the place of its piece %d", ErrDamaged, i)
		}
		after = other.Seq
	}
}

// Chunk implements Reader.
func (s *Store) Chunk(ctx context.Context, shelf Shelf, id ktaa.Digest, i int) (Chunk, error) {
	return s.chunk(ctx, shelf.subject(id, fmt.Sprint(i)), id, i)
}

// chunk reads the first record on subject that can be piece i of the blob id.
// No later write can displace it.
func (s *Store) chunk(ctx context.Context, subject events.Subject, id ktaa.Digest, i int) (Chunk, error) {
	cause := ErrNotFound
	for r, err := range s.Scan(ctx, subject, 0) {
		if err != nil {
			return Chunk{}, err
		}
		var c Chunk
		if c, cause = openChunk(r, id, i); cause == nil {
			return c, nil
		}
	}
	return Chunk{}, cause
}

// openChunk checks all that one piece can show. Its errors match ErrDamaged.
func openChunk(r events.Record, id ktaa.Digest, i int) (Chunk, error) {
	c, err := codec.Decode[Chunk](r.Data)
	switch {
	case err != nil:
		return Chunk{}, fmt.Errorf("%w: %w", ErrDamaged, err)
	case !c.Fits(i):
		return Chunk{}, fmt.Errorf("%w: piece %d does not fit its length", ErrDamaged, i)
	case c.Total == len(c.Data) && digest.Blob(c.Data) != id:
		return Chunk{}, errDigest
	}
	return c, nil
}

// DeleteProof removes a proof for good.
func (s *Store) DeleteProof(ctx context.Context, id ktaa.Digest) error {
	return s.purge(ctx, Proofs.subject(id, "*"))
}

// Blob reads a blob of at most limit bytes, and checks it against its digest.
func Blob(ctx context.Context, r Reader, shelf Shelf, id ktaa.Digest, limit int) ([]byte, error) {
	data, err := assemble(id, limit, func(i int) (Chunk, error) { return r.Chunk(ctx, shelf, id, i) })
	if err != nil {
		return nil, fmt.Errorf("reading %s from %s: %w", id, shelf, err)
	}
	return data, nil
}

func assemble(id ktaa.Digest, limit int, read func(i int) (Chunk, error)) ([]byte, error) {
	first, err := read(0)
	if err != nil {
		return nil, err
	}
	if first.Total < len(first.Data) || first.Total > limit {
		return nil, fmt.Errorf("%w: it claims %d bytes, and the limit is %d", ErrDamaged, first.Total, limit)
	}
	data := slices.Grow(first.Data, first.Total-len(first.Data))
	for i := 1; i*ChunkSize < first.Total; i++ {
		next, err := read(i)
		if err != nil {
			return nil, err
		}
		data = append(data, next.Data...)
	}
	if digest.Blob(data) != id {
		return nil, errDigest
	}
	return data, nil
}

// An Upload is a proof on its way in, before anyone has verified it. Its
// chunks lie in a capped stream, where every replica of a provider finds them
// and where they expire.
type Upload struct{ Challenge, Proof ktaa.Digest }

func (u Upload) subject(piece string) events.Subject {
	return events.Subject(fmt.Sprintf("ktaa.uploads.%s.%s", digest.Of("upload", u.Challenge[:], u.Proof[:]), piece))
}

// Stage stores chunk i of an upload.
func (s *Store) Stage(ctx context.Context, u Upload, i int, c Chunk) error {
	data, err := codec.Encode(c)
	if err == nil {
		_, err = s.Append(ctx, u.subject(fmt.Sprint(i)), 0, data)
	}
	return err
}

// Staged returns a whole upload of at most limit bytes.
func (s *Store) Staged(ctx context.Context, u Upload, limit int) ([]byte, error) {
	return assemble(u.Proof, limit, func(i int) (Chunk, error) { return s.chunk(ctx, u.subject(fmt.Sprint(i)), u.Proof, i) })
}

// Unstage removes an upload.
func (s *Store) Unstage(ctx context.Context, u Upload) error { return s.purge(ctx, u.subject("*")) }

// Package events defines what the streams hold: the event types, their signed
// envelope, and their subjects. It knows none of the rules.
//
// To open a record with the right key and check its place, use package
// projections. Structs here may gain fields: set them by name.
package events

import (
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/signing"
)

// ErrForged marks a record that is damaged, misplaced or not its owner's.
// Readers report such a record and go on to the next.
var ErrForged = errors.New("damaged or forged event")

// A Time counts milliseconds since 1970.
type Time int64

// At converts t, dropping what is finer than a millisecond.
func At(t time.Time) Time { return Time(t.UnixMilli()) }

// UTC converts t.
func (t Time) UTC() time.Time { return time.UnixMilli(int64(t)).UTC() }

// A Record is a stored message that nobody has checked yet.
type Record struct {
	Seq     uint64  `msgpack:"seq"` // its place in the stream
	Subject Subject `msgpack:"subject"`
	Data    []byte  `msgpack:"data,omitempty"`
}

// An Event is a record whose signature holds.
type Event struct {
	Record
	ID      ulid.ULID
	Time    Time
	Hash    ktaa.Digest // of the signed bytes; chains and fingerprints use it
	Payload Payload
}

type envelope struct {
	Body      []byte             `msgpack:"body"`
	Signature *signing.Signature `msgpack:"signature"`
}

// body has a version of its own under the signature, so that a reader can
// tell its owner's newer event from a forgery.
type body struct {
	ID      ulid.ULID `msgpack:"id"`
	Type    string    `msgpack:"type"`
	Time    Time      `msgpack:"time"`
	Subject Subject   `msgpack:"subject"`
	Payload []byte    `msgpack:"payload"`
}

// Seal signs p as an event for subject. Its Seq is zero until it is stored.
// Only ktaa's own services hold such a key.
func Seal(key *signing.Key, subject Subject, at Time, p Payload) (Event, error) {
	id, err := ulid.New(uint64(at), rand.Reader)
	if err != nil {
		return Event{}, fmt.Errorf("the clock reads %s: %w", at.UTC(), err)
	}
	b := body{ID: id, Type: p.Type(), Time: at, Subject: subject}
	if b.Payload, err = codec.Encode(p); err != nil {
		return Event{}, err
	}
	var env envelope
	if env.Body, err = codec.Encode(b); err != nil {
		return Event{}, err
	}
	if env.Signature, err = key.Sign(signing.Event, env.Body); err != nil {
		return Event{}, err
	}
	data, err := codec.Encode(env)
	return Event{Record{Subject: subject, Data: data}, id, at, digest.Of("event", env.Body), p}, err
}

// Open checks that owner signed r for the subject where it lies. The error
// matches ErrForged, unless the owner signed something newer than this build.
// An owner's key is the Signer of its GroupCreated or ProviderRegistered.
func Open(owner *signing.PublicKey, r Record) (Event, error) {
	env, err := codec.Decode[envelope](r.Data)
	if err != nil {
		return Event{}, r.Forged(err)
	}
	if !owner.Verify(signing.Event, env.Body, env.Signature) {
		return Event{}, r.Forged(errors.New("its signature is not the owner's"))
	}
	e, err := env.event(r)
	switch {
	case errors.Is(err, codec.ErrVersion):
		return Event{}, fmt.Errorf("%s #%d: %w", r.Subject, r.Seq, err)
	case err != nil:
		return Event{}, r.Forged(err)
	}
	return e, nil
}

// OpenFounding opens a GroupCreated or ProviderRegistered, which carries the
// key that signs it. Anyone can make one: compare its Hash with a fingerprint
// that you trust.
func OpenFounding(r Record) (Event, error) {
	env, err := codec.Decode[envelope](r.Data)
	if err != nil {
		return Event{}, r.Forged(err)
	}
	e, err := env.event(r)
	if err != nil {
		return Event{}, r.Forged(err)
	}
	var signer *signing.PublicKey
	switch p := e.Payload.(type) {
	case GroupCreated:
		signer = p.Signer
	case ProviderRegistered:
		signer = p.Signer
	default:
		return Event{}, r.Forged(fmt.Errorf("%s founds nothing", p.Type()))
	}
	if !signer.Verify(signing.Event, env.Body, env.Signature) {
		return Event{}, r.Forged(errors.New("its signature is not that of its own key"))
	}
	return e, nil
}

func (env envelope) event(r Record) (Event, error) {
	b, err := codec.Decode[body](env.Body)
	if err != nil {
		return Event{}, err
	}
	if b.Subject != r.Subject {
		return Event{}, fmt.Errorf("it was signed for %.100q", b.Subject)
	}
	decode, ok := decoders[b.Type]
	if !ok {
		return Event{}, fmt.Errorf("%w: this ktaa knows no event %.40q; upgrade it", codec.ErrVersion, b.Type)
	}
	p, err := decode(b.Payload)
	return Event{r, b.ID, b.Time, digest.Of("event", env.Body), p}, err
}

// Forged returns an error that matches ErrForged and says where r lies.
func (r Record) Forged(cause error) error {
	return fmt.Errorf("%w at %s #%d: %w", ErrForged, r.Subject, r.Seq, cause)
}

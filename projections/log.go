package projections

import (
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/digest"
)

// An Entry is a transcript in LOG.
type Entry struct {
	events.Event
	Transcript events.Transcript
}

// OpenEntry opens a transcript that the provider signed. It does not verify
// the proof, nor trust the subject: compare that with SubjectOf.
func (p *Provider) OpenEntry(r events.Record) (Entry, error) {
	e, err := events.Open(p.Signer, r)
	if err != nil {
		return Entry{}, err
	}
	t, ok := events.TranscriptOf(e.Payload)
	if owner, _ := r.Subject.Owner(); !ok || owner != p.Name {
		return Entry{}, r.Forged(errors.New("it is not a transcript of this LOG"))
	}
	return Entry{e, t}, nil
}

// SubjectOf returns the subject where t belongs.
func (p *Provider) SubjectOf(t events.Transcript) events.Subject {
	return events.TagOf(p.Name, t.Challenge.Period, events.TagID(t.Tag))
}

// WithProof returns t as the verifier takes it. Errors match ktaa.ErrInvalid.
func (p *Provider) WithProof(t events.Transcript, proof []byte) (*ktaa.Transcript, error) {
	if len(t.Disclosed) != len(p.Policy.Disclose) {
		return nil, fmt.Errorf("%w: it discloses %d attributes, and the policy asks for %d", ktaa.ErrInvalid, len(t.Disclosed), len(p.Policy.Disclose))
	}
	full := &ktaa.Transcript{Login: t.Login(), Tag: t.Tag, Trace: t.Trace, Proof: proof}
	schema := p.Of.Key.Schema()
	for i, d := range t.Disclosed {
		at, _ := schema.Index(p.Policy.Disclose[i])
		value, err := ktaa.ParseValue(schema[at].Kind, d.Value)
		if err != nil || d.Name != p.Policy.Disclose[i] || value.String() != d.Value {
			return nil, fmt.Errorf("%w: its disclosure of %s is not in canonical form", ktaa.ErrInvalid, p.Policy.Disclose[i])
		}
		full.Disclosed = append(full.Disclosed, value)
	}
	return full, nil
}

// A Log is the fold of a provider's LOG. It keeps where each tag first
// appeared, and the pairs that give someone away.
type Log struct {
	Of     *Provider
	Cursor uint64 // the last sequence number seen
	// Doubles has a pair for each transcript that reuses a tag with another c.
	Doubles []Double

	uses map[use]bool
	tags map[ticket][]uint64
}

// A Double is the sequence numbers of two transcripts with one tag and different c.
type Double struct{ First, Second uint64 }

type ticket struct {
	period uint64
	tag    ktaa.Digest
}

type use struct {
	ticket
	c ktaa.Digest
}

// maxUses bounds the pairs for one tag. An honest provider stores two uses;
// the rest allow for invalid ones that a dishonest provider puts first.
const maxUses = 8

// NewLog returns p's LOG before any login.
func NewLog(p *Provider) *Log {
	return &Log{Of: p, uses: map[use]bool{}, tags: map[ticket][]uint64{}}
}

// Apply folds in the next record. It compares tags, and trusts no label.
func (l *Log) Apply(r events.Record) error {
	if r.Subject == events.PrunedOf(l.Of.Name) {
		l.Cursor = r.Seq
		return nil
	}
	e, err := l.Of.OpenEntry(r)
	if passes(err) {
		l.Cursor = r.Seq
	}
	if err != nil {
		return err
	}
	t := e.Transcript
	key := ticket{t.Challenge.Period, events.TagID(t.Tag)}
	u := use{key, digest.Of("use", []byte(t.Message), t.Session[:])}
	if l.uses[u] || len(l.tags[key]) == maxUses {
		return nil
	}
	for _, earlier := range l.tags[key] {
		l.Doubles = append(l.Doubles, Double{earlier, r.Seq})
	}
	l.uses[u], l.tags[key] = true, append(l.tags[key], r.Seq)
	return nil
}

// Tags returns the number of tickets spent.
func (l *Log) Tags() int { return len(l.tags) }

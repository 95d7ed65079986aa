package tracing

import (
	"context"
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/signing"
)

// An Alert is an event of ALERTS whose evidence holds.
type Alert struct {
	events.Event
	Pair
	Finding
}

// AlertSubject returns where the one alert for p's tag belongs.
func (p Pair) AlertSubject() events.Subject {
	return events.AlertOf(p.Provider.Name, events.TagID(p.First.Transcript.Tag))
}

// Announce returns the event that publishes f.
func (p Pair) Announce(f Finding) events.Payload {
	evidence := events.Evidence{First: p.First.Record, Second: p.Second.Record}
	if f.Culprit == nil {
		return events.ManagerBlamed{Evidence: evidence}
	}
	return events.CheaterTraced{Evidence: evidence, Culprit: f.Culprit.ID, Entry: f.Entry}
}

// Check verifies a record of ALERTS from its evidence, trusting the tracer for
// nothing. The error for a false one matches events.ErrForged.
func (j *Judge) Check(ctx context.Context, bus *signing.PublicKey, r events.Record) (Alert, error) {
	e, err := events.Open(bus, r)
	if err != nil {
		return Alert{}, err
	}
	alert := Alert{Event: e}
	switch p := e.Payload.(type) {
	case events.CheaterTraced:
		if alert.Pair, err = j.pairOf(ctx, r, p.Evidence); err == nil {
			alert.Finding, err = j.confirm(ctx, alert.Pair, p)
		}
	case events.ManagerBlamed:
		if alert.Pair, err = j.pairOf(ctx, r, p.Evidence); err == nil {
			alert.Finding, err = j.Trace(ctx, alert.Pair)
		}
		if err == nil && alert.Culprit != nil {
			err = fmt.Errorf("%w: it blames the manager for a key that LIST has", ktaa.ErrInvalid)
		}
	default:
		err = fmt.Errorf("%w: it is not an alert", ktaa.ErrInvalid)
	}
	if replay.Unsound(err) {
		return Alert{}, r.Forged(err)
	}
	return alert, err
}

func (j *Judge) pairOf(ctx context.Context, r events.Record, evidence events.Evidence) (p Pair, err error) {
	name, err := r.Subject.Owner()
	if err != nil {
		return p, fmt.Errorf("%w: its subject names no provider", ktaa.ErrInvalid)
	}
	if p.Provider, err = j.Provider(ctx, name); err != nil {
		return p, err
	}
	if p.First, err = p.Provider.OpenEntry(evidence.First); err != nil {
		return p, err
	}
	if p.Second, err = p.Provider.OpenEntry(evidence.Second); err != nil {
		return p, err
	}
	if r.Subject != p.AlertSubject() {
		return p, fmt.Errorf("%w: it lies on another tag's subject", ktaa.ErrInvalid)
	}
	return p, nil
}

// confirm needs only the culprit's own entry, not all of LIST.
func (j *Judge) confirm(ctx context.Context, p Pair, claim events.CheaterTraced) (Finding, error) {
	joined, _, err := p.Provider.Of.OpenMember(claim.Entry)
	if err != nil {
		return Finding{}, err
	}
	domain, both, err := j.load(ctx, p)
	if err != nil {
		return Finding{}, err
	}
	y, err := domain.Identify(both[0], both[1])
	if err != nil {
		return Finding{}, errors.Join(ktaa.ErrInvalid, err)
	}
	if y != joined.Key || claim.Culprit != joined.ID {
		return Finding{}, fmt.Errorf("%w: its transcripts do not give the key of %q", ktaa.ErrInvalid, claim.Culprit)
	}
	return Finding{&ktaa.Member{ID: joined.ID, Key: y, Slot: joined.Slot}, claim.Entry}, nil
}

// Package tracing runs PublicTracing on what the streams hold, and checks
// what others claim to have traced. It needs no key and no membership.
package tracing

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/replay"
	"github.com/ktaa/ktaa/internal/store"
	"github.com/ktaa/ktaa/projections"
)

// A Judge traces pairs of transcripts. It is safe for concurrent use.
type Judge struct {
	*replay.Source
	mu    sync.Mutex
	lists map[events.Name]*projections.List
}

// NewJudge returns a Judge that reads from source.
func NewJudge(source *replay.Source) *Judge {
	return &Judge{Source: source, lists: map[events.Name]*projections.List{}}
}

// A Pair is two transcripts of one provider.
type Pair struct {
	Provider      *projections.Provider
	First, Second projections.Entry
}

// A Finding says who spent a ticket twice.
type Finding struct {
	Culprit *ktaa.Member  // nil blames the manager
	Entry   events.Record // the culprit's, in LIST
}

// load fetches a pair's proofs, and returns the domain to verify them in.
func (j *Judge) load(ctx context.Context, p Pair) (*ktaa.Domain, []*ktaa.Transcript, error) {
	a, b := p.First.Transcript, p.Second.Transcript
	if a.Challenge.Period != b.Challenge.Period || a.Tag != b.Tag || a.SameUse(b) {
		return nil, nil, fmt.Errorf("%w: #%d and #%d are not two uses of one ticket", ktaa.ErrInvalid, p.First.Seq, p.Second.Seq)
	}
	var both []*ktaa.Transcript
	for _, t := range []events.Transcript{a, b} {
		full, err := j.WithProof(ctx, p.Provider, t)
		if err != nil {
			return nil, nil, err
		}
		both = append(both, full)
	}
	return p.Provider.Verifier(a.Challenge.Period), both, nil
}

// Trace verifies both proofs and names who is behind them. If they prove
// nothing, replay.Unsound holds for the error.
func (j *Judge) Trace(ctx context.Context, p Pair) (Finding, error) {
	domain, both, err := j.load(ctx, p)
	if err != nil {
		return Finding{}, err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	group := p.Provider.Of
	if j.lists[group.Name] == nil {
		j.lists[group.Name] = projections.NewList(group)
	}
	// Every prefix of LIST is validly signed, so only a head that was read
	// after the transcripts can show that a key is absent.
	list := j.lists[group.Name]
	if err := j.CatchUp(ctx, list); err != nil {
		return Finding{}, err
	}
	verdict := ktaa.PublicTracing(domain, list.Members(), both)
	switch {
	case len(verdict.Cheaters) > 0:
		culprit := verdict.Cheaters[0]
		entry, err := store.At(ctx, j, events.ListOf(group.Name), list.SeqOf(culprit.Slot))
		return Finding{&culprit, entry}, err
	case verdict.ManagerCheated:
		return Finding{}, nil
	}
	return Finding{}, fmt.Errorf("%w: the proof of #%d or #%d fails", ktaa.ErrInvalid, p.First.Seq, p.Second.Seq)
}

// TraceAll traces every doubled tag in p's LOG. Cheaters come in slot order.
// Pairs that prove nothing are reported and passed.
func (j *Judge) TraceAll(ctx context.Context, p *projections.Provider) (v ktaa.Verdict, err error) {
	log := projections.NewLog(p)
	if err := j.Fold(ctx, events.LogOf(p.Name), 0, log.Apply); err != nil {
		return v, err
	}
	for _, double := range log.Doubles {
		pair := Pair{Provider: p}
		if pair.First, err = j.Entry(ctx, p, double.First); err != nil {
			return v, err
		}
		if pair.Second, err = j.Entry(ctx, p, double.Second); err != nil {
			return v, err
		}
		finding, err := j.Trace(ctx, pair)
		switch {
		case replay.Unsound(err):
			j.Report(pair.Second.Forged(err))
		case err != nil:
			return v, err
		case finding.Culprit == nil:
			v.ManagerCheated = true
		case !slices.Contains(v.Cheaters, *finding.Culprit):
			v.Cheaters = append(v.Cheaters, *finding.Culprit)
		}
	}
	slices.SortFunc(v.Cheaters, func(a, b ktaa.Member) int { return int(a.Slot) - int(b.Slot) })
	return v, nil
}

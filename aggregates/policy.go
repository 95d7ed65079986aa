package aggregates

import (
	"errors"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/origin"
)

const (
	challengeLife events.Time = 60_000

	minPeriod  = time.Second
	maxPeriod  = 10 * 366 * 24 * time.Hour
	maxOrigins = 32
)

// Register checks a provider's policy against its group, and runs APSetup
// with the provider's fingerprint as the terms that every domain binds.
func Register(r events.ProviderRegistered, group *ktaa.GroupKey, fingerprint ktaa.Digest) (*ktaa.Provider, error) {
	p := r.Policy
	if ms := p.PeriodMillis; ms != 0 && (ms < minPeriod.Milliseconds() || ms > maxPeriod.Milliseconds()) {
		return nil, fault.Input("a period is from one second to ten years")
	}
	if len(p.Origins) > maxOrigins {
		return nil, fault.Input("a policy lists at most %d origins", maxOrigins)
	}
	for _, o := range p.Origins {
		if canonical, err := origin.Parse(o); err != nil || canonical != o {
			return nil, fault.Input("the origin %.100q is not in its canonical form", o)
		}
	}
	scheme, err := ktaa.APSetup(group, r.Signer.Bytes(), ktaa.Policy{
		K: p.K, Disclose: p.Disclose, Require: p.Require, Proof: p.Proof, Terms: fingerprint,
	})
	if err != nil {
		return nil, fault.Input("%w", err)
	}
	return scheme, nil
}

// PeriodAt returns the index of the period that holds t. Periods count from
// 1970, so that one of an hour starts on the hour.
func PeriodAt(p events.Policy, t events.Time) uint64 {
	if p.PeriodMillis == 0 || t < 0 {
		return 0
	}
	return uint64(int64(t) / p.PeriodMillis)
}

// LivePeriods returns the periods that a challenge can name at now, allowing
// for a replica whose clock is ahead.
func LivePeriods(p events.Policy, now events.Time) (oldest, newest uint64) {
	return PeriodAt(p, now-challengeLife), PeriodAt(p, now+challengeLife)
}

// CheckChallenge reports whether the times in c are as the policy has them.
func CheckChallenge(p events.Policy, c events.Challenge) error {
	switch {
	case c.Expires != c.Issued+challengeLife:
		return errors.New("the challenge does not last 60 seconds")
	case c.Period != PeriodAt(p, c.Issued):
		return errors.New("the challenge's period is not that of its time")
	}
	return nil
}

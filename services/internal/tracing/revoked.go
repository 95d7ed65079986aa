package tracing

import (
	"context"
	"slices"

	"github.com/ktaa/ktaa/events"
)

// RevokedSince reports whether ARC has revoked an alert's culprit since the
// later of its two logins. Then the alert has had its effect, however often it
// is delivered, and a later grant is the provider's pardon.
func (j *Judge) RevokedSince(ctx context.Context, a Alert) (revoked bool, err error) {
	offence := a.Second
	if a.First.Time > offence.Time {
		offence = a.First
	}
	challenge := offence.Transcript.Challenge
	after := max(challenge.Since, a.Provider.Founding.Seq)
	err = j.Fold(ctx, events.ARCOf(a.Provider.Name), after, func(r events.Record) error {
		step, err := a.Provider.OpenStep(r)
		if err == nil && !step.Update.Grant && step.Change.Epoch > challenge.Epoch && step.Time >= offence.Time {
			revoked = revoked || slices.Contains(step.Update.Info.Slots(), a.Culprit.Slot)
		}
		return err
	})
	return revoked, err
}

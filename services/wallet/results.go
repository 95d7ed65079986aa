package wallet

import (
	"context"
	"time"
)

// A Tally is a ballot as its LOG has it. A wallet checks the provider's
// signatures; auditor.Auditor.Tally checks the proofs too.
type Tally struct {
	Choices          []string
	Counts           map[string]int
	Spoiled, Doubles int
	Closed           bool
	// Voted is how many votes the member has cast, and Counted how many of them are in Counts.
	Voted, Counted int
}

// Tally counts a ballot, by requests that do not show which votes are the
// member's. Until a sealed one is revealed, the error matches ErrInput.
func (w *Wallet) Tally(ctx context.Context, provider string) (Tally, error) {
	t, err := w.core.Tally(ctx, provider)
	return Tally(t), err
}

// A Reply is an operator's answer to a sealed message.
type Reply struct {
	Login   string // the ID of the login that carried the message
	Message string // as the operator quotes it
	Text    string
	Time    time.Time
}

// Replies returns a provider's answers to the member, oldest first. It spends no
// ticket, works after a restore, and makes the same requests for everyone.
func (w *Wallet) Replies(ctx context.Context, provider string) (replies []Reply, _ error) {
	all, err := w.core.Replies(ctx, provider)
	for _, r := range all {
		replies = append(replies, Reply(r))
	}
	return replies, err
}

package walletcore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/fault"
)

// smallCrowd is the crowd below which Login warns.
const smallCrowd = 10

// Request is as in package wallet.
type Request struct {
	Message      string
	Disclose     []string
	MinCrowd     int
	ResumeAnyway bool
	Abandon      bool
	UnsafeReuse  bool
}

// Result is as in package wallet.
type Result struct {
	Receipt    Receipt
	Remaining  int
	Crowd      int
	ProofBytes int
	Resumed    bool
}

// Receipt is as in package wallet.
type Receipt struct {
	ID         string
	Tag        string
	Period     uint64
	AcceptedAt time.Time
	Signed     []byte
	Secret     [32]byte
}

// Login spends one ticket at a provider, or finishes the interrupted login with
// the same message. It sends the login via a route, or if that is nil over the bus.
func (w *Wallet) Login(ctx context.Context, provider string, r Request, via Route) (Result, error) {
	if len(r.Message) > ktaa.MaxMessage || !utf8.ValidString(r.Message) {
		return Result{}, fault.Input("a message is up to %d bytes of UTF-8, and this one is not", ktaa.MaxMessage)
	}
	v, err := w.visit(ctx, provider)
	if err != nil {
		return Result{}, err
	}
	defer v.leave()
	if via == nil {
		via = overBus{v}
	}
	a := &attempt{visit: v, request: r, via: via}
	if err = a.run(ctx); v.unsaved {
		err = errors.Join(err, v.save())
	}
	a.result.Remaining = v.ledger.remainingAt(v.member, w.config.Now())
	return a.result, err
}

// An attempt is one call of Login.
type attempt struct {
	*visit
	request Request
	via     Route
	result  Result
}

func (a *attempt) run(ctx context.Context) error {
	if err := a.via.Permit(a.provider); err != nil {
		return err
	}
	if err := a.checkPolicy(); err != nil {
		return err
	}
	use, resuming := a.ledger.pendingFor(a.request.Message)
	resuming = resuming && !a.request.UnsafeReuse
	if resuming && !a.request.Abandon {
		a.result.Resumed = true
		if err := a.resend(ctx, use); !errors.Is(err, errProveAgain) {
			return err
		}
	}
	s, err := a.prepare(ctx)
	if err != nil {
		return err
	}
	if resuming && !a.request.Abandon {
		first, err := a.firstSet(s, use)
		if err != nil {
			return err
		}
		if use.Period == a.ledger.Period {
			return a.reprove(ctx, s, use, first)
		}
	}
	if resuming {
		// Given up, or its period is over. Its ticket stays spent.
		if err := a.settle(use); err != nil {
			return err
		}
		a.result.Resumed = false
	}
	if a.request.UnsafeReuse {
		return a.reuse(ctx, s)
	}
	return a.spend(ctx, s)
}

// checkPolicy refuses before a ticket is spent.
func (a *attempt) checkPolicy() error {
	if err := a.member.Credential.Meets(a.provider.Scheme); err != nil {
		return fault.Refuse(fault.Policy, "%v; no ticket was spent", err)
	}
	schema := a.member.group.Key.Schema()
	var missing []string
	for _, name := range a.provider.Policy.Disclose {
		asked, _ := schema.Index(name)
		agreed := func(given string) bool { i, ok := schema.Index(given); return ok && i == asked }
		if !slices.ContainsFunc(a.request.Disclose, agreed) {
			missing = append(missing, name)
		}
	}
	if len(missing) > 0 {
		return fault.Refuse(fault.Consent, "%s would publish your %s with the login; to agree, add --disclose %s",
			a.provider.Name, strings.Join(missing, " and "), strings.Join(missing, " --disclose "))
	}
	return nil
}

// spend logs in on a fresh ticket.
func (a *attempt) spend(ctx context.Context, s *setting) error {
	l := &a.ledger
	ticket, ok := pick(l.Policy.K, func(t int) bool { return !l.Spent.has(t) })
	if !ok || l.closed(a.member) {
		return a.exhausted()
	}
	if len(l.Pending) == maxPending {
		a.config.Warn(fmt.Sprintf("giving up the oldest of %d interrupted logins", maxPending))
		if err := a.settle(l.Pending[0]); err != nil {
			return err
		}
	}
	use := a.newUse(ticket)
	submission, err := a.prove(s, use)
	if err != nil {
		return err
	}
	// Nothing has left yet. From the ledger's write on, this ticket has one c.
	if err := a.keep(use, outbox{submission, s.granted}); err != nil {
		return err
	}
	l.Spent.add(ticket)
	l.Pending = append(l.Pending, use)
	if err := a.save(); err != nil {
		return err
	}
	return a.deliver(ctx, use, submission)
}

func (a *attempt) newUse(ticket int) pending {
	use := pending{Period: a.ledger.Period, Ticket: ticket, Message: a.request.Message}
	rand.Read(use.Secret[:])
	return use
}

func (a *attempt) exhausted() error {
	l := &a.ledger
	detail := fmt.Sprintf("all %d tickets for %s are spent", l.Policy.K, l.Name)
	if l.closed(a.member) {
		detail = fmt.Sprintf("this wallet was restored, and another copy may have spent its tickets for %s; `ktaa wallet restore --trust-log` recovers the rest", l.Name)
	}
	if l.Policy.PeriodMillis != 0 {
		detail += "; the next period starts at " + l.start(l.Period+1).UTC().Format(time.RFC3339)
	}
	if len(l.Pending) > 0 {
		detail += fmt.Sprintf("; %d interrupted logins resume with their own messages, which `ktaa status` shows", len(l.Pending))
	}
	return fault.Refuse(fault.Exhausted, "%s", detail)
}

// reuse is the drill. It takes a spent ticket, but none that can still be resumed.
func (a *attempt) reuse(ctx context.Context, s *setting) error {
	l := &a.ledger
	ticket, ok := pick(l.Policy.K, func(t int) bool {
		return l.Spent.has(t) && !slices.ContainsFunc(l.Pending, func(p pending) bool { return p.Period == l.Period && p.Ticket == t })
	})
	if !ok {
		return fault.Input("--unsafe-reuse needs a spent ticket, and this period has none; log in once first")
	}
	use := a.newUse(ticket)
	submission, err := a.prove(s, use)
	if err != nil {
		return err
	}
	return a.send(ctx, use, submission)
}

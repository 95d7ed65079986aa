package walletcore

import (
	"errors"
	"time"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/services/internal/home"
)

// Membership is as in package wallet.
type Membership struct {
	Group       string
	Fingerprint string
	ID          string
	Slot        uint32
	Attributes  map[string]string
	Providers   []Tickets
}

// Tickets is as in package wallet.
type Tickets struct {
	Provider    string
	Fingerprint string
	K           int
	Period      time.Duration
	Remaining   int
	Epoch       uint64
	Interrupted []string
}

// Status describes the wallet from its own files, without the bus.
func (w *Wallet) Status() ([]Membership, error) {
	members, err := w.memberships()
	if err != nil {
		return nil, err
	}
	all := make([]Membership, len(members))
	for i, m := range members {
		if all[i], err = w.describe(m); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (w *Wallet) describe(m *membership) (Membership, error) {
	d := Membership{
		Group: string(m.group.Name), Fingerprint: m.group.Founding.Hash.String(), ID: m.ID, Slot: uint32(m.Credential.Slot()),
		Attributes: m.group.Named(m.Credential.Attributes()),
	}
	ledgers, err := w.ledgers(m, func(damage error) error { return damage })
	for _, l := range ledgers {
		t := Tickets{
			Provider: string(l.Name), Fingerprint: l.Fingerprint.String(), K: l.Policy.K,
			Period: time.Duration(l.Policy.PeriodMillis) * time.Millisecond, Remaining: l.remainingAt(m, w.config.Now()), Epoch: l.Epoch,
		}
		for _, p := range l.Pending {
			t.Interrupted = append(t.Interrupted, p.Message)
		}
		d.Providers = append(d.Providers, t)
	}
	return d, err
}

// ledgers leaves out a damaged one if damaged returns nil for its error.
func (w *Wallet) ledgers(m *membership, damaged func(error) error) (all []ledger, err error) {
	names, err := w.home.List(ledgerFolder(m))
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		l, err := w.readLedger(m, events.Name(name))
		switch {
		case err == nil:
			all = append(all, l)
		case errors.Is(err, home.ErrDamaged):
			err = damaged(err)
		}
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

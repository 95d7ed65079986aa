package walletcore

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/projections"
)

// A visit is a wallet at one provider, holding that provider's lock.
type visit struct {
	*Wallet
	*link
	member   *membership
	provider *projections.Provider
	ledger   ledger
	unsaved  bool // the ledger has learnt of an epoch or a spent ticket
	unlock   func()
}

func (v *visit) leave() {
	v.close()
	v.unlock()
}

func (w *Wallet) lock(ctx context.Context, provider events.Name) (unlock func(), err error) {
	return w.home.Lock(ctx, "login-"+string(provider))
}

// visit finds a provider on the buses of the wallet's groups. It reads the
// registration every time, as a first visit must.
func (w *Wallet) visit(ctx context.Context, provider string) (_ *visit, err error) {
	name, err := events.ParseName(provider)
	if err != nil {
		return nil, err
	}
	unlock, err := w.lock(ctx, name)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			unlock()
		}
	}()
	members, err := w.candidates(name)
	if err != nil {
		return nil, err
	}
	var failures []error
	for len(members) > 0 {
		v, asked, err := w.ask(ctx, name, members)
		if err == nil {
			v.unlock = unlock
			return v, nil
		}
		if failures = append(failures, err); w.config.Server != "" {
			break
		}
		members = slices.DeleteFunc(members, func(m *membership) bool { return m.Bus == asked })
	}
	return nil, errors.Join(failures...)
}

// candidates returns the memberships that may be for a provider: once its key
// is pinned, only the one that pinned it.
func (w *Wallet) candidates(name events.Name) ([]*membership, error) {
	members, err := w.memberships()
	if err != nil {
		return nil, err
	}
	if len(members) == 0 {
		return nil, fault.Input("the home %s has no credential; run `ktaa join` with an invitation", w.home.Path(""))
	}
	for _, m := range members {
		if _, err := w.readLedger(m, name); !errors.Is(err, fs.ErrNotExist) {
			return []*membership{m}, err
		}
	}
	return members, nil
}

// ask looks for a provider on the first member's bus, and returns which bus that was.
func (w *Wallet) ask(ctx context.Context, name events.Name, members []*membership) (*visit, ktaa.Digest, error) {
	var others []ktaa.Digest
	if w.config.Server != "" {
		for _, m := range members {
			others = append(others, m.Bus)
		}
	}
	l, err := w.connect(ctx, members[0].Address, members[0].Bus, others...)
	if err != nil {
		return nil, members[0].Bus, err
	}
	v, err := w.meet(ctx, l, name, members)
	if err != nil {
		l.close()
	}
	return v, l.bus, err
}

// meet reads a provider's registration, and holds it against the pinned one.
func (w *Wallet) meet(ctx context.Context, l *link, name events.Name, members []*membership) (*visit, error) {
	registration, err := l.Registration(ctx, name)
	if err != nil {
		return nil, err
	}
	copied := fault.Refuse(fault.Invalid, "the provider %s is not the one that this wallet knows by that name; it was sent nothing", name)
	for _, m := range members {
		book, err := w.readLedger(m, name)
		pinned := err == nil
		switch {
		case pinned && book.Fingerprint != registration.Founding.Hash:
			return nil, copied
		case !pinned && !errors.Is(err, fs.ErrNotExist):
			return nil, err
		case m.group.Founding.Hash != registration.GroupFingerprint:
			continue
		case !pinned:
			book = newLedger(registration)
		}
		p, err := projections.NewProvider(registration, m.group)
		if err != nil {
			return nil, fault.Refuse(fault.Invalid, "%v", err)
		}
		return &visit{Wallet: w, link: l, member: m, provider: p, ledger: book}, nil
	}
	return nil, fault.Refuse(fault.NotGranted, "%s admits members of the group %s, and this wallet has no credential from it", name, registration.Group)
}

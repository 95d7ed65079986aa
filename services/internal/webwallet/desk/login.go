package desk

import (
	"context"

	"github.com/ktaa/ktaa/services/internal/walletcore"
)

type place struct {
	Provider string `json:"provider"`
	Origin   string `json:"origin"` // of a gate, if one asks
}

// termsView is a provider's policy as it bears on this member.
type termsView struct {
	Member      memberView  `json:"member"`
	Tickets     ticketsView `json:"tickets"`
	Fingerprint string      `json:"fingerprint"`
	Proof       string      `json:"proof"`
	Require     []string    `json:"require"`
	Disclose    []attribute `json:"disclose"`
	Crowd       int         `json:"crowd"`
	Restored    bool        `json:"restored"`
	Unknown     int         `json:"unknown"`
	// Obstacle is what a new login would meet.
	Obstacle *problem `json:"obstacle"`
}

func (c *call) terms(ctx context.Context, q place) (termsView, error) {
	if err := c.needMember(); err != nil {
		return termsView{}, err
	}
	var via walletcore.Route
	if q.Origin != "" {
		via = &throughGate{call: c, origin: q.Origin}
	}
	p, err := c.wallet.Preview(ctx, q.Provider, via)
	if p == nil {
		return termsView{}, err
	}
	policy := p.Terms.Policy
	return termsView{
		Member: viewOf(p.Member), Tickets: ticketsAt(p.Member, string(p.Provider.Name)),
		Fingerprint: p.Provider.Founding.Hash.String(), Proof: string(policy.Proof),
		Require: each(policy.Require, same), Disclose: attributesOf(p.Member, policy.Disclose),
		Crowd: p.Crowd, Restored: p.Restored, Unknown: p.Unknown, Obstacle: problemOf(err),
	}, nil
}

func (c *call) needMember() error {
	members, err := c.wallet.Status()
	if err == nil && len(members) == 0 {
		return errEmpty
	}
	return err
}

type loginRequest struct {
	place
	Message      string   `json:"message"`
	Disclose     []string `json:"disclose"`
	ResumeAnyway bool     `json:"resumeAnyway"`
	Abandon      bool     `json:"abandon"`
	Drill        bool     `json:"drill"`
}

type loginView struct {
	Receipt string `json:"receipt"`
	Resumed bool   `json:"resumed"`
	Token   string `json:"token"`  // for the gate
	LeftMs  int64  `json:"leftMs"` // of its session
}

func (c *call) login(ctx context.Context, q loginRequest) (loginView, error) {
	if err := c.needMember(); err != nil {
		return loginView{}, err
	}
	request := walletcore.Request{
		Message: q.Message, Disclose: q.Disclose, ResumeAnyway: q.ResumeAnyway, Abandon: q.Abandon, UnsafeReuse: q.Drill,
	}
	if q.Origin != "" {
		return (&throughGate{call: c, origin: q.Origin}).enter(ctx, q.Provider, request)
	}
	r, err := c.wallet.Login(ctx, q.Provider, request, nil)
	return loginView{Receipt: r.Receipt.ID, Resumed: r.Resumed}, err
}

package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/roster"
	"github.com/ktaa/ktaa/internal/services/node"
	"github.com/ktaa/ktaa/internal/services/provider"
	"github.com/ktaa/ktaa/internal/store"
	"github.com/ktaa/ktaa/internal/terminal"
)

const proofUsage = "the proof `SYSTEM`: ligero or lattice"

func (a *app) providerCommand() *cobra.Command {
	var policy events.Policy
	var group string
	var period duration
	create := &cobra.Command{
		Use:   "create NAME --group GROUP -k N",
		Short: "Create a provider, with its key in this home",
		Long:  "A policy never changes: for another, create another provider.",
		Example: `  ktaa provider create ballot --group staff -k 1
  ktaa provider create api --group staff -k 100 --period 1h --require 'age>=18' --require 'country in DE,FR,NL'`,
		Args: named("NAME"),
		RunE: a.run(func(ctx context.Context, args []string) error {
			name, err := events.ParseName(args[0])
			if err != nil {
				return err
			}
			groupName, err := events.ParseName(group)
			if err != nil {
				return err
			}
			if time.Duration(period)%time.Millisecond != 0 {
				return fault.Input("--period is a whole number of milliseconds, and at least a second")
			}
			policy.PeriodMillis = time.Duration(period).Milliseconds()
			return a.withStore(ctx, func(s *store.Store) error {
				p, err := provider.Create(ctx, a.home, s, name, groupName, policy, a.logger())
				if err != nil {
					return err
				}
				node.Nudge(ctx, s.Conn)
				c := created{name, p.Founding.Hash.String()}
				return say(a, c, "Created the provider %s, with fingerprint %s", name, c.Fingerprint)
			})
		}),
	}
	flags := create.Flags()
	flags.StringVar(&group, "group", "", "the `GROUP` whose members it admits")
	flags.IntVarP(&policy.K, "k", "k", 0, "logins for each member, up to 65536")
	flags.Var(&period, "period", "give k logins in each period, counted from 1970 in UTC (default: k for all time)")
	flags.StringSliceVar(&policy.Disclose, "disclose", nil, "an `ATTRIBUTE` that each login shows in public")
	flags.StringArrayVar(&policy.Require, "require", nil, "a `PREDICATE` that each login proves, such as 'age>=18'")
	flags.StringArrayVar(&policy.Origins, "origin", nil, "the `URL` of a gate that wallets may answer")
	flags.StringVar((*string)(&policy.Proof), "proof", string(ktaa.Ligero), proofUsage)
	flags.BoolVar(&policy.AutoRevoke, "auto-revoke", false, "revoke a member who is traced")
	cobra.CheckErr(create.MarkFlagRequired("group"))
	cobra.CheckErr(create.MarkFlagRequired("k"))
	return parent("provider", "Create a provider", create)
}

// accessCommand returns grant or revoke.
func (a *app) accessCommand(grant bool) *cobra.Command {
	use, short, done, all := "revoke", "Keep members out", "Revoked", "every granted member"
	if grant {
		use, short, done, all = "grant", "Let members log in", "Granted", "every member of the group, revoked ones too"
	}
	var who selection
	cmd := &cobra.Command{
		Use:   use + " PROVIDER (ID... | --file FILE | --all)",
		Short: short,
		Args:  who.args("PROVIDER"),
		RunE: a.run(func(ctx context.Context, args []string) error {
			name, err := events.ParseName(args[0])
			if err != nil {
				return err
			}
			rows, err := who.rows(a, args[1:])
			if err != nil {
				return err
			}
			return a.withStore(ctx, func(s *store.Store) error {
				p, err := provider.Open(ctx, a.home, s, name, a.logger())
				if err != nil {
					return err
				}
				var slots []ktaa.Slot
				switch {
				case !who.all:
					slots, err = a.slotsOf(ctx, p, rows)
				case grant:
					slots, err = p.Listed(ctx)
				default:
					slots, err = p.Granted(ctx)
				}
				if err != nil {
					return err
				}
				c, err := p.Change(ctx, grant, slots)
				if err != nil {
					return err
				}
				return say(a, struct {
					Epoch   uint64 `json:"epoch"`
					Changed int    `json:"changed"`
				}{c.Epoch, c.Members}, "%s %s; %s is at epoch %d", done, count(c.Members, "member"), name, c.Epoch)
			})
		}),
	}
	who.addFlags(cmd)
	cmd.Flags().BoolVar(&who.all, "all", false, all)
	return cmd
}

// slotsOf fails if LIST lacks any of rows, and says which.
func (a *app) slotsOf(ctx context.Context, p *provider.Provider, rows []roster.Row) ([]ktaa.Slot, error) {
	list, err := p.List(ctx, terminal.Progress(a.stderr, "reading LIST"))
	if err != nil {
		return nil, err
	}
	slots := make([]ktaa.Slot, len(rows))
	var unknown []string
	for i, r := range rows {
		m, ok := list.ByID(r.ID)
		if slots[i] = m.Slot; !ok && r.Line > 0 {
			unknown = append(unknown, fmt.Sprintf("line %d: %q", r.Line, r.ID))
		} else if !ok {
			unknown = append(unknown, fmt.Sprintf("%q", r.ID))
		}
	}
	const shown = 20
	if more := len(unknown) - shown; more > 0 {
		unknown = append(unknown[:shown], fmt.Sprintf("and %d more", more))
	}
	if len(unknown) > 0 {
		return nil, fault.Input("nothing was changed, as these are not members of %s; someone who is invited must join first:\n%s", p.Of.Name, strings.Join(unknown, "\n"))
	}
	return slots, nil
}

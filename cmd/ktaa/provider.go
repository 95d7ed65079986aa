package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/roster"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/services/node"
	"github.com/ktaa/ktaa/services/provider"
)

const proofUsage = "the proof `SYSTEM`: compact, ligero or lattice"

func (a *app) providerCommand() *cobra.Command {
	var policy events.Policy
	var group string
	var period duration
	var create *cobra.Command
	create = &cobra.Command{
		Use:   "create NAME --group GROUP -k N",
		Short: "Create a provider, with its key in this home",
		Long:  "A policy never changes: for another, create another provider.",
		Example: `  ktaa provider create ballot --group staff -k 1 --proof compact
  ktaa provider create api --group staff -k 100 --period 1h --require 'age>=18' --require 'country in DE,FR,NL'`,
		Args: named("NAME"),
		RunE: a.run(func(ctx context.Context, args []string) error {
			if time.Duration(period)%time.Millisecond != 0 {
				return fault.Input("--period is a whole number of milliseconds, and at least a second")
			}
			policy.PeriodMillis = time.Duration(period).Milliseconds()
			return a.withNode(ctx, func(n *node.Node) error {
				p, err := n.CreateProvider(ctx, args[0], group, policy)
				if err != nil {
					return err
				}
				if !a.json && !create.Flags().Changed("proof") {
					a.note("its proofs are ligero, which every wallet knows; --proof compact gives a quarter of the size, for wallets after the first release")
				}
				c := created{p.Name, p.Founding.Hash.String()}
				return say(a, c, "Created the provider %s, with fingerprint %s", c.Name, c.Fingerprint)
			}, args[0], group)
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
	return parent("provider", "Create and list providers", create, a.providerListCommand(), a.providerShowCommand(), a.grantedCommand())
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
			rows, err := who.rows(a, args[1:])
			if err != nil {
				return err
			}
			return a.withProvider(ctx, args[0], func(p *provider.Provider) (err error) {
				var c provider.Change
				switch {
				case who.fresh:
					c, err = p.GrantNew(ctx)
				case grant && who.all:
					c, err = a.grantAll(ctx, p)
				case grant:
					c, err = p.Grant(ctx, idsOf(rows)...)
				case who.all:
					c, err = p.RevokeAll(ctx)
				default:
					c, err = p.Revoke(ctx, idsOf(rows)...)
				}
				if err != nil {
					return withLines(err, rows)
				}
				return say(a, struct {
					Epoch   uint64 `json:"epoch"`
					Changed int    `json:"changed"`
				}{c.Epoch, c.Members}, "%s %s; %s is at epoch %d", done, count(c.Members, "member"), p.Name, c.Epoch)
			})
		}),
	}
	who.addFlags(cmd)
	cmd.Flags().BoolVar(&who.all, "all", false, all)
	if grant {
		cmd.Use = "grant PROVIDER (ID... | --file FILE | --new | --all)"
		cmd.Flags().BoolVar(&who.fresh, "new", false, "every member that this provider has never granted")
	}
	return cmd
}

// grantAll names all whose revocation it undoes, so that it can be made again.
func (a *app) grantAll(ctx context.Context, p *provider.Provider) (provider.Change, error) {
	revoked, err := p.Revoked(ctx)
	if err != nil {
		return provider.Change{}, err
	}
	c, err := p.GrantAll(ctx)
	if err == nil && len(revoked) > 0 {
		a.warn(fmt.Sprintf("--all has let in %s again; --new grants only those never granted. To undo this, revoke:\n%s",
			count(len(revoked), "revoked member"), strings.Join(revoked, "\n")))
	}
	return c, err
}

// withProvider runs a command on a provider whose key is in this home.
func (a *app) withProvider(ctx context.Context, name string, use func(*provider.Provider) error) error {
	return a.withNode(ctx, func(n *node.Node) error {
		p, err := n.Provider(ctx, name)
		if err != nil {
			return err
		}
		return use(p)
	}, name)
}

// withLines spells out the rows that LIST lacks, if that is what err says.
func withLines(err error, rows []roster.Row) error {
	missing, ok := errors.AsType[*provider.NotListedError](err)
	if !ok {
		return err
	}
	const shown = 20
	var lines []string
	for _, id := range missing.IDs[:min(shown, len(missing.IDs))] {
		if line := rows[slices.IndexFunc(rows, func(r roster.Row) bool { return r.ID == id })].Line; line > 0 {
			lines = append(lines, fmt.Sprintf("line %d: %q", line, id))
		} else {
			lines = append(lines, fmt.Sprintf("%q", id))
		}
	}
	if more := len(missing.IDs) - shown; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	return fault.Input("nothing was changed, as these are not members of %s; someone who is invited must join first:\n%s", missing.Group, strings.Join(lines, "\n"))
}

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/roster"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/services/provider"
)

type accessResult struct {
	Epoch    uint64   `json:"epoch"`
	Changed  int      `json:"changed"`
	Promised int      `json:"promised,omitempty"`
	Skipped  []string `json:"skipped,omitempty"`
}

// changing makes the action of grant or revoke, which done names in the past.
func (a *app) changing(who *selection, done string, change func(context.Context, *provider.Provider, []string) (provider.Change, error)) func(*cobra.Command, []string) error {
	return a.run(func(ctx context.Context, args []string) error {
		rows, err := who.rows(a, args[1:])
		if err != nil {
			return err
		}
		return a.withProvider(ctx, args[0], func(p *provider.Provider) error {
			c, err := change(ctx, p, idsOf(rows))
			if err != nil {
				return withLines(err, rows, who.whenJoined)
			}
			result, promised := accessResult{Epoch: c.Epoch, Changed: c.Members, Promised: c.Promised}, ""
			for _, skip := range c.Skipped {
				a.warn(fmt.Sprintf("skipped %q, which %s", skip.ID, skip.Why))
				result.Skipped = append(result.Skipped, skip.ID)
			}
			if len(c.Regranted) > 0 {
				a.warn(fmt.Sprintf("--all has let in %s again; --new grants only those never granted. To undo this, revoke:\n%s",
					count(len(c.Regranted), "revoked member"), strings.Join(c.Regranted, "\n")))
			}
			if c.Promised > 0 {
				promised = fmt.Sprintf(", and will grant %d more as they join", c.Promised)
			}
			return say(a, result, "%s %s%s; %s is at epoch %d", done, count(c.Members, "member"), promised, p.Name, c.Epoch)
		})
	})
}

func (a *app) grantCommand() *cobra.Command {
	var who selection
	var s provider.Selection
	cmd := &cobra.Command{
		Use:   "grant PROVIDER (ID... | --file FILE | --new | --all)",
		Short: "Let members log in",
		Args:  who.args("PROVIDER"),
		RunE: a.changing(&who, "Granted", func(ctx context.Context, p *provider.Provider, ids []string) (provider.Change, error) {
			s.IDs, s.All, s.New, s.WhenJoined = ids, who.all, who.fresh, who.whenJoined
			return p.GrantSelection(ctx, s)
		}),
	}
	who.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&who.all, "all", false, "every member of the group, revoked ones too")
	flags.BoolVar(&who.fresh, "new", false, "every member that this provider has never granted")
	flags.BoolVar(&who.whenJoined, "when-joined", false, "also take IDs that are invited, and grant each as it joins")
	flags.BoolVar(&s.AllowReissued, "allow-reissued", false, "grant a member's new key although its old one has had tickets in this period")
	return cmd
}

func (a *app) revokeCommand() *cobra.Command {
	var who selection
	cmd := &cobra.Command{
		Use:   "revoke PROVIDER (ID... | --file FILE | --all)",
		Short: "Keep members out",
		Args:  who.args("PROVIDER"),
		RunE: a.changing(&who, "Revoked", func(ctx context.Context, p *provider.Provider, ids []string) (provider.Change, error) {
			if who.all {
				return p.RevokeAll(ctx)
			}
			return p.Revoke(ctx, ids...)
		}),
	}
	who.addFlags(cmd)
	cmd.Flags().BoolVar(&who.all, "all", false, "every granted member")
	return cmd
}

// withLines spells out the rows that LIST lacks, if that is what err says.
func withLines(err error, rows []roster.Row, whenJoined bool) error {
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
	why := "; someone who is invited must join first, or be granted with --when-joined"
	if whenJoined {
		why = ", and have no open invitation; invite them first"
	}
	return fault.Input("nothing was changed, as these are not members of %s%s:\n%s", missing.Group, why, strings.Join(lines, "\n"))
}

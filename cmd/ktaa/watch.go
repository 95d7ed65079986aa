package main

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/services/watcher"
)

type alertRow struct {
	stamp
	Provider       string `json:"provider"`
	Group          string `json:"group"`
	Tag            string `json:"tag"`
	Culprit        string `json:"culprit"` // "" if the manager cheated
	ManagerCheated bool   `json:"manager_cheated"`
}

func alertOf(a watcher.Alert) alertRow {
	return alertRow{stampOf(a.Stamp), a.Provider, a.Group, a.Tag, a.Culprit, a.ManagerCheated}
}

func (r alertRow) cells() []string {
	culprit := strconv.Quote(r.Culprit)
	if r.ManagerCheated {
		culprit = "the manager of " + r.Group
	}
	return []string{r.ID, r.Time, r.Provider, culprit}
}

func (a *app) watchCommand() *cobra.Command {
	r := watcher.Range{Follow: true}
	var fromStart bool
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Print alerts as they come, each verified first",
		Args:  named(),
	}
	cmd.RunE = a.watching(func(ctx context.Context, w *watcher.Watcher, _ []string) (err error) {
		if !fromStart && !cmd.Flags().Changed("after") {
			if r.After, err = w.LastAlert(ctx); err != nil {
				return err
			}
		}
		a.note("watching for alerts")
		return list(ctx, a.listing(true, "ALERT", "TIME", "PROVIDER", "CULPRIT"), w.Alerts(ctx, r), alertOf)
	})
	cmd.Flags().BoolVar(&fromStart, "from-start", false, "begin with the alerts that are there already")
	addAfterFlag(cmd, &r)
	cmd.MarkFlagsMutuallyExclusive("from-start", "after")
	return cmd
}

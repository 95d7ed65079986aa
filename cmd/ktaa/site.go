package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/services/node"
)

func (a *app) siteCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "site DIR",
		Short: "Write the browser wallet as static files, and print their digest",
		Long: `Whoever serves the wallet's page can change it, and so learn who logs in. A party
whom members trust can host these files instead, for any bus: see serve --wallet-url.`,
		Args: named("DIR"),
		RunE: a.run(func(_ context.Context, args []string) error {
			if err := node.WriteWallet(args[0]); err != nil {
				return err
			}
			site := struct {
				Dir    string `json:"dir"`
				Digest string `json:"digest"`
			}{args[0], node.WalletDigest()}
			return say(a, site, "Wrote the wallet to %s, with digest %s", site.Dir, site.Digest)
		}),
	}
}

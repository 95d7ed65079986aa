package main

import (
	"context"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/internal/codec"
	"github.com/ktaa/ktaa/services/node"
)

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version of this build and of its formats",
		Args:  named(),
		RunE: a.run(func(context.Context, []string) error {
			v := struct {
				Version string `json:"version"`
				Format  int    `json:"format"`
				Go      string `json:"go"`
				Wallet  string `json:"wallet"` // the digest of the browser wallet
			}{"(devel)", codec.Latest, runtime.Version(), node.WalletDigest()}
			if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
				v.Version = info.Main.Version
			}
			return say(a, v, "ktaa %s, format %d, %s %s/%s, browser wallet %s", v.Version, v.Format, v.Go, runtime.GOOS, runtime.GOARCH, v.Wallet)
		}),
	}
}

package main

import (
	"context"
	"errors"
	"fmt"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/demo"
	"github.com/ktaa/ktaa/cmd/ktaa/internal/terminal"
	"github.com/ktaa/ktaa/internal/fault"
)

func (a *app) demoCommand() *cobra.Command {
	var serve bool
	var address string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Tell the whole story, on a bus in a temporary folder",
		Args:  named(),
	}
	cmd.RunE = a.run(func(ctx context.Context, _ []string) (err error) {
		var web site
		if serve {
			if web, err = listenHTTP(address, "--http"); err != nil {
				return err
			}
			defer web.Close()
		} else if cmd.Flags().Changed("http") {
			return fault.Input("--http is the address for --serve; give both")
		}
		if !signal.Ignored(syscall.SIGHUP) { // a closed terminal must leave no folder either
			var stop func()
			ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
			defer stop()
		}
		stage, err := demo.Open(ctx, a.narrator())
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, stage.Close()) }()
		if err := stage.Story(ctx); err != nil || !serve {
			return err
		}
		if !a.json {
			fmt.Fprintln(a.stdout)
		}
		if err := say(a, addresses{URL: stage.URL, HTTP: web.url}, "The dashboard is at %s, with live traffic. Ctrl-C stops it and removes its files.", web.url); err != nil {
			return err
		}
		return stage.Serve(ctx, web)
	})
	cmd.Flags().BoolVar(&serve, "serve", false, "then keep the dashboard up, with traffic, until interrupted")
	cmd.Flags().StringVar(&address, "http", "127.0.0.1:0", "`HOST:PORT` of that dashboard; port 0 picks a free one")
	return cmd
}

// narrator prints each chapter's title before its first line.
func (a *app) narrator() func(demo.Line) {
	chapter := ""
	return func(l demo.Line) {
		if a.json {
			_ = terminal.JSON(a.stdout, l) // with no reader, the story may as well finish
			return
		}
		if l.Chapter != chapter {
			if chapter != "" {
				fmt.Fprintln(a.stdout)
			}
			chapter = l.Chapter
			fmt.Fprintln(a.stdout, chapter)
		}
		terminal.Note(a.stdout, "  ", l.Text)
	}
}

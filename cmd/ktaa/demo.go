package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/internal/demo"
	"github.com/ktaa/ktaa/internal/terminal"
)

func (a *app) demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Tell the whole story, on a bus in a temporary folder",
		Args:  named(),
		RunE: a.run(func(ctx context.Context, _ []string) error {
			stage, err := demo.Open(ctx, a.narrator())
			if err != nil {
				return err
			}
			return errors.Join(stage.Story(ctx), stage.Close())
		}),
	}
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

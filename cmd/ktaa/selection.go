package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/roster"
	"github.com/ktaa/ktaa/events"
)

const encodingUsage = "the file's character `SET`, such as windows-1251, if it is not Unicode"

// A selection is members named by arguments, by a file, or all of them.
type selection struct {
	file    string
	all     bool
	options roster.Options
}

func (s *selection) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.file, "file", "", "a `FILE` with one ID a line, or a roster with a column id")
	cmd.Flags().StringVar(&s.options.Encoding, "encoding", "", encodingUsage)
}

func (s *selection) args(owner string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		ways := 0
		for _, used := range []bool{len(args) > 1, s.file != "", s.all} {
			if used {
				ways++
			}
		}
		switch {
		case len(args) == 0:
			return named(owner)(cmd, args)
		case ways != 1 && cmd.Flags().Lookup("all") != nil:
			return errors.New("name the members in one way: IDs, --file or --all")
		case ways != 1:
			return errors.New("name the members in one way: IDs or --file")
		}
		return nil
	}
}

// rows returns the members in the file or in ids. Only a file's have lines.
func (s *selection) rows(a *app, ids []string) ([]roster.Row, error) {
	if s.file != "" {
		return a.readRoster(s.file, func(r io.Reader) (*roster.Roster, error) { return roster.ReadIDs(r, s.options) })
	}
	rows := make([]roster.Row, len(ids))
	for i, id := range ids {
		var err error
		if rows[i].ID, err = events.ParseMemberID(id); err != nil {
			return nil, err
		}
	}
	return rows, nil
}

func idsOf(rows []roster.Row) []string {
	ids := make([]string, len(rows))
	for i, r := range rows {
		ids[i] = r.ID
	}
	return ids
}

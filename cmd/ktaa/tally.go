package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/terminal"
	"github.com/ktaa/ktaa/internal/item"
	"github.com/ktaa/ktaa/services/auditor"
	"github.com/ktaa/ktaa/services/wallet"
)

const barWidth = 40

type tallyResult struct {
	item.Tally
	Own *ownVotes `json:"own,omitempty"` // if this home has voted
}

type ownVotes struct {
	Voted   int `json:"voted"`
	Counted int `json:"counted"`
}

func (a *app) tallyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tally PROVIDER",
		Short: "Audit a ballot, and count its votes",
		Long: `Counts the first login under each tag. It needs no key. In a member's home it also
says whether that member's votes are in the count.

The exit code is 1 if the audit finds a fault, and 2 while the votes are sealed.`,
		Args: named("PROVIDER"),
		RunE: a.run(func(ctx context.Context, args []string) error {
			if err := checkNames(args[0]); err != nil {
				return err
			}
			return a.withAuditor(ctx, func(au *auditor.Auditor) error {
				t, err := au.Tally(ctx, args[0], terminal.Progress(a.stderr, "counting"))
				if err != nil {
					return err
				}
				if err := a.printTally(tallyResult{t.Item(), a.ownVotes(ctx, args[0])}); err != nil || t.Report.OK() {
					return err
				}
				return fmt.Errorf("the count does not hold, as the record of %s has %s; show them to its operator", args[0], count(len(t.Report.Faults)+t.Report.Omitted, "fault"))
			})
		}),
	}
	a.addGroupFlag(cmd)
	return cmd
}

// ownVotes only warns of trouble, as the count stands without it.
func (a *app) ownVotes(ctx context.Context, provider string) *ownVotes {
	if met, _ := a.home.Met(); !slices.Contains(met, provider) {
		return nil
	}
	var t wallet.Tally
	w, err := a.openWallet()
	if err == nil {
		t, err = w.Tally(ctx, provider)
	}
	if err != nil {
		a.warn("this wallet's own votes were not looked for: " + err.Error())
	}
	if t.Voted == 0 {
		return nil
	}
	return &ownVotes{t.Voted, t.Counted}
}

func (a *app) printTally(t tallyResult) error {
	if a.json {
		return terminal.JSON(a.stdout, t)
	}
	most, votes := 1, 0
	for _, n := range t.Counts {
		most, votes = max(most, n), votes+n
	}
	table := terminal.NewTable(a.stdout)
	for _, choice := range t.Choices {
		n := t.Counts[choice]
		table.Row(choice, fmt.Sprintf("%*d", len(strconv.Itoa(most)), n), strings.Repeat("█", (n*barWidth+most-1)/most))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	state := map[bool]string{true: "The ballot is closed.", false: "The ballot is not closed, so the count may change."}[t.Closed]
	lines := []string{"", fmt.Sprintf("%s from %s; %d spoiled, and %s refused. %s", count(votes, "vote"), count(t.Eligible, "eligible member"), t.Spoiled, count(t.Doubles, "double"), state)}
	if t.Reissued > 0 {
		lines = append(lines, count(t.Reissued, "member")+" got a second key, and may have voted with both.")
	}
	if t.Pruned > 0 {
		lines = append(lines, "The proofs of "+count(t.Pruned, "login")+" were pruned, so those rest on the provider's word.")
	}
	switch own := t.Own; {
	case own == nil:
	case own.Counted == own.Voted && own.Voted == 1:
		lines = append(lines, "Your vote is in the count.")
	case own.Counted == own.Voted:
		lines = append(lines, fmt.Sprintf("Your %d votes are in the count.", own.Voted))
	default:
		lines = append(lines, fmt.Sprintf("The count lacks %d of your %s; `ktaa status --check` lists the receipts.", own.Voted-own.Counted, count(own.Voted, "vote")))
	}
	for _, f := range t.Faults {
		lines = append(lines, "Fault: "+f)
	}
	if t.OK {
		lines = append(lines, "The audit found no faults.")
	}
	for _, line := range lines {
		terminal.Note(a.stdout, "", line)
	}
	return nil
}

package main

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/services/provider"
	"github.com/ktaa/ktaa/services/wallet"
	"github.com/ktaa/ktaa/services/watcher"
)

func (a *app) inboxCommand() *cobra.Command {
	var r watcher.Range
	cmd := &cobra.Command{
		Use:   "inbox PROVIDER",
		Short: "Print a provider's logins, with their sealed messages opened",
		Args:  named("PROVIDER"),
		RunE: a.run(func(ctx context.Context, args []string) error {
			return a.withProvider(ctx, args[0], func(p *provider.Provider) error { return a.listLogins(ctx, r, p.Inbox(ctx, r)) })
		}),
	}
	addRangeFlags(cmd, &r)
	return cmd
}

func (a *app) replyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "reply PROVIDER LOGIN_ID TEXT",
		Short: "Answer a sealed message, for its sender alone",
		Args:  named("PROVIDER", "LOGIN_ID", "TEXT"),
		RunE: a.run(func(ctx context.Context, args []string) error {
			return a.withProvider(ctx, args[0], func(p *provider.Provider) error {
				if err := p.Reply(ctx, args[1], args[2]); err != nil {
					return err
				}
				return say(a, struct {
					Login string `json:"login"`
				}{args[1]}, "Replied to %s; its sender reads that with `ktaa replies %s`", args[1], p.Name)
			})
		}),
	}
}

type replyRow struct {
	Login   string `json:"login"`
	Message string `json:"message"`
	Reply   string `json:"reply"`
	Time    string `json:"time"`
}

func (r replyRow) cells() []string {
	return []string{r.Login, r.Time, strconv.Quote(r.Message), strconv.Quote(r.Reply)}
}

func (a *app) repliesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replies PROVIDER",
		Short: "Read the answers to your sealed messages; spends no ticket",
		Args:  named("PROVIDER"),
		RunE: a.withWallet(func(ctx context.Context, w *wallet.Wallet, args []string) error {
			replies, err := w.Replies(ctx, args[0])
			if err != nil {
				return err
			}
			return listAll(a.listing(false, "LOGIN", "TIME", "MESSAGE", "REPLY"),
				rowsOf(replies, func(r wallet.Reply) replyRow { return replyRow{r.Login, r.Message, r.Text, clock(r.Time)} }))
		}),
	}
	a.addGroupFlag(cmd)
	return cmd
}

func (a *app) revealCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "reveal PROVIDER",
		Short: "Publish the key of a sealed ballot that has closed, so that anyone can count it",
		Args:  named("PROVIDER"),
		RunE: a.run(func(ctx context.Context, args []string) error {
			return a.withProvider(ctx, args[0], func(p *provider.Provider) error {
				if err := p.Reveal(ctx); err != nil {
					return err
				}
				return say(a, struct {
					Name     events.Name `json:"name"`
					Revealed bool        `json:"revealed"`
				}{p.Name, true}, "The key of %s is public; anyone can run `ktaa tally %[1]s`", p.Name)
			})
		}),
	}
}

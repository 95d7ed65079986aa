package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/services/node"
)

// addCompletions has the shell offer the values of cmd and all below it. Names
// come from the home's file names, so a tab opens no key and no connection.
func (a *app) addCompletions(cmd *cobra.Command) {
	arguments := map[string]cobra.CompletionFunc{"PROVIDER": a.offer((*node.Home).Providers, (*node.Home).Met), "GROUP": a.offer((*node.Home).Groups)}
	if words := strings.Fields(cmd.Use); len(words) > 1 && arguments[words[1]] != nil {
		cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return arguments[words[1]](cmd, args, typed)
		}
	}
	for flag, complete := range map[string]cobra.CompletionFunc{
		"group":   arguments["GROUP"],
		"proof":   oneOf(ktaa.Compact, ktaa.Ligero, ktaa.Lattice),
		"roles":   oneOf(node.Roles()...),
		"dates":   oneOf("dmy", "mdy", "ymd"),
		"decimal": oneOf("point", "comma"),
	} {
		if cmd.Flags().Lookup(flag) != nil {
			cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, complete))
		}
	}
	for _, sub := range cmd.Commands() {
		a.addCompletions(sub)
	}
}

func oneOf[T ~string](values ...T) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) (choices []string, _ cobra.ShellCompDirective) {
		for _, v := range values {
			if strings.HasPrefix(string(v), typed) {
				choices = append(choices, string(v))
			}
		}
		return choices, cobra.ShellCompDirectiveNoFileComp
	}
}

// offer completes the names that the home lists.
func (a *app) offer(lists ...func(*node.Home) ([]string, error)) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if a.settle() != nil {
			return nil, cobra.ShellCompDirectiveError
		}
		var names []string
		for _, list := range lists {
			more, _ := list(a.home) // a completion has nowhere to complain
			names = append(names, more...)
		}
		slices.Sort(names)
		return oneOf(slices.Compact(names)...)(cmd, args, typed)
	}
}

package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/home"
	"github.com/ktaa/ktaa/internal/services/manager"
	"github.com/ktaa/ktaa/internal/services/node"
	"github.com/ktaa/ktaa/internal/services/provider"
)

// addCompletions has the shell offer the values of cmd and all below it. Names
// come from the home's file names, so a tab opens no key and no connection.
func (a *app) addCompletions(cmd *cobra.Command) {
	arguments := map[string]cobra.CompletionFunc{"PROVIDER": a.offer(a.providerFolders), "GROUP": a.offer(groupFolders)}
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
		"proof":   oneOf(ktaa.Ligero, ktaa.Lattice),
		"roles":   oneOf(node.AllRoles...),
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

func groupFolders() []string { return []string{manager.Folder} }

// providerFolders holds the home's own providers, and those that its wallet has met.
func (a *app) providerFolders() []string {
	folders := []string{provider.Folder}
	groups, _ := a.home.List(home.WalletFolder) // a completion has nowhere to complain
	for _, group := range groups {
		folders = append(folders, home.LedgerFolder(group))
	}
	return folders
}

// offer completes the names in some folders of the home.
func (a *app) offer(folders func() []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if a.settle() != nil {
			return nil, cobra.ShellCompDirectiveError
		}
		var names []events.Name
		for _, folder := range folders() {
			files, _ := a.home.List(folder) // a completion has nowhere to complain
			for _, file := range files {
				if name, err := events.ParseName(file); err == nil {
					names = append(names, name)
				}
			}
		}
		slices.Sort(names)
		return oneOf(slices.Compact(names)...)(cmd, args, typed)
	}
}

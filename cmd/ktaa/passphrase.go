package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ktaa/ktaa/internal/fault"
)

// askPassphrase is the home's Passphrase: the file, else the environment, else the terminal.
func (a *app) askPassphrase(needed bool) (_ string, err error) {
	switch {
	case a.passphrase != "":
	case a.passphraseFile != "":
		a.passphrase, err = readPassphrase(a.passphraseFile)
	default:
		if a.passphrase = os.Getenv("KTAA_PASSPHRASE"); a.passphrase == "" && needed && a.interactive() {
			a.passphrase, err = a.prompt("Passphrase: ")
		}
	}
	return a.passphrase, err
}

func readPassphrase(path string) (string, error) {
	f, err := openInput(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	text, err := readText(f)
	if err != nil {
		return "", fault.Input("%s: %w", path, err)
	}
	// Editors add and drop white space at the end without showing it.
	switch text = strings.TrimRightFunc(text, unicode.IsSpace); {
	case text == "":
		return "", fault.Input("%s holds no passphrase", path)
	case !utf8.ValidString(text):
		return "", fault.Input("%s is not Unicode text; save it as UTF-8", path)
	}
	return text, nil
}

func (a *app) interactive() bool { return term.IsTerminal(int(a.stdin.Fd())) }

func (a *app) prompt(question string) (string, error) {
	fmt.Fprint(a.stderr, question)
	defer fmt.Fprintln(a.stderr)
	answer, err := term.ReadPassword(int(a.stdin.Fd()))
	return string(answer), err
}

func (a *app) newPassphrase(file string) (string, error) {
	if file != "" {
		return readPassphrase(file)
	}
	if passphrase := os.Getenv("KTAA_NEW_PASSPHRASE"); passphrase != "" {
		return passphrase, nil
	}
	if !a.interactive() {
		return "", fault.Input("give the new passphrase in --new-passphrase-file or KTAA_NEW_PASSPHRASE, or run this on a terminal")
	}
	first, err := a.prompt("New passphrase: ")
	if err != nil {
		return "", err
	}
	second, err := a.prompt("Once more: ")
	if err == nil && (first == "" || first != second) {
		err = fault.Input("the passphrases are empty or differ, so nothing was changed")
	}
	return first, err
}

func (a *app) passphraseCommand() *cobra.Command {
	type result struct {
		Protected bool `json:"protected"`
	}
	var file string
	set := &cobra.Command{
		Use:   "set",
		Short: "Set or change the passphrase",
		Args:  named(),
		RunE: a.run(func(context.Context, []string) error {
			passphrase, err := a.newPassphrase(file)
			if err == nil {
				err = a.home.SetPassphrase(passphrase)
			}
			if err != nil {
				return err
			}
			return say(a, result{true}, "The keys in %s are under the passphrase. Without it they are lost.", a.dir)
		}),
	}
	set.Flags().StringVar(&file, "new-passphrase-file", "", "`FILE` with the new passphrase; or set KTAA_NEW_PASSPHRASE")
	remove := &cobra.Command{
		Use:   "remove",
		Short: "Remove the passphrase",
		Args:  named(),
		RunE: a.run(func(context.Context, []string) error {
			if err := a.home.SetPassphrase(""); err != nil {
				return err
			}
			return say(a, result{false}, "The keys in %s have no passphrase.", a.dir)
		}),
	}
	return parent("passphrase", "Keep this home's keys under a passphrase", set, remove)
}

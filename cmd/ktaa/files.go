package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/roster"
	"github.com/ktaa/ktaa/internal/durable"
	"github.com/ktaa/ktaa/internal/fault"
)

// maxText bounds a passphrase's file, or a mail with an invitation.
const maxText = 1 << 20

// openInput opens a file that the user named; "-" is standard input.
func openInput(path string) (*os.File, error) {
	if path == "-" {
		return os.Stdin, nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, fault.Input("%w", err)
	}
	if info, err := f.Stat(); err == nil && info.IsDir() {
		return nil, errors.Join(fault.Input("%s is a folder; name a file", path), f.Close())
	}
	return f, nil
}

// readText reads UTF-8, or the UTF-16 that a byte-order mark announces.
func readText(r io.Reader) (string, error) {
	decoded := transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	text, err := io.ReadAll(io.LimitReader(decoded, maxText+1))
	if len(text) > maxText {
		return "", fault.Input("the input is longer than %d bytes", maxText)
	}
	return string(text), err
}

// readRoster reads a file of members with read, and passes on its warnings.
func (a *app) readRoster(path string, read func(io.Reader) (*roster.Roster, error)) (roster.Roster, error) {
	f, err := openInput(path)
	if err != nil {
		return roster.Roster{}, err
	}
	defer f.Close()
	r, err := read(f)
	if err != nil {
		return roster.Roster{}, fmt.Errorf("nothing was applied from %s: %w", path, err)
	}
	for _, warning := range r.Warnings {
		a.warn(path + ": " + warning)
	}
	return *r, nil
}

// checkOutput refuses to replace a file unless the user asked for that.
func checkOutput(path string, force bool) error {
	if _, err := os.Lstat(path); err == nil && !force {
		return fault.Input("%s exists; name another file, or add --force to replace it", path)
	}
	return nil
}

// writeOutput writes a file that only its owner can read, all or nothing.
func writeOutput(path string, force bool, write func(io.Writer) error) error {
	if err := checkOutput(path, force); err != nil {
		return err
	}
	var b bytes.Buffer
	if err := write(&b); err != nil {
		return err
	}
	return durable.WriteFile(path, b.Bytes())
}

package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ktaa/ktaa/cmd/ktaa/internal/terminal"
	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/services/auditor"
)

func (a *app) evidenceCommand() *cobra.Command {
	var path string
	var force bool
	export := &cobra.Command{
		Use:   "export ALERT_ID -o FILE",
		Short: "Write an alert's evidence to a file that needs no bus",
		Args:  named("ALERT_ID"),
		RunE:  a.run(func(ctx context.Context, args []string) error { return a.exportEvidence(ctx, args[0], path, force) }),
	}
	export.Flags().StringVarP(&path, "output", "o", "", "the `FILE` to write")
	export.Flags().BoolVar(&force, "force", false, "replace the file if it exists")
	verify := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check an evidence file, with no bus",
		Long: `Check an evidence file, with no bus. "-" reads standard input.

Anyone can make a group and a provider under any names, so compare the
fingerprints with those that you know. The exit code is 1 if the evidence is
inconclusive, and 2 if the file is damaged or false.`,
		Args: named("FILE"),
		RunE: a.run(func(_ context.Context, args []string) error {
			r, err := verifyEvidence(args[0])
			if err != nil {
				return err
			}
			return cmp.Or(a.printEvidence(r), inconclusive(r))
		}),
	}
	return parent("evidence", "Export and verify proofs of cheating", export, verify)
}

func (a *app) exportEvidence(ctx context.Context, alertID, path string, force bool) error {
	if path == "" || path == "-" {
		return fault.Input("name the file to write with -o FILE")
	}
	if err := checkOutput(path, force); err != nil {
		return err
	}
	return a.withAuditor(ctx, func(au *auditor.Auditor) error {
		var managerBlamed bool
		size, err := streamOutput(path, func(w io.Writer) (err error) {
			managerBlamed, err = au.ExportEvidence(ctx, w, alertID)
			return err
		})
		if err != nil {
			return err
		}
		if managerBlamed {
			if r, err := verifyEvidence(path); err != nil {
				return err
			} else if err := inconclusive(r); err != nil {
				a.warn(err.Error())
			}
		}
		return say(a, struct {
			File  string `json:"file"`
			Bytes int64  `json:"bytes"`
		}{path, size}, "Wrote %s, of %d bytes. Anyone can check it with `ktaa evidence verify`.", path, size)
	})
}

// streamOutput writes a public file, all or nothing, without holding it in memory.
func streamOutput(path string, write func(io.Writer) error) (size int64, err error) {
	f, err := os.CreateTemp(filepath.Dir(path), ".ktaa-*")
	if err != nil {
		return 0, fault.Input("cannot write %s: %w", path, err)
	}
	defer os.Remove(f.Name())
	defer f.Close()
	w := bufio.NewWriter(f)
	if err := cmp.Or(write(w), w.Flush()); err != nil {
		return 0, err
	}
	size, err = f.Seek(0, io.SeekCurrent)
	if err := cmp.Or(err, f.Chmod(0o644), f.Sync(), f.Close()); err != nil {
		return 0, err
	}
	return size, os.Rename(f.Name(), path)
}

func verifyEvidence(path string) (auditor.Evidence, error) {
	f, err := openInput(path)
	if err != nil {
		return auditor.Evidence{}, err
	}
	defer f.Close()
	r, err := auditor.VerifyEvidence(f)
	if err != nil {
		return r, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

func inconclusive(r auditor.Evidence) error {
	if r.Verdict != auditor.Inconclusive {
		return nil
	}
	return fmt.Errorf("the evidence is inconclusive: a ticket was spent twice, but to blame the manager offline it needs %s. `ktaa trace %s` decides on the bus", r.Lacks, r.Provider)
}

func (a *app) printEvidence(r auditor.Evidence) error {
	if a.json {
		return terminal.JSON(a.stdout, struct {
			Verdict             auditor.Verdict `json:"verdict"`
			Culprit             string          `json:"culprit"`
			Slot                ktaa.Slot       `json:"slot"`
			ManagerCheated      bool            `json:"manager_cheated"`
			Group               string          `json:"group"`
			GroupFingerprint    string          `json:"group_fingerprint"`
			Provider            string          `json:"provider"`
			ProviderFingerprint string          `json:"provider_fingerprint"`
			Period              uint64          `json:"period"`
			Tag                 string          `json:"tag"`
		}{
			r.Verdict, r.Culprit.ID, r.Culprit.Slot, r.Verdict == auditor.Manager,
			r.Group, r.GroupFingerprint, r.Provider, r.ProviderFingerprint, r.Period, r.Tag,
		})
	}
	table := terminal.NewTable(a.stdout)
	table.Row("Culprit", map[auditor.Verdict]string{
		auditor.Member:       fmt.Sprintf("%q, in slot %d, who spent a ticket twice", r.Culprit.ID, r.Culprit.Slot),
		auditor.Manager:      "the group's manager, who signed a key that LIST lacks",
		auditor.Inconclusive: "inconclusive",
	}[r.Verdict])
	table.Row("Group", fmt.Sprintf("%s, with the fingerprint %s", r.Group, r.GroupFingerprint))
	table.Row("Provider", fmt.Sprintf("%s, with the fingerprint %s", r.Provider, r.ProviderFingerprint))
	table.Row("Tag", fmt.Sprintf("%s, in period %d", r.Tag, r.Period))
	return table.Flush()
}

package main

import (
	"context"
	"encoding/base64"
	"fmt"

	"github.com/ktaa/ktaa/services/wallet"
)

type checkedReceipt struct {
	Provider   string `json:"provider"`
	ID         string `json:"id"`
	AcceptedAt string `json:"accepted_at"`
	InLog      bool   `json:"in_log"`
	// Receipt is given for a missing one only, as `ktaa repair` takes it.
	Receipt string `json:"receipt,omitempty"`
}

func (r checkedReceipt) cells() []string {
	return []string{r.Provider, r.ID, r.AcceptedAt, map[bool]string{true: "yes", false: "MISSING"}[r.InLog]}
}

// checkReceipts is `status --check`.
func (a *app) checkReceipts(ctx context.Context, all []wallet.Membership) error {
	var rows []checkedReceipt
	lost := 0
	for _, m := range all {
		a.group = m.Fingerprint
		w, err := a.openWallet()
		if err != nil {
			return err
		}
		for _, p := range m.Providers {
			present, missing, err := w.CheckReceipts(ctx, p.Provider)
			if err != nil {
				return fmt.Errorf("checking the receipts from %s: %w", p.Provider, err)
			}
			for _, r := range present {
				rows = append(rows, checkedReceipt{p.Provider, r.ID, clock(r.AcceptedAt), true, ""})
			}
			for _, r := range missing {
				rows = append(rows, checkedReceipt{p.Provider, r.ID, clock(r.AcceptedAt), false, base64.StdEncoding.EncodeToString(r.Signed)})
			}
			lost += len(missing)
		}
	}
	if err := listAll(a.listing(false, "PROVIDER", "RECEIPT", "ACCEPTED", "IN LOG"), rows); err != nil || lost == 0 {
		return err
	}
	return fmt.Errorf("LOG lacks %s that this wallet has a receipt for. The operator can put each back from its line of `ktaa status --check --json`; "+
		"whoever knows who sent that line knows whose login it is", count(lost, "login"))
}

package ktaa

import (
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/internal/compact"
	"github.com/ktaa/ktaa/crypto/internal/ligero"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/yaz"
)

// A ProofSystem is the argument by which members prove a login. All prove the same statement.
type ProofSystem string

const (
	// Compact rests on a hash function alone. A login takes about 82 kB.
	Compact ProofSystem = "compact"
	// Ligero does too, and the first release's wallets know it. A login takes about 300 kB.
	Ligero ProofSystem = "ligero"
	// Lattice is the paper's argument, of Yang et al. A login takes about 32 MB.
	Lattice ProofSystem = "lattice"
)

type system interface {
	proof.System
	Soundness(proof.Shape) []proof.Term
}

var systems = map[ProofSystem]system{Compact: compact.System{}, Ligero: ligero.System{}, Lattice: yaz.System{}}

// verifyProof makes a proof of an unknown version match ErrVersion.
func verifyProof(s proof.System, st proof.Statement, data []byte) error {
	switch err := s.Verify(st, data); {
	case errors.Is(err, proof.ErrVersion):
		return fmt.Errorf("%w: %w", ErrVersion, err)
	case err != nil:
		return fmt.Errorf("the proof fails: %w", err)
	}
	return nil
}

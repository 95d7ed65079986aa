package compact

import (
	"testing"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/proof/prooftest"
)

// small has two rows of each kind, the second partly filled, and bit rows of zeros.
var small = proof.Shape{Bits: 5000, Products: 4500, Constraints: 64}

func prove(t testing.TB, seed int, st proof.Statement, x field.Vector) []byte {
	t.Helper()
	encoded, err := System{}.Prove(prooftest.Seeded(seed), st, x)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

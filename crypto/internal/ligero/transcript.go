package ligero

import (
	"crypto/sha256"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/memory"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/transcript"
)

// A proof is, in this order:
//
//	header
//	the Merkle root
//	the responses, each packed by itself
//	the salts of the opened columns
//	the opened columns, packed row by row as one vector
//	the Merkle siblings
var header = [...]byte{proof.TagLigero, version}

// A seed is the Fiat-Shamir state once the columns are committed.
type seed struct{ state transcript.State }

func newSeed(st proof.Statement, root commitment.Digest) seed {
	return seed{transcript.New("ktaa/1/ligero/seed", header[:], st, root[:])}
}

// coefficients returns the n random coefficients of one response, in v if they fit.
func (s seed) coefficients(v field.Vector, response, n int) field.Vector {
	v = memory.Resize(v, n)
	_ = field.Uniform(s.state.Draw("ktaa/1/ligero/coefficients", []byte{byte(response)}), v) // SHAKE never fails
	return v
}

// columns returns Queries distinct columns of the n, in rising order, given
// the responses as they stand in the proof.
func (s seed) columns(n int, encodedResponses []byte) []int {
	// SHA-256 is several times as fast as SHAKE, and the tree rests on it anyway.
	sum := sha256.Sum256(encodedResponses)
	return transcript.Columns(s.state.Draw("ktaa/1/ligero/columns", sum[:]), Queries, n)
}

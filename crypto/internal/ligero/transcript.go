package ligero

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/xof"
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
type seed [32]byte

func newSeed(st proof.Statement, root digest) seed {
	var shape []byte
	s := st.Shape()
	for _, n := range []int{s.Bits, s.Products, s.Constraints} {
		shape = binary.LittleEndian.AppendUint64(shape, uint64(n))
	}
	statement := st.Digest()
	return xof.Sum("ktaa/1/ligero/seed", header[:], shape, statement[:], root[:])
}

// coefficients returns the n random coefficients of one response, in v if they fit.
func (s seed) coefficients(v field.Vector, response, n int) field.Vector {
	v = resize(v, n)
	field.Derive(v, "ktaa/1/ligero/coefficients", s[:], []byte{byte(response)})
	return v
}

// columns returns Queries distinct columns of the n, in rising order, given
// the responses as they stand in the proof.
func (s seed) columns(n int, encodedResponses []byte) []int {
	// SHA-256 is several times as fast as SHAKE, and the tree rests on it anyway.
	sum := sha256.Sum256(encodedResponses)
	stream := xof.New("ktaa/1/ligero/columns", s[:], sum[:])
	columns := make([]int, 0, Queries)
	var word [4]byte
	for len(columns) < Queries {
		_, _ = stream.Read(word[:]) // SHAKE never fails
		column := int(binary.LittleEndian.Uint32(word[:]) % uint32(n))
		if at, seen := slices.BinarySearch(columns, column); !seen {
			columns = slices.Insert(columns, at, column)
		}
	}
	return columns
}

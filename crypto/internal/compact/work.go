package compact

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/kernel"
	"github.com/ktaa/ktaa/crypto/internal/transcript"
)

// A nonce makes each try at lucky queries cost 2^workBits hashes.
type nonce [8]byte

// workTag follows the tags of the trees' leaves and inner nodes.
var workTag = []byte{0, 0, 0, 2}

func enoughZeros(firstWord uint32) bool { return firstWord>>(32-workBits) == 0 }

func (n nonce) solves(puzzle transcript.State) bool {
	digest := sha256.Sum256(slices.Concat(workTag, puzzle[:], n[:]))
	return enoughZeros(binary.BigEndian.Uint32(digest[:]))
}

// solve returns the least nonce that does, as a big-endian number.
func solve(puzzle transcript.State) (n nonce) {
	const batch = 64
	prefix := slices.Concat(workTag, puzzle[:])
	words := len(prefix) / 4
	tries, digests := kernel.NewColumns(words+len(n)/4, batch), kernel.NewDigests(batch)
	for j := range batch {
		tries.Put(0, j, prefix)
	}
	high, low := tries.Row(words), tries.Row(words+1)
	for start := uint64(0); ; start += batch {
		for j := range batch {
			high[j], low[j] = uint32(start>>32), uint32(start)+uint32(j)
		}
		kernel.Best().Hash(digests, tries)
		if j := slices.IndexFunc(digests[0], enoughZeros); j >= 0 {
			binary.BigEndian.PutUint64(n[:], start+uint64(j))
			return n
		}
	}
}

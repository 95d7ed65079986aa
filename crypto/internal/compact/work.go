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

func enoughZeros(digest *[sha256.Size]byte) bool {
	return binary.BigEndian.Uint32(digest[:])>>(32-workBits) == 0
}

func (n nonce) solves(puzzle transcript.State) bool {
	digest := sha256.Sum256(slices.Concat(workTag, puzzle[:], n[:]))
	return enoughZeros(&digest)
}

// solve returns the least nonce that does, as a big-endian number.
func solve(puzzle transcript.State) (n nonce) {
	var digests [64][sha256.Size]byte
	prefix := slices.Concat(workTag, puzzle[:])
	words := len(prefix) / 4
	tries := kernel.NewColumns(words+len(n)/4, len(digests))
	for j := range digests {
		tries.Put(0, j, prefix)
	}
	high, low := tries.Row(words), tries.Row(words+1)
	for start := uint64(0); ; start += uint64(len(digests)) {
		for j := range digests {
			high[j], low[j] = uint32(start>>32), uint32(start)+uint32(j)
		}
		kernel.Best().Hash(digests[:], tries)
		for j := range digests {
			if enoughZeros(&digests[j]) {
				binary.BigEndian.PutUint64(n[:], start+uint64(j))
				return n
			}
		}
	}
}

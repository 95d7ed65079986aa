package yaz

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

const hashSize = 32

type hash = [hashSize]byte

// A firstMove is all that the prover fixes before the challenges. Each value is here as its own
// hash, so that cores can work apart and forget a value once it is hashed.
type firstMove struct {
	c1     hash
	rounds [rounds]struct{ pr, c2, c3, c4 hash }
}

// hashValue frames an encoded value as xof.Sum does, but for SHA-256, which most processors have
// in hardware: a login's values come to 20 MB.
func hashValue(encoded []byte) hash {
	h := sha256.New()
	for _, part := range [][]byte{[]byte("ktaa/1/lattice/value"), encoded} {
		h.Write(binary.LittleEndian.AppendUint64(nil, uint64(len(part))))
		h.Write(part)
	}
	return hash(h.Sum(nil))
}

func hashVector(v field.Vector) hash { return hashValue(v.Append(nil)) }

func (c *commitment) hash() hash {
	encoded := make([]byte, commitmentSize(len(c.bottom)))
	c.encode(encoded)
	return hashValue(encoded)
}

// hash is the Fiat-Shamir hash.
func (m *firstMove) hash(st proof.Statement) hash {
	var sizes []byte
	shape, digest := st.Shape(), st.Digest()
	for _, n := range []int{shape.Bits, shape.Products, shape.Constraints} {
		sizes = binary.LittleEndian.AppendUint64(sizes, uint64(n))
	}
	parts := [][]byte{sizes, digest[:], m.c1[:]}
	for i := range m.rounds {
		r := &m.rounds[i]
		parts = append(parts, r.pr[:], r.c2[:], r.c3[:], r.c4[:])
	}
	return xof.Sum("ktaa/1/lattice/transcript", parts...)
}

// challenges returns each round's α, by rejection from 28-bit words.
func challenges(h hash) (alphas [rounds]int64) {
	stream := xof.New("ktaa/1/lattice/challenges", h[:])
	var word [4]byte
	for i := 0; i < rounds; {
		_, _ = stream.Read(word[:]) // never fails
		if v := binary.LittleEndian.Uint32(word[:]) % (4 * challengeBound); v <= 2*challengeBound {
			alphas[i] = int64(v) - challengeBound
			i++
		}
	}
	return alphas
}

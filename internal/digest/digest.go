// Package digest is the labelled hash of everything above the cryptography.
package digest

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/ktaa/ktaa/crypto/ktaa"
)

// Of returns the SHA-256 of "ktaa/1/"+label and the parts, each behind its
// length in eight big-endian bytes.
func Of(label string, parts ...[]byte) (d ktaa.Digest) {
	h := sha256.New()
	for _, part := range append([][]byte{[]byte("ktaa/1/" + label)}, parts...) {
		h.Write(Number(uint64(len(part))))
		h.Write(part)
	}
	h.Sum(d[:0])
	return d
}

// Number returns n as a part: eight big-endian bytes.
func Number(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// Blob returns the content digest under which a proof or a snapshot is stored.
func Blob(data []byte) ktaa.Digest { return Of("blob", data) }

// Session returns the public digest of a wallet's session secret.
func Session(secret [32]byte) ktaa.Digest { return Of("session", secret[:]) }

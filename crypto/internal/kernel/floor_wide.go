//go:build amd64 || arm64

package kernel

import "math/bits"

// floor returns the whole part of f·q.
func (f fraction) floor() uint32 {
	whole, _ := bits.Mul64(uint64(f), Q)
	return uint32(whole)
}

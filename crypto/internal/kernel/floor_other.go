//go:build !amd64 && !arm64

package kernel

// floor returns the whole part of f·q.
func (f fraction) floor() uint32 { return f.floorByShifts() }

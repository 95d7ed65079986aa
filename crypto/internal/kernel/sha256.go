package kernel

import (
	"crypto/sha256"
	"encoding/binary"
)

// maxLanes is the most messages that any path hashes at once.
const maxLanes = 16

// Columns is a matrix of words whose columns are messages for SHA-256, each
// word as 4 big-endian bytes. A row is then one word of many messages, which is
// how vector lanes want them: nothing is transposed.
type Columns struct {
	rows, width    int
	stride, blocks int
	words          []uint32 // with SHA-256's padding as further rows
}

// NewColumns returns width messages of rows words each, all zero.
func NewColumns(rows, width int) *Columns {
	// An odd number of cache lines keeps the rows out of each other's cache sets.
	stride := ((width+maxLanes-1)/maxLanes | 1) * maxLanes
	blocks := (rows + 3 + 15) / 16
	c := &Columns{rows, width, stride, blocks, make([]uint32, 16*blocks*stride)}
	for j := range stride {
		c.words[rows*stride+j] = 1 << 31
		c.words[(16*blocks-1)*stride+j] = uint32(32 * rows)
	}
	return c
}

// Row returns word i of every message.
func (c *Columns) Row(i int) []uint32 { return c.words[:c.rows*c.stride][i*c.stride:][:c.width] }

// Put writes b, a whole number of words, into message j from word i on.
func (c *Columns) Put(i, j int, b []byte) {
	words := c.words[:c.rows*c.stride]
	for at := i*c.stride + j; len(b) >= 4; at, b = at+c.stride, b[4:] {
		words[at] = binary.BigEndian.Uint32(b)
	}
}

// Hash sets dst[j] to the SHA-256 of message j.
func (p Path) Hash(dst [][sha256.Size]byte, c *Columns) {
	if len(dst) > c.width {
		panic("kernel: more digests than messages")
	}
	switch {
	case p.hash(dst, c):
	case libraryHasAssembly:
		hashByLibrary(dst, c)
	default:
		hashByWords(dst, c)
	}
}

func hashByLibrary(dst [][sha256.Size]byte, c *Columns) {
	// Gather a cache line of each row at a time.
	size := 4 * c.rows
	messages := make([]byte, maxLanes*size)
	for first := 0; first < len(dst); first += maxLanes {
		for i := range c.rows {
			for j, x := range c.words[i*c.stride+first:][:maxLanes] {
				binary.BigEndian.PutUint32(messages[j*size+4*i:], x)
			}
		}
		for j := range min(maxLanes, len(dst)-first) {
			dst[first+j] = sha256.Sum256(messages[j*size:][:size])
		}
	}
}

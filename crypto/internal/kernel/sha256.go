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

// PutEach writes the next 32 bytes of b into each message in turn, from word i on.
func (c *Columns) PutEach(i int, b []byte) {
	n := len(b) / 32
	for at := 0; at < 32; at, i = at+16, i+4 {
		w0, w1, w2, w3 := c.Row(i)[:n], c.Row(i + 1)[:n], c.Row(i + 2)[:n], c.Row(i + 3)[:n]
		for j := range n {
			part := (*[16]byte)(b[32*j+at:])
			w0[j], w1[j] = binary.BigEndian.Uint32(part[:]), binary.BigEndian.Uint32(part[4:])
			w2[j], w3[j] = binary.BigEndian.Uint32(part[8:]), binary.BigEndian.Uint32(part[12:])
		}
	}
}

// PutPairs writes the next two digests into each message in turn, from word i on.
func (c *Columns) PutPairs(i int, d Digests) {
	n := d.Len() / 2
	for word, src := range d {
		left, right := c.Row(i + word)[:n], c.Row(i + len(d) + word)[:n]
		j := 0
		for ; j <= n-4; j += 4 {
			l, r, x := four(left, j), four(right, j), runAt(src, 2*j)
			l[0], r[0], l[1], r[1], l[2], r[2], l[3], r[3] = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
		}
		for ; j < n; j++ {
			left[j], right[j] = src[2*j], src[2*j+1]
		}
	}
}

// Digests is a list of SHA-256 digests, laid out as Columns are: row i has word i of each.
type Digests [sha256.Size / 4][]uint32

// NewDigests returns n digests of zeros.
func NewDigests(n int) (d Digests) {
	for i := range d {
		d[i] = make([]uint32, n)
	}
	return d
}

// Len returns the number of digests.
func (d Digests) Len() int { return len(d[0]) }

// Slice returns the digests in [from, to), in place.
func (d Digests) Slice(from, to int) Digests {
	for i := range d {
		d[i] = d[i][from:to]
	}
	return d
}

// At returns digest j.
func (d Digests) At(j int) (digest [sha256.Size]byte) {
	for i := range d {
		binary.BigEndian.PutUint32(digest[4*i:], d[i][j])
	}
	return digest
}

// Hash sets digest j to the SHA-256 of message j.
func (p Path) Hash(dst Digests, c *Columns) {
	if dst.Len() > c.width {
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

func hashByLibrary(dst Digests, c *Columns) {
	// Gather a cache line of each row at a time.
	size := 4 * c.rows
	messages := make([]byte, maxLanes*size)
	for first := 0; first < dst.Len(); first += maxLanes {
		for i := range c.rows {
			for j, x := range c.words[i*c.stride+first:][:maxLanes] {
				binary.BigEndian.PutUint32(messages[j*size+4*i:], x)
			}
		}
		for j := range min(maxLanes, dst.Len()-first) {
			digest := sha256.Sum256(messages[j*size:][:size])
			for i := range dst {
				dst[i][first+j] = binary.BigEndian.Uint32(digest[4*i:])
			}
		}
	}
}

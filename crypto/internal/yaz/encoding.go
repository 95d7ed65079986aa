package yaz

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

// An argument is a decoded proof. Its encoding is the system's tag, the version, and these fields
// in order. Every vector is whole ring elements, so no bit is spare.
type argument struct {
	hash   hash
	c1     *commitment
	rounds [rounds]round
}

type round struct {
	c3     *commitment
	z0     field.Vector
	z1, z2 opening
}

const (
	headerSize  = 2 + hashSize
	residueBits = 47
	polySize    = degree * residueBits / 8
)

var (
	errSize    = errors.New("wrong length")
	errResidue = errors.New("a residue is not reduced")
)

func commitmentSize(messageLen int) int { return 2*topLen*polySize + field.EncodedLen(messageLen) }

func openingSize(messageLen int) int { return openingLen(messageLen) * maskBits / 8 }

func (l layout) roundSize() int {
	return commitmentSize(l.quadratics()) + field.EncodedLen(l.cells()) + openingSize(l.cells()) + openingSize(l.quadratics())
}

func (l layout) size() int { return headerSize + commitmentSize(l.cells()) + rounds*l.roundSize() }

// take cuts n bytes from the front of *b.
func take(b *[]byte, n int) []byte {
	front := (*b)[:n:n]
	*b = (*b)[n:]
	return front
}

// roundFields cuts round i of a proof into its fields.
func (l layout) roundFields(encoded []byte, i int) (c3, z0, z1, z2 []byte) {
	b := encoded[l.size()-(rounds-i)*l.roundSize():]
	return take(&b, commitmentSize(l.quadratics())), take(&b, field.EncodedLen(l.cells())),
		take(&b, openingSize(l.cells())), take(&b, openingSize(l.quadratics()))
}

func (l layout) encode(arg *argument) []byte {
	encoded := make([]byte, l.size())
	encoded[0], encoded[1] = proof.TagLattice, version
	copy(encoded[2:], arg.hash[:])
	arg.c1.encode(encoded[headerSize:])
	parallel.For(rounds, func(i int) {
		r := &arg.rounds[i]
		c3, z0, z1, z2 := l.roundFields(encoded, i)
		r.c3.encode(c3)
		r.z0.Append(z0[:0])
		pack(z1, r.z1, maskBits, maskBound)
		pack(z2, r.z2, maskBits, maskBound)
	})
	return encoded
}

func (l layout) decode(encoded []byte) (*argument, error) {
	if len(encoded) >= 2 && (encoded[0] != proof.TagLattice || encoded[1] != version) {
		return nil, fmt.Errorf("%w: the proof has system %d, version %d, and a lattice proof has system %d, version %d",
			proof.ErrVersion, encoded[0], encoded[1], proof.TagLattice, version)
	}
	if len(encoded) != l.size() {
		return nil, fmt.Errorf("lattice proof: %w: %d bytes, want %d", errSize, len(encoded), l.size())
	}
	arg := &argument{hash: hash(encoded[2:]), c1: &commitment{bottom: make(field.Vector, l.cells())}}
	var errs [rounds + 1]error
	errs[rounds] = arg.c1.decode(encoded[headerSize:][:commitmentSize(l.cells())])
	parallel.For(rounds, func(i int) {
		r := round{
			c3: &commitment{bottom: make(field.Vector, l.quadratics())},
			z0: make(field.Vector, l.cells()),
			z1: make(opening, openingLen(l.cells())),
			z2: make(opening, openingLen(l.quadratics())),
		}
		c3, z0, z1, z2 := l.roundFields(encoded, i)
		errs[i] = cmp.Or(r.c3.decode(c3), r.z0.Decode(z0))
		unpack(r.z1, z1, maskBits, maskBound)
		unpack(r.z2, z2, maskBits, maskBound)
		arg.rounds[i] = r
	})
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, fmt.Errorf("lattice proof: %w", err)
	}
	return arg, nil
}

// encode writes c at the start of b.
func (c *commitment) encode(b []byte) {
	for k := range c.top {
		for i := range c.top[k] {
			pack(take(&b, polySize), c.top[k][i][:], residueBits, 0)
		}
	}
	c.bottom.Append(b[:0])
}

// decode fills c, whose bottom already has its length.
func (c *commitment) decode(b []byte) error {
	for k, m := range topModuli() {
		for i := range c.top[k] {
			row := c.top[k][i][:]
			unpack(row, take(&b, polySize), residueBits, 0)
			if slices.Max(row) >= m.p {
				return errResidue
			}
		}
	}
	return c.bottom.Decode(b)
}

// pack fills b with each v[i] + offset as width bits, least significant first. They must fit, and
// come to whole 64-bit words.
func pack[T int64 | uint64](b []byte, v []T, width uint, offset T) {
	var pending uint64
	var held uint
	for _, c := range v {
		w := uint64(c + offset)
		pending |= w << held
		if held += width; held >= 64 {
			binary.LittleEndian.PutUint64(take(&b, 8), pending)
			held -= 64
			pending = w >> (width - held)
		}
	}
}

// unpack undoes pack.
func unpack[T int64 | uint64](v []T, b []byte, width uint, offset T) {
	var pending uint64
	var held uint
	for i := range v {
		w := pending
		if held < width {
			next := binary.LittleEndian.Uint64(take(&b, 8))
			w |= next << held
			pending = next >> (width - held)
			held += 64
		} else {
			pending >>= width
		}
		held -= width
		v[i] = T(w&(1<<width-1)) - offset
	}
}

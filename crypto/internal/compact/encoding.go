package compact

import (
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/internal/commitment"
	"github.com/ktaa/ktaa/crypto/internal/extension"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

var header = [...]byte{proof.TagCompact, version}

var errMalformed = errors.New("malformed proof")

// messages is all that a prover sends.
type messages struct {
	roots     [2]commitment.Digest
	padded    [maxRounds][3]extension.Element // each round's c1, c2 and c3, plus their pads
	v, aG, bf extension.Element               // ⟨a, f⟩, ⟨a, G⟩ and ⟨b, f⟩
	sample    extension.Element               // û(ζ)
	nonces    [2]nonce
	openings  [2]commitment.Opening
	folds     [folds][2]extension.Element // c1 and c2
	last      [extension.Degree * runLen]field.Element
}

func (m *messages) lastRow() extension.Vector { return extension.View(m.last[:]) }

// pack encodes some elements as one packed vector.
func pack(elements ...extension.Element) []byte {
	v := make(field.Vector, 0, extension.Degree*len(elements))
	for _, a := range elements {
		v = append(v, a[:]...)
	}
	return v.Append(nil)
}

func packedSize(elements int) int { return field.EncodedLen(extension.Degree * elements) }

// leafLen is the number of elements of F_q in a column of a tree.
func (l layout) leafLen(t tree) int {
	return [...]int{l.height() + extension.Degree, runs * extension.Degree}[t]
}

// fixedSize is the length of a proof without its siblings.
func (l layout) fixedSize() int {
	size := len(header) + l.rounds()*packedSize(3) + packedSize(3) + packedSize(1) +
		firstQueries*commitment.SaltSize + folds*packedSize(2) + packedSize(runLen)
	for t := range second + 1 {
		size += commitment.DigestSize + len(nonce{}) + field.EncodedLen(l.leafLen(t)*t.queries())
	}
	return size
}

func (l layout) maxSize() int {
	size := l.fixedSize()
	for t := range second + 1 {
		size += commitment.MaxSiblingsSize(t.code().Columns(), t.queries())
	}
	return size
}

// encode lists the messages in the order in which they were sent, but for the
// siblings: their number depends on the challenges, so they come last.
func (m *messages) encode(l layout) []byte {
	b := append(make([]byte, 0, l.maxSize()), header[:]...)
	b = append(b, m.roots[first][:]...)
	for _, round := range m.padded[:l.rounds()] {
		b = append(b, pack(round[:]...)...)
	}
	b = append(b, pack(m.v, m.aG, m.bf)...)
	b = append(b, m.roots[second][:]...)
	b = append(b, pack(m.sample)...)
	b = append(b, m.nonces[first][:]...)
	b = append(b, m.openings[first].Salts...)
	b = m.openings[first].Cells.All.Append(b)
	for _, fold := range m.folds {
		b = append(b, pack(fold[:]...)...)
	}
	b = field.Vector(m.last[:]).Append(b)
	b = append(b, m.nonces[second][:]...)
	b = m.openings[second].Cells.All.Append(b)
	b = append(b, m.openings[first].Siblings...)
	return append(b, m.openings[second].Siblings...)
}

// decode accepts only what encode writes, up to the siblings, which it returns.
// The salts stay a slice of b.
func (m *messages) decode(l layout, b []byte) (siblings []byte, err error) {
	if len(b) >= len(header) && [len(header)]byte(b) != header {
		return nil, fmt.Errorf("%w: the proof has system %d, version %d; this verifier reads system %d, version %d",
			proof.ErrVersion, b[0], b[1], header[0], header[1])
	}
	if len(b) < l.fixedSize() {
		return nil, fmt.Errorf("%w: %d bytes are too few for this statement", errMalformed, len(b))
	}
	for t := range second + 1 {
		m.openings[t].Cells.Resize(l.leafLen(t), t.queries())
	}
	r := reader{rest: b[len(header):]}
	m.roots[first] = commitment.Digest(r.take(commitment.DigestSize))
	for j := range l.rounds() {
		r.elements(&m.padded[j][0], &m.padded[j][1], &m.padded[j][2])
	}
	r.elements(&m.v, &m.aG, &m.bf)
	m.roots[second] = commitment.Digest(r.take(commitment.DigestSize))
	r.elements(&m.sample)
	m.nonces[first] = nonce(r.take(len(nonce{})))
	m.openings[first].Salts = r.take(firstQueries * commitment.SaltSize)
	r.vector(m.openings[first].Cells.All)
	for j := range m.folds {
		r.elements(&m.folds[j][0], &m.folds[j][1])
	}
	r.vector(m.last[:])
	m.nonces[second] = nonce(r.take(len(nonce{})))
	r.vector(m.openings[second].Cells.All)
	return r.rest, r.err
}

// A reader takes the parts of a proof that is long enough, and keeps the first error.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) take(n int) (part []byte) {
	part, r.rest = r.rest[:n], r.rest[n:]
	return part
}

func (r *reader) vector(dst field.Vector) {
	if err := dst.Decode(r.take(field.EncodedLen(len(dst)))); err != nil && r.err == nil {
		r.err = fmt.Errorf("%w: %w", errMalformed, err)
	}
}

func (r *reader) elements(dst ...*extension.Element) {
	v := make(field.Vector, extension.Degree*len(dst))
	r.vector(v)
	for i, a := range dst {
		*a = extension.Element(v[extension.Degree*i:])
	}
}

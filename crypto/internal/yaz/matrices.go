package yaz

import (
	"encoding/binary"
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

// B1 grows by a column, and B2 by a row, with each ring element of the message. Each has its own
// stream, so all statements share them. They are derived on first use and kept: 112 bytes a cell.
var (
	b1Columns [secretLen + MaxCells/degree]lazy[[2][topLen]entry]
	b2Rows    [MaxCells / degree]lazy[[secretLen]entry]
)

type lazy[T any] struct {
	once  sync.Once
	value *T
}

func (l *lazy[T]) get(fill func(*T)) *T {
	l.once.Do(func() {
		l.value = new(T)
		fill(l.value)
	})
	return l.value
}

// b1Column returns column j of B1, mod each factor of Q.
func b1Column(j int) *[2][topLen]entry {
	return b1Columns[j].get(func(column *[2][topLen]entry) {
		stream := xof.New("ktaa/1/lattice/b1", binary.LittleEndian.AppendUint32(nil, uint32(j)))
		for k, m := range topModuli() {
			for i := range column[k] {
				m.sample(&column[k][i], stream)
			}
		}
	})
}

// b2Row returns row i of B2.
func b2Row(i int) *[secretLen]entry {
	return b2Rows[i].get(func(row *[secretLen]entry) {
		stream := xof.New("ktaa/1/lattice/b2", binary.LittleEndian.AppendUint32(nil, uint32(i)))
		for j := range row {
			bottomModulus().sample(&row[j], stream)
		}
	})
}

// deriveMatrices uses all cores. Left to the commitments, every core would wait on the same column.
func (l layout) deriveMatrices() {
	parallel.For(l.cells()/degree, func(i int) {
		b1Column(secretLen + i)
		b2Row(i)
	})
}

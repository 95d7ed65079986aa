package relation

import "github.com/ktaa/ktaa/crypto/internal/field"

// A Matrix is a small dense Map.
type Matrix struct {
	Rows, Columns int
	Entries       field.Vector // row after row
}

// NewMatrix returns a zero matrix.
func NewMatrix(rows, columns int) Matrix {
	return Matrix{rows, columns, make(field.Vector, rows*columns)}
}

// Row returns the entries of row i, in place.
func (m Matrix) Row(i int) field.Vector { return m.Entries[i*m.Columns:][:m.Columns] }

// Dims implements Map.
func (m Matrix) Dims() (rows, columns int) { return m.Rows, m.Columns }

// Apply implements Map.
func (m Matrix) Apply(dst, x field.Vector) {
	if m.Columns == 1 { // one long kernel, where the loop would run many short ones
		dst.Scale(m.Entries, x[0])
		return
	}
	for i := range dst {
		dst[i] = m.Row(i).Dot(x)
	}
}

// Transpose implements Map.
func (m Matrix) Transpose(dst, r field.Vector) {
	if m.Columns == 1 {
		dst[0] = m.Entries.Dot(r)
		return
	}
	clear(dst)
	for i, c := range r {
		dst.ScaleAdd(m.Row(i), c)
	}
}

// Transposed returns the Map whose columns are the rows of m.
func (m Matrix) Transposed() Map { return transposed{m} }

type transposed struct{ m Map }

func (t transposed) Dims() (rows, columns int) {
	columns, rows = t.m.Dims()
	return rows, columns
}
func (t transposed) Apply(dst, x field.Vector)     { t.m.Transpose(dst, x) }
func (t transposed) Transpose(dst, r field.Vector) { t.m.Apply(dst, r) }

// A window keeps the entries in [from, to) out of n.
type window struct{ from, to, n int }

func (m window) Dims() (rows, columns int) { return m.to - m.from, m.n }
func (m window) Apply(dst, x field.Vector) { copy(dst, x[m.from:m.to]) }
func (m window) Transpose(dst, r field.Vector) {
	clear(dst)
	copy(dst[m.from:m.to], r)
}

// A total adds up so many entries.
type total int

func (m total) Dims() (rows, columns int)     { return 1, int(m) }
func (m total) Apply(dst, x field.Vector)     { dst[0] = x.Sum() }
func (m total) Transpose(dst, r field.Vector) { dst.Fill(r[0]) }

// words packs each run of width bits into one of n numbers.
type words struct{ n, width int }

func (m words) Dims() (rows, columns int) { return m.n, m.n * m.width }

func (m words) Apply(dst, x field.Vector) {
	for i := range dst {
		var word field.Element
		for j := m.width - 1; j >= 0; j-- {
			word = field.Add(field.Add(word, word), x[i*m.width+j])
		}
		dst[i] = word
	}
}

func (m words) Transpose(dst, r field.Vector) {
	for i, c := range r {
		for j := range m.width {
			dst[i*m.width+j] = c
			c = field.Add(c, c)
		}
	}
}

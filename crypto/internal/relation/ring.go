package relation

import (
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/ring"
)

// A RingMatrix is a public matrix over R_q, by rows.
type RingMatrix [][]ring.NTT

// Times returns m·f, where f is the coefficients of polynomials, end to end.
func (m RingMatrix) Times(f Form) Form {
	return f.Through(forward(f.n)).Through(pointwise(m)).Through(inverse(len(m) * ring.N))
}

// RingProduct returns x·y in R_q, for one product at each point of the NTT.
func (b *Builder) RingProduct(name string, x, y Form) Form {
	return b.Product(name, x.Through(forward(ring.N)), y.Through(forward(ring.N))).Through(inverse(ring.N))
}

// forward is the NTT of each polynomial in a vector of this length.
type forward int

func (m forward) Dims() (rows, columns int) { return int(m), int(m) }

func (m forward) Apply(dst, x field.Vector) {
	for i := 0; i < len(x); i += ring.N {
		ring.Forward((*ring.NTT)(dst[i:]), (*ring.Poly)(x[i:]))
	}
}

func (m forward) Transpose(dst, r field.Vector) {
	for i := 0; i < len(r); i += ring.N {
		ring.ForwardTranspose((*ring.Poly)(dst[i:]), (*ring.NTT)(r[i:]))
	}
}

// inverse undoes forward.
type inverse int

func (m inverse) Dims() (rows, columns int) { return int(m), int(m) }

func (m inverse) Apply(dst, x field.Vector) {
	for i := 0; i < len(x); i += ring.N {
		ring.Inverse((*ring.Poly)(dst[i:]), (*ring.NTT)(x[i:]))
	}
}

func (m inverse) Transpose(dst, r field.Vector) {
	for i := 0; i < len(r); i += ring.N {
		ring.InverseTranspose((*ring.NTT)(dst[i:]), (*ring.Poly)(r[i:]))
	}
}

// pointwise is a RingMatrix between NTT values, where each entry is diagonal.
type pointwise RingMatrix

func (m pointwise) Dims() (rows, columns int) { return len(m) * ring.N, len(m[0]) * ring.N }

func (m pointwise) Apply(dst, x field.Vector) {
	clear(dst)
	for i, row := range m {
		for j := range row {
			(*ring.NTT)(dst[i*ring.N:]).MulAdd(&row[j], (*ring.NTT)(x[j*ring.N:]))
		}
	}
}

func (m pointwise) Transpose(dst, r field.Vector) {
	clear(dst)
	for i, row := range m {
		for j := range row {
			(*ring.NTT)(dst[j*ring.N:]).MulAdd(&row[j], (*ring.NTT)(r[i*ring.N:]))
		}
	}
}

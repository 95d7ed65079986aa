package statement

import (
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/accumulator"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/gf"
	"github.com/ktaa/ktaa/crypto/internal/relation"
	"github.com/ktaa/ktaa/crypto/internal/ring"
	"github.com/ktaa/ktaa/crypto/internal/signature"
	"github.com/ktaa/ktaa/crypto/internal/wprf"
)

// This file puts the values of other packages in the terms of a relation.

// matrixA is A = [I | A'].
var matrixA = sync.OnceValue(func() relation.RingMatrix {
	m := make(relation.RingMatrix, signature.Rows)
	for i := range m {
		m[i] = append(make([]ring.NTT, signature.Rows), signature.APrime()[i][:]...)
		m[i][i].Vector().Fill(field.One())
	}
	return m
})

// matrixG is G = I ⊗ (1, 216, 216², 216³).
var matrixG = sync.OnceValue(func() relation.RingMatrix {
	m := make(relation.RingMatrix, signature.Rows)
	for i := range m {
		m[i] = make([]ring.NTT, signature.V2Len)
		for j := range signature.GadgetLen {
			m[i][signature.GadgetLen*i+j].Vector().Fill(field.Exp(field.New(signature.GadgetBase), uint32(j)))
		}
	}
	return m
})

func matrixA3() relation.RingMatrix {
	m := signature.A3()
	return relation.RingMatrix{m[0][:], m[1][:], m[2][:]}
}

func matrixB(g *signature.Group) relation.RingMatrix {
	m := g.B()
	return relation.RingMatrix{m[0][:], m[1][:], m[2][:]}
}

func matrixD(g *signature.Group) relation.RingMatrix {
	m := g.D()
	return relation.RingMatrix{m[0][:], m[1][:], m[2][:]}
}

// constantTerm returns the coefficients of u.
func constantTerm(g *signature.Group) field.Vector {
	u := make(field.Vector, signature.Rows*ring.N)
	for i := range signature.Rows {
		ring.Inverse((*ring.Poly)(u[i*ring.N:]), &g.U()[i])
	}
	return u
}

// keyBase is a, the base of public keys.
func keyBase() relation.RingMatrix { return relation.RingMatrix{{*wprf.Base()}} }

// timesC is multiplication by c in GF(127^256), short of the last reduction:
// its entries are digits, and it acts over the integers.
func timesC(c gf.Element) relation.Map {
	columns := relation.NewMatrix(gf.Degree, gf.Degree)
	for j, column := range gf.Columns(c) {
		setDigits(columns.Row(j), &column)
	}
	return columns.Transposed()
}

// hash is an accumulator's hash as a relation.Map.
type hash struct{ *accumulator.Hash }

func (h hash) Dims() (rows, columns int) { return accumulator.NodeSize, h.Bits() }

func publicNode(n accumulator.Node) relation.Form { return relation.Public(n[:]) }

func publicDigits(e gf.Element) relation.Form {
	v := make(field.Vector, gf.Degree)
	setDigits(v, &e)
	return relation.Public(v)
}

func setDigits(dst field.Vector, e *gf.Element) {
	var digits [gf.Degree]uint32
	for i, d := range e {
		digits[i] = uint32(d)
	}
	dst.SetUint32s(digits[:])
}

func fromShorts(polys []signature.Short) field.Vector {
	v := make(field.Vector, len(polys)*ring.N)
	for i := range polys {
		for j, c := range &polys[i] {
			v[i*ring.N+j] = field.FromInt(int64(c))
		}
	}
	return v
}

func fromNodes(nodes []accumulator.Node) field.Vector {
	v := make(field.Vector, 0, len(nodes)*accumulator.NodeSize)
	for i := range nodes {
		v = append(v, nodes[i][:]...)
	}
	return v
}

func messageCells(m *signature.Message) field.Vector {
	v := make(field.Vector, messageBits)
	v.SetBits(m[:])
	return v
}

// lowBits returns the n low bits of a number in 64-bit words.
func lowBits(n int, words ...uint64) field.Vector {
	v := make(field.Vector, n)
	for i := range v {
		v[i] = field.New(uint32(words[i/64] >> (i % 64) & 1))
	}
	return v
}

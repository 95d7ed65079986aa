package relation

import (
	"sync"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

// A linear is the linear part L of a Form: a tree with cells at its leaves.
// P·x walks it from the leaves, and Pᵀ·r from the root.
type linear interface {
	// apply adds c·L·x to dst, where x is the pass's cells.
	apply(p *pass, dst field.Vector, c field.Element)
	// transpose adds c·Lᵀ·r to the pass's cells.
	transpose(p *pass, r field.Vector, c field.Element)
}

// A span is n cells of one region.
type span struct {
	region   region
	start, n int
}

func (s span) form() Form { return Form{n: s.n, linear: s} }
func (s span) bits() Bits { return Bits{s.form(), s} }

func (s span) apply(p *pass, dst field.Vector, c field.Element) {
	addScaled(dst, p.cells.at(s), c)
}

func (s span) transpose(p *pass, r field.Vector, c field.Element) {
	addScaled(p.cells.at(s), r, c)
}

// planes is the weighted sum of the equal parts of a span.
type planes struct {
	cells   span
	weights field.Vector
}

func (l planes) apply(p *pass, dst field.Vector, c field.Element) {
	cells, n := p.cells.at(l.cells), len(dst)
	for j, weight := range l.weights {
		dst.ScaleAdd(cells[j*n:][:n], field.Mul(c, weight))
	}
}

func (l planes) transpose(p *pass, r field.Vector, c field.Element) {
	cells, n := p.cells.at(l.cells), len(r)
	for j, weight := range l.weights {
		cells[j*n:][:n].ScaleAdd(r, field.Mul(c, weight))
	}
}

type sum []linear

func (l sum) apply(p *pass, dst field.Vector, c field.Element) {
	for _, term := range l {
		term.apply(p, dst, c)
	}
}

func (l sum) transpose(p *pass, r field.Vector, c field.Element) {
	for _, term := range l {
		term.transpose(p, r, c)
	}
}

type scaled struct {
	factor field.Element
	of     linear
}

func (l scaled) apply(p *pass, dst field.Vector, c field.Element) {
	l.of.apply(p, dst, field.Mul(c, l.factor))
}

func (l scaled) transpose(p *pass, r field.Vector, c field.Element) {
	l.of.transpose(p, r, field.Mul(c, l.factor))
}

type mapped struct {
	m  Map
	of linear
}

func (l mapped) apply(p *pass, dst field.Vector, c field.Element) {
	defer p.release(p.used)
	rows, columns := l.m.Dims()
	var in field.Vector
	if s, ok := l.of.(span); ok {
		in = p.cells.at(s)
	} else {
		in = p.take(columns)
		clear(in)
		l.of.apply(p, in, one)
	}
	out := p.take(rows)
	l.m.Apply(out, in)
	addScaled(dst, out, c)
}

func (l mapped) transpose(p *pass, r field.Vector, c field.Element) {
	defer p.release(p.used)
	_, columns := l.m.Dims()
	in := p.take(columns)
	l.m.Transpose(in, r)
	l.of.transpose(p, in, c)
}

// addScaled adds c·v to dst, for a public c.
func addScaled(dst, v field.Vector, c field.Element) {
	if c == one {
		dst.Add(dst, v)
	} else {
		dst.ScaleAdd(v, c)
	}
}

// parts is a vector of cells, cut into its regions.
type parts [regions]field.Vector

func split(s proof.Shape, x field.Vector) parts {
	mustMatch(len(x), s.Cells())
	products, n := x[s.Bits:], s.Products
	return parts{x[:s.Bits], products[:n], products[n : 2*n], products[2*n:]}
}

func (p *parts) at(s span) field.Vector { return p[s.region][s.start:][:s.n:s.n] }

// A pass is one walk over the forms: the cells that it reads or adds to, and a
// stack of temporaries that later passes use again.
type pass struct {
	cells parts
	stack field.Vector
	used  int
}

var passes = sync.Pool{New: func() any { return new(pass) }}

func startPass(s proof.Shape, cells field.Vector) *pass {
	p := passes.Get().(*pass)
	p.cells = split(s, cells)
	return p
}

// end wipes the temporaries, which may be functions of a witness.
func (p *pass) end() {
	clear(p.stack)
	*p = pass{stack: p.stack}
	passes.Put(p)
}

// take returns a temporary with any contents, valid until it is released.
func (p *pass) take(n int) field.Vector {
	p.used += n
	if p.used > len(p.stack) {
		// Temporaries in use keep the old stack alive.
		p.stack = make(field.Vector, 2*p.used)
	}
	return p.stack[p.used-n : p.used : p.used]
}

// release frees all that was taken since p.used was mark.
func (p *pass) release(mark int) { p.used = mark }

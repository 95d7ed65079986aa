package compact

import (
	"iter"

	"github.com/ktaa/ktaa/crypto/internal/extension"
	"github.com/ktaa/ktaa/crypto/internal/memory"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

// A sumcheck is the prover's side of Σ A·x² + W·x. Each round is a call of
// message and then of bind.
type sumcheck struct {
	blind int // the last column of x

	// While there are two rows or more, a round folds each adjacent pair into one.
	rows  []row
	pairs []pair
	beta  extension.Vector

	// Then the one row left is f, and a round folds these in half.
	f       extension.Vector
	a, w, x line
	y       [4]extension.Vector

	p, folded, vectors memory.Matrix
}

// A row of A is ofA·β, and of W it is p + ofW·β. Both are zero past the witness,
// so x may keep its pads. Until the first fold, x has one coordinate and p five.
type row struct {
	x, p     extension.Vector
	ofA, ofW extension.Element
	sum      extension.Element // ⟨β, x⟩
	squares  extension.Element // ⟨β, x²⟩
	products extension.Element // ⟨p, x⟩
}

// A pair has those five numbers on the line from one row to the next.
type pair struct{ ofA, ofW, sum, squares, products polynomial }

// A pair's first fold needs new memory for all of x, and for one coordinate of p.
const foldedRows = extension.Degree + 1

func (s *sumcheck) start(c *conversation, st proof.Statement, x *memory.Matrix) {
	h := c.height()
	s.blind = c.width()
	s.p.Resize(repetitions*h, k)
	s.folded.Resize(foldedRows*((h+1)/2), k)
	carve(&s.vectors, &s.beta, &s.a.start, &s.w.start, &s.x.start, &s.y[0], &s.y[1], &s.y[2], &s.y[3])
	c.setBeta(s.beta)

	s.rows = memory.Resize(s.rows, h)
	ofA, ofW := c.factors()
	for i := range s.rows {
		s.rows[i] = row{x: extension.Vector{x.Row(i)}, ofA: ofA.At(i), ofW: ofW.At(i)}
	}
	parallel.For(repetitions, func(coordinate int) {
		p := s.p.All[coordinate*h*k:][:c.shape.Cells()]
		c.setP(p, st, coordinate)
		for i := h - 1; i >= 0; i-- { // last first, as each row moves up over later ones
			s.rows[i].p[coordinate] = s.p.Row(coordinate*h + i)
			c.place(s.rows[i].p[coordinate], p, i)
		}
	})
	s.each(h, func(i int, w *workspace) {
		r := &s.rows[i]
		r.sum, r.squares, r.products = s.beta.Dot(r.x), s.squares(r.x, w), r.p.Dot(r.x)
	})
}

// message returns this round's polynomial.
func (s *sumcheck) message() polynomial {
	if len(s.rows) > 1 {
		return s.rowMessage()
	}
	return s.columnMessage()
}

// bind fixes this round's variable.
func (s *sumcheck) bind(rho extension.Element) {
	if len(s.rows) == 1 {
		s.a.bind(rho)
		s.w.bind(rho)
		s.x.bind(rho)
	} else if s.bindRows(rho); len(s.rows) == 1 {
		s.startColumns()
	}
}

// neighbours returns the rows of pair i. An absent row is zero.
func (s *sumcheck) neighbours(i int) (even, odd *row) {
	if 2*i+1 == len(s.rows) {
		return &s.rows[2*i], new(row)
	}
	return &s.rows[2*i], &s.rows[2*i+1]
}

// rowMessage has each sum's values at 0 and 1 from the rows, so only its
// coefficient of X² takes a pass over the columns.
func (s *sumcheck) rowMessage() (g polynomial) {
	s.pairs = memory.Resize(s.pairs, (len(s.rows)+1)/2)
	s.each(len(s.pairs), func(i int, w *workspace) {
		even, odd := s.neighbours(i)
		dx, dp := w.dx.Step(even.x, odd.x), w.dp.Step(even.p, odd.p)
		s.pairs[i] = pair{
			ofA:      through(even.ofA, odd.ofA),
			ofW:      through(even.ofW, odd.ofW),
			sum:      through(even.sum, odd.sum),
			squares:  through(even.squares, odd.squares).bent(s.squares(dx, w)),
			products: through(even.products, odd.products).bent(dp.Dot(dx)),
		}
	})
	for _, p := range s.pairs {
		g = g.plus(p.squares.timesLine(p.ofA)).plus(p.sum.timesLine(p.ofW)).plus(p.products)
	}
	return g
}

func (s *sumcheck) bindRows(rho extension.Element) {
	s.each(len(s.pairs), func(i int, w *workspace) {
		even, odd := s.neighbours(i)
		x, p := even.x, even.p
		if p[repetitions] == nil {
			x, p[repetitions] = vectorAt(&s.folded, foldedRows*i), s.folded.Row(foldedRows*i+extension.Degree)
		}
		x.Line(even.x, w.dx.Step(even.x, odd.x), rho)
		p.Line(even.p, w.dp.Step(even.p, odd.p), rho)
		on := &s.pairs[i]
		*even = row{x, p, on.ofA.at(rho), on.ofW.at(rho), on.sum.at(rho), on.squares.at(rho), on.products.at(rho)}
	})
	for i := range s.pairs {
		s.rows[i] = s.rows[2*i]
	}
	s.rows = s.rows[:len(s.pairs)]
}

func (s *sumcheck) startColumns() {
	r := &s.rows[0]
	s.f = r.x
	s.a.start.Scale(s.beta, r.ofA)
	s.w.start.Line(r.p, s.beta, r.ofW)
	s.x.start.Set(s.f.Slice(0, s.blind+1))
	s.a.split()
	s.w.split()
	s.x.split()
}

// columnMessage is ⟨y, x⟩, for y = A·x + W = y0 + y1·X + y2·X². It leaves out c0.
func (s *sumcheck) columnMessage() polynomial {
	a, w, x, n := s.a, s.w, s.x, s.x.step.Len()
	y0, y1, y2, term := s.y[0].Slice(0, n), s.y[1].Slice(0, n), s.y[2].Slice(0, n), s.y[3].Slice(0, n)
	y0.Mul(a.start, x.start)
	y0.Add(w.start)
	y1.Mul(a.start, x.step)
	term.Mul(a.step, x.start)
	y1.Add(term)
	y1.Add(w.step)
	y2.Mul(a.step, x.step)
	return polynomial{
		1: y0.Dot(x.step).Plus(y1.Dot(x.start)),
		2: y1.Dot(x.step).Plus(y2.Dot(x.start)),
		3: y2.Dot(x.step),
	}
}

// wipe forgets all that depends on the witness.
func (s *sumcheck) wipe() {
	clear(s.rows[:cap(s.rows)])
	clear(s.pairs[:cap(s.pairs)])
	clear(s.folded.All)
	clear(s.vectors.All)
}

// A workspace is one worker's temporaries.
type workspace struct{ dx, dp, square extension.Vector }

func (s *sumcheck) each(n int, job func(i int, w *workspace)) {
	parallel.Share(n, func(jobs iter.Seq[int]) {
		m := memory.Scratch(3*extension.Degree, k)
		defer memory.Release(m)
		w := new(workspace)
		carve(m, &w.dx, &w.dp, &w.square)
		for i := range jobs {
			job(i, w)
		}
	})
}

// squares returns ⟨β, x²⟩.
func (s *sumcheck) squares(x extension.Vector, w *workspace) extension.Element {
	if x[1] == nil {
		square := w.square[0]
		square.Mul(x[0], x[0])
		return s.beta.Dot(extension.Vector{square})
	}
	w.square.Mul(x, x)
	return s.beta.Dot(w.square)
}

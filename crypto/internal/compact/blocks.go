package compact

import (
	"iter"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/extension"
	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/memory"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
)

// This file is tuning: it changes no message. A folded row is over E, and its
// sums cost many times those of a row of X. So the first rounds fold no row.
// They take their sums from the inner products within each block of rows.

const blockRows = 4

type blocks struct {
	all []block
	// Row i of the sumcheck stands for the i-th run of len(weights) rows of X, with these weights.
	weights          []extension.Element
	foldedX, foldedP memory.Matrix
}

// A block is up to blockRows rows of X and of p.
type block struct {
	x, p     []extension.Vector
	squares  [blockRows][blockRows]extension.Element // ⟨β, x_i·x_j⟩
	products [blockRows][blockRows]extension.Element // ⟨p_i, x_j⟩
}

func (bs *blocks) inUse() bool { return len(bs.weights) < blockRows }

// start measures the blocks, and gives each row its sums.
func (bs *blocks) start(rows []row, x *memory.Matrix, p *[repetitions]memory.Matrix, beta extension.Vector) {
	bs.all = memory.Resize(bs.all, (len(rows)+blockRows-1)/blockRows)
	bs.weights = []extension.Element{extension.One()}
	parallel.Share(len(bs.all), func(numbers iter.Seq[int]) {
		room := memory.Scratch(blockRows*(blockRows+1)/2, k)
		defer memory.Release(room)
		for n := range numbers {
			b, from, to := &bs.all[n], n*blockRows, min((n+1)*blockRows, len(rows))
			*b = block{x: make([]extension.Vector, to-from), p: make([]extension.Vector, to-from)}
			for i := range b.x {
				b.x[i][0] = x.Row(from + i)
				for coordinate := range p {
					b.p[i][coordinate] = p[coordinate].Row(from + i)
				}
			}
			b.measure(rows[from:to], x.Rows(from, to), beta, room)
		}
	})
}

func (b *block) measure(rows []row, x []field.Vector, beta extension.Vector, room *memory.Matrix) {
	terms := slices.Clone(x)
	for i := range x {
		b.p[i].Dots(b.products[i][:], x)
		for j := range i + 1 {
			product := room.Row(len(terms) - len(x))
			product.Mul(x[i], x[j])
			terms = append(terms, product)
		}
	}
	var dots [blockRows * (blockRows + 3) / 2]extension.Element
	beta.Dots(dots[:], terms)
	next := dots[len(x):]
	for i := range x {
		for j := range i + 1 {
			b.squares[i][j], b.squares[j][i], next = next[0], next[0], next[1:]
		}
		rows[i].sum, rows[i].squares, rows[i].products = dots[i], b.squares[i][i], b.products[i][i]
	}
}

// eachStep gives ⟨β, dx²⟩ and ⟨dp, dx⟩, for the steps within so many pairs.
func (bs *blocks) eachStep(pairs int, visit func(pair int, squares, products extension.Element)) {
	step := bs.split(extension.Lift(field.FromInt(-1)), extension.One())
	for pair := range pairs {
		b, first := &bs.all[pair*len(step)/blockRows], pair*len(step)%blockRows
		form := func(gram *[blockRows][blockRows]extension.Element) (total extension.Element) {
			for i, outer := range step {
				var sum extension.Element
				for j, inner := range step {
					sum = sum.Plus(inner.Times(gram[first+i][first+j]))
				}
				total = total.Plus(outer.Times(sum))
			}
			return total
		}
		visit(pair, form(&b.squares), form(&b.products))
	}
}

// split returns the weights of even times a pair's even row plus odd times its odd row.
func (bs *blocks) split(even, odd extension.Element) (weights []extension.Element) {
	for _, c := range []extension.Element{even, odd} {
		for _, w := range bs.weights {
			weights = append(weights, c.Times(w))
		}
	}
	return weights
}

// bind takes the rows after a round. Once each stands for a whole block, it gets its vectors.
func (bs *blocks) bind(rho extension.Element, rows []row) {
	if bs.weights = bs.split(extension.One().Minus(rho), rho); bs.inUse() {
		return
	}
	bs.foldedX.Resize(extension.Degree*len(rows), k)
	bs.foldedP.Resize(extension.Degree*len(rows), k)
	parallel.For(len(rows), func(i int) {
		r := &rows[i]
		r.x, r.p = vectorAt(&bs.foldedX, extension.Degree*i), vectorAt(&bs.foldedP, extension.Degree*i)
		r.x.Set(extension.Vector{})
		r.x.Combine(bs.all[i].x, bs.weights)
		r.p.Set(extension.Vector{})
		r.p.Combine(bs.all[i].p, bs.weights)
	})
}

func (bs *blocks) wipe() {
	clear(bs.all)
	clear(bs.foldedX.All)
}

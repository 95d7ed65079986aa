// Package relation builds instances of R*: a witness x = bits ‖ left ‖ right ‖ out
// over F_q, with bits[i]² = bits[i], out[j] = left[j]·right[j] and P·x = z.
//
// A statement declares named blocks of cells on a Builder, combines them into
// Forms, and equates Forms in named families of constraints. That one
// description gives P·x, Pᵀ·r and the witness; P is never written out.
//
// Only Builder.Bits, Builder.Product and Builder.Equal constrain anything. A
// Hint tells the prover how to fill a block, and has no part in soundness.
//
// Sizes and names come from the program, so a mismatch is a bug and panics.
package relation

import (
	"fmt"
	"slices"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/proof"
)

// A region is one of the four parts of x.
type region int

const (
	bitRegion region = iota
	leftRegion
	rightRegion
	outRegion
	regions
)

// A block is a named run of cells.
type block struct {
	name  string
	cells span
	hint  Hint
}

// A family is a named run of rows of P: form = 0.
type family struct {
	name string
	form Form
}

// A Builder collects blocks and constraints. Its zero value is empty.
type Builder struct {
	shape    proof.Shape
	blocks   []block
	families []family
}

// Bits declares a block of n cells, each constrained to be 0 or 1. With a nil
// hint, the block is the input of the same name.
func (b *Builder) Bits(name string, n int, hint Hint) Bits {
	cells := span{bitRegion, b.shape.Bits, n}
	b.shape.Bits += n
	b.blocks = append(b.blocks, block{name, cells, hint})
	return cells.bits()
}

// Product returns the entrywise product of x and y. It declares the blocks
// name/left, name/right and name/out, and ties the first two to x and y.
func (b *Builder) Product(name string, x, y Form) Form {
	declare := func(part string, r region, hint Hint) Form {
		cells := span{r, b.shape.Products, x.n}
		b.blocks = append(b.blocks, block{name + part, cells, hint})
		return cells.form()
	}
	left := declare("/left", leftRegion, x.Value)
	right := declare("/right", rightRegion, y.Value)
	out := declare("/out", outRegion, func(w *Witness, dst field.Vector) {
		dst.Mul(w.Get(left.Value, x.n), w.Get(right.Value, x.n))
	})
	b.shape.Products += x.n
	b.Equal(name+"/left", left, x)
	b.Equal(name+"/right", right, y)
	return out
}

// Equal adds the family of linear constraints x = y.
func (b *Builder) Equal(name string, x, y Form) {
	b.shape.Constraints += x.n
	b.families = append(b.families, family{name, x.Minus(y)})
}

// Build returns the relation declared so far.
func (b *Builder) Build() *Relation {
	r := &Relation{shape: b.shape, blocks: b.blocks, families: b.families}
	r.target = make(field.Vector, r.shape.Constraints)
	r.eachFamily(r.target, func(f family, z field.Vector) {
		if f.form.constant != nil {
			z.Sub(z, f.form.constant)
		}
	})
	return r
}

// A Relation is a proof.Statement but for the digest, which is the business of
// whoever knows the public values. It is safe for concurrent use.
type Relation struct {
	shape    proof.Shape
	blocks   []block
	families []family
	target   field.Vector
}

// Shape returns the dimensions.
func (r *Relation) Shape() proof.Shape { return r.shape }

// Target returns z, which the caller must not change.
func (r *Relation) Target() field.Vector { return r.target }

// Apply sets dst = P·x.
func (r *Relation) Apply(dst, x field.Vector) {
	p := startPass(r.shape, x)
	defer p.end()
	clear(dst)
	r.eachFamily(dst, func(f family, rows field.Vector) { f.form.linear.apply(p, rows, one) })
}

// Transpose sets dst = Pᵀ·coefficients.
func (r *Relation) Transpose(dst, coefficients field.Vector) {
	p := startPass(r.shape, dst)
	defer p.end()
	clear(dst)
	r.eachFamily(coefficients, func(f family, rows field.Vector) { f.form.linear.transpose(p, rows, one) })
}

// eachFamily visits each family with its part of v, which has an entry for each row of P.
func (r *Relation) eachFamily(v field.Vector, visit func(family, field.Vector)) {
	mustMatch(len(v), r.shape.Constraints)
	for _, f := range r.families {
		visit(f, v[:f.form.n])
		v = v[f.form.n:]
	}
}

// A Block is a named part of a witness.
type Block struct {
	Name  string
	Cells field.Vector
}

// Blocks cuts x into its blocks, in the order of their declaration.
func (r *Relation) Blocks(x field.Vector) []Block {
	parts := split(r.shape, x)
	blocks := make([]Block, len(r.blocks))
	for i, b := range r.blocks {
		blocks[i] = Block{b.name, parts.at(b.cells)}
	}
	return blocks
}

// A Result says whether a witness meets one family of constraints.
type Result struct {
	// Family is "bit: " or "product: " and the name of a block, or the name
	// that was given to Builder.Equal.
	Family string
	Holds  bool
}

// Check tries x on every family. It is a diagnostic, and not constant time.
func (r *Relation) Check(x field.Vector) []Result {
	var results []Result
	parts := split(r.shape, x)
	for _, b := range r.blocks {
		cells := parts.at(b.cells)
		switch b.cells.region {
		case bitRegion:
			notBit := func(e field.Element) bool { return e != one && e != field.Element{} }
			results = append(results, Result{"bit: " + b.name, !slices.ContainsFunc(cells, notBit)})
		case outRegion:
			want := make(field.Vector, len(cells))
			want.Mul(parts[leftRegion][b.cells.start:][:len(cells)], parts[rightRegion][b.cells.start:][:len(cells)])
			results = append(results, Result{"product: " + b.name, slices.Equal(cells, want)})
		}
	}
	miss := make(field.Vector, r.shape.Constraints)
	r.Apply(miss, x)
	miss.Sub(miss, r.target)
	r.eachFamily(miss, func(f family, rows field.Vector) {
		notZero := func(e field.Element) bool { return e != field.Element{} }
		results = append(results, Result{f.name, !slices.ContainsFunc(rows, notZero)})
	})
	return results
}

func mustMatch(got, want int) {
	if got != want {
		panic(fmt.Sprintf("relation: a vector of length %d where %d is needed", got, want))
	}
}

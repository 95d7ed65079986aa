package ligero

import (
	"fmt"
	"io"
	"iter"

	"github.com/ktaa/ktaa/crypto/internal/field"
	"github.com/ktaa/ktaa/crypto/internal/parallel"
	"github.com/ktaa/ktaa/crypto/internal/proof"
	"github.com/ktaa/ktaa/crypto/internal/xof"
)

// A prover is the state of one proof. It never holds the encoded matrix: each
// coset is hashed while it is in the cache, and the few columns that get opened
// are evaluated again.
type prover struct {
	layout
	values       matrix         // of the rows and masks, on the subgroup of order 2K
	coefficients field.Vector   // the memory of polys
	polys        []field.Vector // the rows and masks
	salts        []byte
	tree         []digest

	challenges [Repetitions]challenge
	responses  matrix
	evaluator  evaluator
	opened     matrix
}

var (
	provers pool[prover]
	hashers pool[hasher]
)

// Prove proves that x is a witness for st, without checking that it is. It
// reads 32 bytes of rand, which must never be used again.
func (System) Prove(rand io.Reader, st proof.Statement, x field.Vector) ([]byte, error) {
	p := provers.get()
	defer provers.put(p)
	if err := p.load(rand, st.Shape(), x); err != nil {
		return nil, fmt.Errorf("ligero: %w", err)
	}
	root := p.commit()
	seed := newSeed(st, root)
	p.respond(st, seed)

	out := append(make([]byte, 0, p.maxSize()), header[:]...)
	out = append(out, root[:]...)
	out = p.appendResponses(out)
	columns := seed.columns(p.columns(), out[len(header)+digestSize:])
	p.open(columns)
	return p.appendOpening(out, columns), nil
}

// load lays out the witness with fresh pads, and draws the masks and salts.
func (p *prover) load(rand io.Reader, shape proof.Shape, x field.Vector) (err error) {
	if p.layout, err = newLayout(shape); err != nil {
		return err
	}
	if len(x) != shape.Cells() {
		return fmt.Errorf("the witness has %d cells, and the statement %d", len(x), shape.Cells())
	}
	// A stream for each job keeps a seeded proof the same on any number of cores.
	master, err := xof.Expand(rand)
	if err != nil {
		return err
	}
	var streams [3]io.Reader
	for i := range streams {
		if streams[i], err = xof.Expand(master); err != nil {
			return err
		}
	}
	p.values.resize(p.height(), 2*p.k)
	p.salts = resize(p.salts, p.columns()*saltSize)
	pads := scratch(p.rows(), Queries)
	defer scratches.put(pads)
	// None of these reads can fail: the streams are AES-CTR.
	jobs := [len(streams)]func(io.Reader){
		func(r io.Reader) { _ = field.Uniform(r, pads.all) },
		p.drawMasks,
		func(r io.Reader) { _, _ = r.Read(p.salts) },
	}
	parallel.For(len(jobs), func(i int) { jobs[i](streams[i]) })

	p.allocatePolys()
	parallel.For(p.height(), func(i int) {
		if row := p.values.row(i); i < p.rows() {
			p.place(row[:p.cells()], x, i)
			copy(row[p.cells():], pads.row(i))
		}
		p.interpolate(i)
	})
	return nil
}

// drawMasks makes each mask uniform among the responses that pass its test
// for a zero target.
func (p *prover) drawMasks(stream io.Reader) {
	for n := range responses {
		t, mask := testOf(n), p.values.row(p.rows()+n)
		clear(mask)
		_ = field.Uniform(stream, mask[p.zeros(t):p.degree(t)])
		if t == linear {
			mask[0] = field.Neg(mask[1:p.k].Sum())
		}
	}
}

func (p *prover) allocatePolys() {
	p.coefficients = resize(p.coefficients, (p.rows()+2*responses)*p.k)
	p.polys = resize(p.polys, p.height())
	free := p.coefficients
	for i := range p.polys {
		degree := p.k
		if i >= p.rows() {
			degree = p.degree(testOf(i - p.rows()))
		}
		p.polys[i], free = free[:degree], free[degree:]
	}
}

// interpolate finds polynomial i from its values, and extends a row from H to all 2K points.
func (p *prover) interpolate(i int) {
	poly, row := p.polys[i], p.values.row(i)
	p.code().interpolate(poly, row[:len(poly)])
	if i < p.rows() {
		p.code().beyond.Evaluate(row[p.k:], poly)
	}
}

// commit encodes the polynomials and returns the root over their columns.
func (p *prover) commit() digest {
	code := p.code()
	p.tree = resize(p.tree, 2*p.columns())
	parallel.Share(Blowup, func(cosets iter.Seq[int]) {
		h, work := hashers.get(), scratch(1, p.k)
		defer hashers.put(h)
		defer scratches.put(work)
		for coset := range cosets {
			h.reset(p.height(), p.k)
			for i, poly := range p.polys {
				code.onCoset(work.all, poly, coset, 1)
				work.all.Uint32s(h.row(i))
			}
			first := p.columns() + coset*p.k
			h.hashLeaves(p.tree[first:][:p.k], p.salts[coset*p.k*saltSize:])
			h.hashSubtree(p.tree, first, p.k)
		}
	})
	for node := Blowup - 1; node >= 1; node-- {
		p.tree[node] = parent(p.tree[2*node], p.tree[2*node+1])
	}
	return p.tree[1]
}

func (p *prover) respond(st proof.Statement, s seed) {
	jobs := p.challengeJobs(&p.challenges, st, s)
	parallel.For(len(jobs), func(i int) { jobs[i]() })
	code := p.code()
	p.combine(&p.responses, &p.values, &p.challenges, func(dst, onH, _ field.Vector) {
		copy(dst, onH)
		code.h.Interpolate(onH, onH)
		code.beyond.Evaluate(dst[p.k:], onH)
	})
}

func (p *prover) appendResponses(out []byte) []byte {
	for n := range responses {
		t := testOf(n)
		out = p.responses.row(n)[p.zeros(t):p.degree(t)].Append(out)
	}
	return out
}

// open evaluates the rows and masks at the columns.
func (p *prover) open(columns []int) {
	p.evaluator.reset(p.code(), columns)
	p.opened.resize(p.height(), Queries)
	parallel.Share(p.height(), func(rows iter.Seq[int]) {
		work := scratch(1, p.k)
		defer scratches.put(work)
		for i := range rows {
			p.evaluator.evaluate(p.opened.row(i), p.polys[i], work.all)
		}
	})
}

func (p *prover) appendOpening(out []byte, columns []int) []byte {
	for _, column := range columns {
		out = append(out, p.salts[column*saltSize:][:saltSize]...)
	}
	out = p.opened.all.Append(out)
	for _, node := range siblings(p.columns(), columns) {
		out = append(out, p.tree[node][:]...)
	}
	return out
}
